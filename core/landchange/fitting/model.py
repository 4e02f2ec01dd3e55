"""A calibrated model of land change, and its file."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...io.legend import Legend
from ...io.modelfile import load_model, save_model
from ...progress import Progress
from ..data.landscape import Group, Landscape
from ..data.origin import Origin
from ..data.variables import LIMITS, MAX_SHARE_RADIUS, SHARE, Variable
from ..demand.matrices import Matrices, Matrix
from ..estimators import ESTIMATORS
from ..estimators.base import ascending, require, stored
from ..pattern.model import Pattern
from ..probability.scoring import Scoring
from .classfit import Fit, scoring_of
from .patchsizes import Patches

KIND = "land change"


@dataclass(frozen=True)
class ChangeModel:
    """`counts` are cells by region, initial and final class. Without regions there is one, None.

    `fits` go by the codes of region and class, `patches` by those of region, class and target.
    An automatic model has a `pattern` in place of the fits.
    """

    codes: tuple[int, ...]
    legend: Legend
    regions: list[int | None]
    counts: np.ndarray
    years: float | None
    cell_metres: float
    variables: list[Variable]
    method: int
    fits: dict[tuple[int | None, int], Fit]
    patches: dict[tuple[int | None, int, int], Patches]
    origin: Origin = field(default_factory=Origin)
    pattern: Pattern | None = None

    @property
    def automatic(self) -> bool:
        """Whether it has learnt from the maps' own pattern."""
        return self.pattern is not None

    def matrices(self) -> Matrices:
        """Return the observed change. Undated maps count as one year apart."""
        return {
            region: Matrix.of_counts(self.codes, counts, self.years or 1.0)
            for region, counts in zip(self.regions, self.counts)
        }

    def own_region(self, region: int | None) -> int | None:
        """Return the region whose calibration serves `region`: all share one if there is one."""
        return None if self.regions == [None] else region

    def aged(self, periods: float) -> ChangeModel:
        """Return the model for a step that starts so many periods after the later map.

        Where land changed last counts for one period. On real maps it misled in the one after.
        """
        if not self.pattern or periods < 1:
            return self
        return replace(
            self, pattern=replace(self.pattern, history=self.pattern.history.forgotten())
        )

    def scoring(
        self, start: Landscape, asked: dict[Group, list[int]], progress: Progress
    ) -> Scoring:
        """Prepare to score the groups of a landscape that are `asked` for."""
        regions = list(map(self.own_region, start.region_codes))
        if self.pattern:
            return self.pattern.scoring(start, asked, regions)
        codes = start.land.codes
        fits = {group: self.fits.get((regions[group[0]], codes[group[1]])) for group in asked}
        return scoring_of(fits, start, progress)

    def save(self, path: Path) -> None:
        legend = self.legend.of(self.codes)
        fits = [
            {"key": key, "targets": f.targets, "columns": f.columns, "state": f.estimator.state()}
            for key, f in self.fits.items()
        ]
        content = {
            "classes": [[code, legend.names[code], legend.colours[code]] for code in self.codes],
            "regions": self.regions,
            "counts": self.counts,
            "years": self.years,
            "cell_metres": self.cell_metres,
            "variables": [asdict(variable) for variable in self.variables],
            "method": self.method,
            "fits": fits,
            "patches": [{"key": key, **asdict(own)} for key, own in self.patches.items()],
            "origin": self.origin.state(),
            "pattern": self.pattern.state() if self.pattern else None,
        }
        save_model(path, KIND, content)

    @classmethod
    def load(cls, path: Path) -> ChangeModel:
        return load_model(path, KIND, _build)


def _build(content: dict[str, Any], version: int) -> ChangeModel:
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
    variables = [
        Variable(
            str(v["name"]), v["kind"], int(v["code"]), int(v["radius"]), str(v.get("source", ""))
        )
        for v in content["variables"]
    ]
    pattern = content.get("pattern")
    require((variables or pattern) and all(_is_valid(v, codes) for v in variables), "the variables")
    method = range(len(ESTIMATORS)).index(content["method"])
    return ChangeModel(
        codes,
        legend,
        regions,
        counts,
        years,
        float(content["cell_metres"]),
        variables,
        method,
        {tuple(fit["key"]): _fit(fit, method, len(variables)) for fit in content["fits"]},
        {tuple(own["key"]): _patches(own) for own in content["patches"]},
        Origin.from_state(content["origin"]) if "origin" in content else Origin(),
        Pattern.from_state(pattern, codes, len(variables)) if pattern else None,
    )


def _is_valid(variable: Variable, codes: tuple[int, ...]) -> bool:
    if variable.kind == SHARE and not 1 <= variable.radius <= MAX_SHARE_RADIUS:
        return False
    return variable.kind in LIMITS and (not variable.is_derived or variable.code in codes)


def _fit(content: dict[str, Any], method: int, variables: int) -> Fit:
    estimator = ESTIMATORS[method].from_state(content["state"])
    columns = [range(variables).index(column) for column in content["columns"]]
    targets = [int(code) for code in content["targets"]]
    sizes = len(columns), len(targets)
    require(sizes == (len(estimator.categorical), estimator.transitions), "an estimator's size")
    return Fit(targets, columns, estimator)


def _patches(content: dict[str, Any]) -> Patches:
    sizes = stored(content["sizes"], np.int64, None)
    require(len(sizes) and sizes.min() > 0, "the patch sizes")
    return Patches(sizes, stored(content["grows"], bool, len(sizes)))
