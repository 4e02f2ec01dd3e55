"""The method of a calibration, with its settings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...specs.common import SEED
from ...specs.landlearning import AUTOMATIC, BINS, KERNEL, METHOD
from ..data.variables import CONTINUOUS, LIMITS, Variable
from ..estimators import ESTIMATORS, METHODS, ChangeEstimator, PublishedEKDE

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_BOUND = re.compile(rf"(.+?)\s*[:=]\s*({_NUMBER})?\s*(?:\.\.|to)\s*({_NUMBER})?", re.I | re.A)

PUBLISHED_SETTINGS = "kernel", "bins", "bounds", "count_all"


@dataclass(frozen=True)
class Method:
    """`name` is one of METHODS. The other fields are the keywords of `calibrate_change`."""

    name: str = METHOD.default
    seed: int = SEED.default
    automatic: bool = AUTOMATIC.default
    kernel: str = KERNEL.default
    bins: int = BINS.default
    bounds: str = ""
    count_all: bool = False

    def __post_init__(self) -> None:
        self.estimator()  # Bad settings are refused before any work.

    @property
    def number(self) -> int:
        return METHODS.index(self.name)

    @property
    def learns_pattern(self) -> bool:
        return self.automatic and self.name == "tuned"

    def estimator(self) -> ChangeEstimator:
        if self.name != "published":
            return ESTIMATORS[self.number](self.seed)
        return PublishedEKDE(
            self.seed, kernel=self.kernel, bins=self.bins, count_all=self.count_all
        )

    def limits(self, variables: Sequence[Variable]) -> np.ndarray:
        """Return the (variables, 2) natural limits, with those that `bounds` gives."""
        limits = np.array([LIMITS[variable.kind] for variable in variables]).reshape(-1, 2)
        rasters = {v.name.casefold(): i for i, v in enumerate(variables) if v.kind == CONTINUOUS}
        for item in filter(None, map(str.strip, re.split(r"[;\n]", self.bounds))):
            found = _BOUND.fullmatch(item)
            if not found or found[1].casefold() not in rasters:
                names = ", ".join(variables[index].name for index in rasters.values()) or "none"
                raise InputError(
                    f"The bounds '{item}' cannot be read. Write them like 'slope: 0 to 90; roads: "
                    f"0 to', with the names of continuous variables ({names})."
                )
            span = limits[rasters[found[1].casefold()]]
            for side, text in enumerate(found.groups()[1:]):
                span[side] = float(text.replace(",", ".")) if text else span[side]
            if span[0] >= span[1]:
                raise InputError(f"In the bounds '{item}', the lower must lie below the upper.")
        return limits
