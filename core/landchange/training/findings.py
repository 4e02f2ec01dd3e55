"""What a calibration found out about each transition, for the warnings and the report."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..data.landscape import Group
from .diagnostics import Diagnosis

# A group, and the place of the class that its pixels become.
Transition = tuple[Group, int]

MIN_PIXELS = 10  # Fewer say nothing about where a transition happens.
MAIN_SHARE = 0.05  # Of all change. Poor skill in a smaller transition is left to the report.


@dataclass
class Findings:
    """`pixels` counts every transition that happened, largest first.

    The `rare` ones have too few pixels, the `unexplained` ones no variable, and the `blind` ones
    no skill. `settings` are rows of an initial class, what was chosen for it, and the choice.
    """

    pixels: dict[Transition, int]
    diagnoses: dict[Transition, Diagnosis] = field(default_factory=dict)
    rare: list[Transition] = field(default_factory=list)
    unexplained: list[Transition] = field(default_factory=list)
    blind: list[Transition] = field(default_factory=list)
    settings: list[tuple[str, str, str]] = field(default_factory=list)

    @classmethod
    def of(cls, counts: np.ndarray) -> Findings:
        """Begin with the `counts` of cells by region, initial and final class."""
        changes = counts * (1 - np.eye(counts.shape[1], dtype=int))
        found = sorted(np.argwhere(changes).tolist(), key=lambda at: -changes[tuple(at)])
        return cls({((r, old), new): int(changes[r, old, new]) for r, old, new in found})

    def main(self) -> list[Transition]:
        """Return the transitions that make up much of the change, or else the largest."""
        sizes = list(self.pixels.values())
        least = min(MAIN_SHARE * sum(sizes), max(sizes, default=0))
        return [transition for transition, size in self.pixels.items() if size >= least]
