"""What is wrong with the variables, as far as a sample of pixels shows it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...reporting.words import listed
from ...stats.collinearity import COLLINEAR, CONSTANT, redundancies
from ..data.landscape import Group, Landscape
from ..data.variables import CATEGORICAL, CONTINUOUS, Variable
from .sample import Observed

MAX_NAMED = 3  # In one warning. The report lists all.

_FAULTS = {
    CONSTANT: "is constant",
    COLLINEAR: "only repeats the variables before it (it is a duplicate, or collinear)",
}
_FILLERS = (-999, -9999, -32768, -99999)


def check_values(past: Landscape, samples: dict[Group, Observed], progress: Progress) -> None:
    """Refuse categories that are none, and warn of fillers for missing data."""
    fillers = []
    for column, variable in enumerate(past.variables):
        values = [sample.values[:, column] for sample in samples.values()]
        if variable.kind == CATEGORICAL and any((part != np.rint(part)).any() for part in values):
            raise InputError(
                f"{variable.name} holds continuous values, so it is not categorical. List it "
                "among the continuous variables."
            )
        if variable.kind == CONTINUOUS and (least := min(map(np.min, values))) in _FILLERS:
            fillers.append(f"{variable.name} holds {least:g}")
        progress.check()
    if fillers:
        progress.warn(
            f"The variable {listed(fillers)}, which often marks missing data. If it does here, "
            "set it as the layer's NoData value."
        )


def check_bounds(past: Landscape, samples: dict[Group, Observed], limits: np.ndarray) -> None:
    """Refuse (variables, 2) `limits` that the values of a raster break."""
    for column, variable in enumerate(past.variables):
        low, high = limits[column].astype(np.float32)  # As coarse as the values.
        values = [sample.values[:, column] for sample in samples.values()]
        least, most = min(map(np.min, values)), max(map(np.max, values))
        if variable.kind == CONTINUOUS and (least < low or most > high):
            raise InputError(
                f"The variable {variable.name} runs from {least:g} to {most:g}, beyond its bounds "
                f"of {low:g} to {high:g}. Widen them, or check its unit and NoData value."
            )


def informative(
    variables: Sequence[Variable], samples: dict[str, np.ndarray], progress: Progress
) -> dict[str, list[int]]:
    """Return the columns of each named sample that vary, and are no mix of earlier ones."""
    kept = {}
    dropped: dict[str, dict[str, list[str]]] = {CONSTANT: {}, COLLINEAR: {}}
    for name, values in samples.items():
        verdicts = redundancies(values)
        kept[name] = [column for column, verdict in enumerate(verdicts) if not verdict]
        for variable, verdict in zip(variables, verdicts):
            # The distance to a class is always 0 within it, which is no news.
            if verdict and not (verdict == CONSTANT and variable.is_derived):
                dropped[verdict].setdefault(variable.name, []).append(name)
        progress.check()
    for verdict, found in dropped.items():
        cases = [
            f"{name} {_FAULTS[verdict]} over {listed(classes, MAX_NAMED)}"
            for name, classes in found.items()
        ]
        if cases:
            progress.warn(f"The variable {listed(cases, MAX_NAMED)}, and was dropped there.")
    return kept
