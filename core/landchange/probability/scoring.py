"""What a forecast needs of a model: a score for each pixel and transition."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Callable, Protocol

import numpy as np

from ...progress import Progress
from ..data.landscape import Group, Landscape

# A group's cells in one block, with their (targets, cells) scores.
Scored = tuple[Group, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Scoring:
    """`score` turns each of the map's `blocks` into the scores of each group's `targets`.

    It is portable. But for a factor per transition, scores are probabilities, or else odds
    against staying.
    """

    targets: dict[Group, list[int]]
    score: Callable[[Any], Iterable[Scored]]
    blocks: Iterable[Any]
    are_odds: bool = False


class Scorer(Protocol):
    """A model, or a rule that stands in for one."""

    def scoring(
        self, start: Landscape, asked: dict[Group, list[int]], progress: Progress
    ) -> Scoring:
        """Prepare to score the groups that are `asked` for, in as many targets as it can."""
