"""What the workflow function returns."""

from __future__ import annotations

from typing import NamedTuple

from ..io.legend import Legend
from ..jobs.job import Result
from ..reporting.colours import ColourScale


class Moment(NamedTuple):
    """A time of the maps: its `position` among their times, `name`, and calendar `year` if any."""

    position: int
    name: str
    year: float | None


class Display(NamedTuple):
    """How to show the maps: the `scales` of the shares by name, the `legend` of the largest share,
    the `moments` worth a layer each, and the position among those of the one `shown` at first."""

    scales: dict[str, ColourScale]
    legend: Legend
    moments: list[Moment]
    shown: int


class ReconstructionResult(Result):
    """The outputs of `reconstruct`. One that was not asked for is None.

    `acd` is the average compositional distance of the held-out points, and `coverage` the share of
    their values inside the 90% predictive intervals. `converged` is 1 or 0. With the report comes
    `expected_acd`, the distance to expect at the targets, or else on the map.
    """

    display: Display | None = None
