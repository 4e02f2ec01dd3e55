"""Scenarios side by side: their hectares, and where they differ from the first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np

from ...io.features import Features
from ...progress import Progress
from ..data.maps import NONE, ClassMap
from ..data.probabilities import ProbabilityBands
from ..outputs.tables import Axis, by_class, by_name, long_table
from .districts import Districts

Projected = Union[ClassMap, ProbabilityBands]


@dataclass
class Comparison:
    """What several scenarios make of one `start` map by a `year`. The first is the baseline.

    `flows` (scenarios, districts, from, to) are hectares. Of those (scenarios, districts, classes)
    that a class gains, only the baseline has the `prevented`, and only the scenario the `added`.
    `spared` and `reached` (scenarios, districts) are the same for change to any class.
    """

    start: ClassMap
    names: list[str]
    year: float | None
    districts: Districts
    stocks: np.ndarray | None

    def __post_init__(self) -> None:
        shape = len(self.names), len(self.districts.names), len(self.start.codes)
        self.flows = np.zeros((*shape, shape[2]))
        self.prevented, self.added = np.zeros((2, *shape))
        self.spared, self.reached = np.zeros((2, *shape[:2]))

    @property
    def titles(self) -> list[str]:
        """What each band of the differences shows."""
        return [f"{name} against {self.names[0]}" for name in self.names[1:]]

    @property
    def hectares(self) -> np.ndarray:
        """The areas (scenarios, districts, classes) at the end."""
        return self.flows.sum(axis=2)

    @property
    def before(self) -> np.ndarray:
        """The areas (districts, classes) at the start, of the land that all scenarios show."""
        return self.flows[0].sum(axis=2)

    def emissions(self, stocks: np.ndarray) -> np.ndarray:
        """Return the tonnes of CO₂ (scenarios, districts, classes) that each class loses."""
        return (self.before - self.hectares) * stocks

    def count(
        self, scenarios: Sequence[Projected], progress: Progress
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Add up everything, and yield strips (scenarios - 1, rows, columns) of their difference.

        That is the probability which lies in other classes than in the baseline. It is negative
        where change is less likely than there.
        """
        start = self.start
        for rows in start.grid.blocks(parts=len(scenarios) * len(start.codes) // 6 + 1):
            stays = start.cells[rows] == np.arange(len(start.codes))[:, None, None]
            chances = np.array([_chances(one, start, rows) for one in scenarios])
            known = np.isfinite(chances).all(axis=(0, 1)) & (start.cells[rows] != NONE)
            chances[..., ~known] = 0
            difference = np.empty((len(scenarios) - 1, *known.shape), np.float32)
            for index, scenario in enumerate(chances):
                self.flows[index] += self.districts.sums(start, rows, scenario)
                if index:
                    gains = (scenario - chances[0]) * ~stays
                    more = gains.sum(axis=0)
                    self._add_differences(index, rows, np.concatenate([gains, more[None]]))
                    moved = np.abs(scenario - chances[0]).sum(axis=0) / 2
                    difference[index - 1] = np.where(more < 0, -moved, moved)
            difference[:, ~known] = np.nan
            yield rows, difference
            progress.update(rows.stop / start.grid.rows)

    def area_table(self) -> Features:
        """Return the hectares by scenario, district and class, and any emissions."""
        hectares = self.hectares
        columns = {
            "hectares": hectares,
            "change": hectares - self.before,
            "difference": hectares - hectares[0],
        }
        if self.stocks is not None:
            columns["tco2e"] = self.emissions(self.stocks)
        return long_table([*self._axes, by_class(self.start)], columns)

    def emission_table(self, stocks: np.ndarray) -> Features:
        net = self.emissions(stocks).sum(axis=2)
        return long_table(self._axes, {"tco2e": net, "difference": net - net[0]}, 3)

    @property
    def _axes(self) -> list[Axis]:
        return [by_name("scenario", self.names), by_name("district", self.districts.names)]

    def _add_differences(self, index: int, rows: slice, gains: np.ndarray) -> None:
        """Count by how much each class's gain, and last all change, exceeds the baseline's."""
        less, more = (
            self.districts.sums(self.start, rows, side.clip(0)).sum(axis=1)
            for side in (-gains, gains)
        )
        self.prevented[index] += less[:, :-1]
        self.added[index] += more[:, :-1]
        self.spared[index] += less[:, -1]
        self.reached[index] += more[:, -1]


def _chances(scenario: Projected, start: ClassMap, rows: slice) -> np.ndarray:
    """Return the probabilities (classes, rows, columns) of the start map's codes."""
    if isinstance(scenario, ProbabilityBands):
        return np.array([scenario.read(rows, code) for code in start.codes])
    cells = scenario.cells[rows]
    chances = (cells == np.arange(len(start.codes))[:, None, None]).astype(np.float32)
    chances[:, cells == NONE] = np.nan
    return chances
