"""What the workflow functions return. An output that was not asked for is None."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..jobs.job import Result
from ..reporting.colours import ColourScale


class DensityBand(NamedTuple):
    """A group's `name` (empty without groups), its outlines' `colour` and its band's `scale`."""

    name: str
    colour: str
    scale: ColourScale


@dataclass(frozen=True)
class DensityResult(Result):
    """The outputs of `map_density`, and its `bands` if a map was made.

    With groups, `bandwidth_used` (k) and `sensitivity_used` (alpha) are the medians over them.
    """

    output: Path | None
    contours: Path | str | None
    predictions: Path | str | None
    report: Path | None
    bandwidth_used: float
    sensitivity_used: float
    bands: list[DensityBand]


@dataclass(frozen=True)
class RiskResult(Result):
    """The outputs of `relative_risk`, and the colour `scale` of its raster if a map was made."""

    output: Path | None
    significant: Path | str | None
    predictions: Path | str | None
    report: Path | None
    bandwidth_used: float
    scale: ColourScale | None
