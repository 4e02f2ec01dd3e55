"""Projected areas and their 90% ranges on nine real series, and how much their constants matter.

python benchmarks/landchange_amounts.py [scores] [amounts] [places]

`amounts` and `places` multiply and divide each constant in turn by 1.5, and score each data
source with the values that the other sources prefer. `places` takes a few minutes.
"""

import argparse
import itertools
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from unittest import mock

import numpy as np

from landchange_series import Series
from landlore.core.landchange.demand import ranges, trend
from landlore.core.landchange.fitting.model import ChangeModel
from landlore.core.landchange.pattern.learning import FLICKERING
from landlore.core.landchange.pattern.model import Weights
from landlore.core.landchange.validation.nullmodels import likeliest
from landlore.core.progress import QUIET

# isort: split
from landseries import ANNUAL, SERIES, Amounts, Window, amount_scores, maps_of, windows_of

# Series by the same makers share their methods, and so their errors.
SOURCES = [
    ["plum-island"],
    ["bungo", "timor"],
    ["vila-nova", "uaca"],
    ["martinique"],
    ["itanhanga", "juruena"],
    ["dotrules"],
]
CONSTANTS = {
    **dict.fromkeys(["FADING", "STEADINESS", "ONE_WAY", "MEMORY", "SETTLING"], trend),
    **dict.fromkeys(["FLICKER_POWER", "FLICKER_GAIN"], trend),
    **dict.fromkeys(
        ["PACE", "IMBALANCE", "REVERSAL", "RELAPSE", "SPILL", "HINDCAST_REACH"], ranges
    ),
}
FACTORS = 1, 2 / 3, 1.5


def show(label: str, scores: dict[str, float]) -> None:
    print(label, *(f"{score:.2f}" for score in scores.values()), sep=" | ", flush=True)


def scores(folder: Path) -> None:
    windows = [window for name in SERIES for window in windows_of(name, folder)]
    cases = [Amounts(window) for window in windows]
    print("series", *amount_scores(cases), sep=" | ")
    for name in SERIES:
        show(name, amount_scores([case for case in cases if case.name == name]))
    show("all", amount_scores(cases))
    show("all but Plum Island", amount_scores(cases[1:]))
    show("all, from two maps", amount_scores([Amounts(window, False) for window in windows]))
    others = [window for name in SERIES for window in other_windows(name, folder)]
    for label, with_series in (("", True), (", from two maps", False)):
        cases = [Amounts(window, with_series) for window in others]
        show(f"{len(cases)} other windows{label}", amount_scores(cases))
        for name in ANNUAL:
            show(f"  {name}", amount_scores([case for case in cases if case.name == name]))


def other_windows(name: str, folder: Path) -> list[Window]:
    """Return windows of 5 and 5, 3 and 7, and 10 and 10 years, or else all of a few maps."""
    paths = maps_of(name, folder)
    found = list(itertools.combinations(paths, 3))
    if name in ANNUAL:
        spans = (5, 5), (3, 7), (10, 10)
        found = [(a, b, c) for a, b, c in found if (b - a, c - b) in spans and b % 2]
    return [Window(name, years, paths) for years in found if years != SERIES[name][0]]


def left_out(constants: list[str], loss: Callable[[str, dict], float]) -> dict[str, dict]:
    """Return for each series the factors of the constants that the other sources prefer."""
    chosen = {}
    for source in SOURCES:
        others, factors = [name for name in SERIES if name not in source], {}
        for constant in constants:
            trials = [factors | {constant: factor} for factor in FACTORS]
            factors = min(trials, key=lambda trial: sum(loss(name, trial) for name in others))
        chosen |= dict.fromkeys(source, factors)
    return chosen


class Varied(Amounts):
    """Amounts under constants that are multiplied by `factors`."""

    factors: dict[str, float]

    def scores(self) -> dict[str, float]:
        with ExitStack() as stack:
            for constant, factor in self.factors.items():
                value = getattr(CONSTANTS[constant], constant) * factor
                stack.enter_context(mock.patch.object(CONSTANTS[constant], constant, value))
            return super().scores()


def amounts(folder: Path) -> None:
    cases = {name: [Varied(window) for window in windows_of(name, folder)] for name in SERIES}

    def varied(name: str, factors: dict) -> list[Varied]:
        for case in cases[name]:
            case.factors = factors
        return cases[name]

    def loss(name: str, factors: dict) -> float:
        found = amount_scores(varied(name, factors))
        if any(CONSTANTS[constant] is ranges for constant in factors):
            return np.log(found["interval score over the rule's"])
        return np.log(found["error over the chain's"]) + np.nan_to_num(found["far log error"])

    chosen = left_out(list(CONSTANTS), loss)
    for name, factors in chosen.items():
        show(name, amount_scores(varied(name, factors)))
    show("all, each left out", amount_scores([case for name in SERIES for case in cases[name]]))


def places(folder: Path) -> None:
    """Vary the weights of what a series adds, on each series' own window."""
    models = {}
    for name in SERIES:
        window, path = windows_of(name, folder)[0], folder / "model.landlore"
        if len(window.earlier) > 1:
            window.project(folder, series=window.earlier, model=path)
            models[name] = Series(name), ChangeModel.load(path)
    merits: dict = {}

    def loss(name: str, factors: dict) -> float:
        key = name, *((weight, factor) for weight, factor in factors.items() if factor != 1)
        if name in models and key not in merits:
            series, model = models[name]
            weights = model.potential.weights
            extra = {w: value * (factors.get(w, 1) - 1) for w, value in asdict(FLICKERING).items()}
            weights = weights.plus(Weights(**extra), weights.away / FLICKERING.away)
            model = replace(model, potential=replace(model.potential, weights=weights))
            merits[key] = series.merit(
                likeliest(model, series.landscape(1), series.matrices, QUIET)
            )
        return -np.log(merits.get(key, 1))

    names = [name for name, weight in asdict(FLICKERING).items() if weight]
    chosen = left_out(names, loss)
    print("series | merit over that without the series: as released, left out")
    for name in models:
        without = loss(name, dict.fromkeys(names, 0))
        show(
            name, {key: np.exp(without - loss(name, f)) for key, f in enumerate([{}, chosen[name]])}
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scores, amounts, places)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    with tempfile.TemporaryDirectory() as work:
        for part in parser.parse_args().parts:
            parts[part](Path(work))
