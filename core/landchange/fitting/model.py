"""A calibrated model of land change, and its file."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Protocol

import numpy as np

from ...io.legend import Legend
from ...io.modelfile import load_model, save_model
from ...progress import Progress
from ..data.landscape import Group, Landscape
from ..data.origin import Origin
from ..data.variables import LIMITS, MAX_SHARE_RADIUS, SHARE, Variable
from ..demand.matrices import Matrices
from ..demand.trend import Trend
from ..estimators.base import State, ascending, require, stored
from ..pattern.model import PooledModel
from ..probability.scoring import Scoring
from .classfit import ClassEstimators
from .patchsizes import Patches

KIND = "land change"


class TransitionPotential(Protocol):
    """Where land changes: the PooledModel of all transitions, or ClassEstimators."""

    automatic: ClassVar[bool]  # Whether it has learnt from the maps' own pattern.

    def scoring(
        self,
        start: Landscape,
        asked: dict[Group, list[int]],
        regions: list[int | None],
        progress: Progress,
    ) -> Scoring:
        """Prepare to score a landscape, whose regions were calibrated as `regions`."""

    def later(self) -> TransitionPotential:
        """Return the potential for the periods after the next."""

    def description(self) -> str:
        """Return how it was estimated, for a report's methods."""

    def state(self) -> State:
        """Return its entries of a model file."""


@dataclass(frozen=True)
class ChangeModel:
    """`counts` are cells by region, initial and final class. Without regions there is one, None.

    `series` holds such counts from further maps to the final one, by how many years older they are.
    `patches` go by the codes of region, class and target.
    """

    codes: tuple[int, ...]
    legend: Legend
    regions: list[int | None]
    counts: np.ndarray
    years: float | None
    cell_metres: float
    variables: list[Variable]
    potential: TransitionPotential
    patches: dict[tuple[int | None, int, int], Patches]
    origin: Origin = field(default_factory=Origin)
    series: dict[float, np.ndarray] = field(default_factory=dict)
    is_markov: bool = True

    @property
    def automatic(self) -> bool:
        return self.potential.automatic

    @property
    def trend(self) -> Trend:
        """How much will change. Undated maps count as one year apart."""
        lags = np.array([self.years or 1.0, *self.series])
        counts = np.array([self.counts, *self.series.values()])
        return Trend(self.codes, self.regions, lags, counts, self.is_markov)

    def matrices(self) -> Matrices:
        """Return the observed change."""
        return self.trend.observed()

    def own_region(self, region: int | None) -> int | None:
        """Return the region whose calibration serves `region`: all share one if there is one."""
        return None if self.regions == [None] else region

    def aged(self, periods: float) -> ChangeModel:
        """Return the model for a step that starts so many periods after the later map."""
        return self if periods < 1 else replace(self, potential=self.potential.later())

    def scoring(
        self, start: Landscape, asked: dict[Group, list[int]], progress: Progress
    ) -> Scoring:
        """Prepare to score the groups of a landscape that are `asked` for."""
        regions = list(map(self.own_region, start.region_codes))
        return self.potential.scoring(start, asked, regions, progress)

    def save(self, path: Path) -> None:
        legend = self.legend.of(self.codes)
        content = {
            "classes": [[code, legend.names[code], legend.colours[code]] for code in self.codes],
            "regions": self.regions,
            "counts": self.counts,
            "years": self.years,
            "cell_metres": self.cell_metres,
            "variables": [asdict(variable) for variable in self.variables],
            "patches": [{"key": key, **asdict(sizes)} for key, sizes in self.patches.items()],
            "origin": self.origin.state(),
            "lags": list(self.series),
            "series": list(self.series.values()),
            "is_markov": self.is_markov,
            **self.potential.state(),
        }
        save_model(path, KIND, content)

    @classmethod
    def load(cls, path: Path) -> ChangeModel:
        return load_model(path, KIND, _build)


def _build(content: State, version: int) -> ChangeModel:
    codes = tuple(int(code) for code in ascending([row[0] for row in content["classes"]]))
    legend = Legend(
        {code: str(name) for code, name, _ in content["classes"] if name != str(code)},
        {code: "#" + bytes.fromhex(colour[1:]).hex() for code, _, colour in content["classes"]},
    )
    require(all(len(colour) == 7 for colour in legend.colours.values()), "the colours")
    regions = [None if region is None else int(region) for region in content["regions"]]
    counts = stored(content["counts"], np.int64, len(regions), len(codes), len(codes))
    years = None if content["years"] is None else float(content["years"])
    require(len(regions) and counts.min() >= 0 and (years is None or years > 0), "the matrix")
    lags = stored(content.get("lags", []), float, None)
    series = [stored(table, np.int64, *counts.shape) for table in content.get("series", [])]
    require(
        len(lags) == len(series) and (lags > 0).all() and np.all(np.array(series) >= 0),
        "the series",
    )
    variables = [
        Variable(
            str(v["name"]), v["kind"], int(v["code"]), int(v["radius"]), str(v.get("source", ""))
        )
        for v in content["variables"]
    ]
    require(all(_is_valid(variable, codes) for variable in variables), "the variables")
    potential: TransitionPotential
    if content.get("pattern"):
        potential = PooledModel.from_state(content["pattern"], codes, len(variables))
    else:
        potential = ClassEstimators.from_state(content, len(variables))
    return ChangeModel(
        codes,
        legend,
        regions,
        counts,
        years,
        float(content["cell_metres"]),
        variables,
        potential,
        {tuple(entry["key"]): _patches(entry) for entry in content["patches"]},
        Origin.from_state(content["origin"]) if "origin" in content else Origin(),
        dict(zip(lags.tolist(), series)),
        bool(content.get("is_markov", True)),
    )


def _is_valid(variable: Variable, codes: tuple[int, ...]) -> bool:
    if variable.kind == SHARE and not 1 <= variable.radius <= MAX_SHARE_RADIUS:
        return False
    return variable.kind in LIMITS and (not variable.is_derived or variable.code in codes)


def _patches(content: State) -> Patches:
    sizes = stored(content["sizes"], np.int64, None)
    require(len(sizes) and sizes.min() > 0, "the patch sizes")
    return Patches(sizes, stored(content["grows"], bool, len(sizes)))
