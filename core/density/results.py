"""What the workflow functions return. An output that was not asked for is None."""

from __future__ import annotations

from typing import NamedTuple

from ..jobs.job import Result
from ..reporting.colours import ColourScale


class DensityBand(NamedTuple):
    """A group's `name` (empty without groups), its outlines' `colour` and its band's `scale`."""

    name: str
    colour: str
    scale: ColourScale


class DensityResult(Result):
    """The outputs of `map_density`, and its `bands` if a map was made.

    With groups, `bandwidth_used` (k) and `sensitivity_used` (alpha) are the medians over them.
    """

    bands: list[DensityBand]


class RiskResult(Result):
    """The outputs of `relative_risk`, and the colour `scale` of its raster if a map was made."""

    scale: ColourScale | None
