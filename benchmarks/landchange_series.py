"""Land change on nine real series, beside the nearest-class rule and boosted trees.

python benchmarks/landchange_series.py [scores] [further] [trees] [many] [--series NAME ...]

`scores` are those of placing from two maps, and `further` its gain from a whole series. Every rival
places the amounts of the Markov chain, most likely pixels first. `trees` needs scikit-learn, and
also times both. `many` gives the time and memory of 2, 19 and 37 maps.
"""

import argparse
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.special import expit

from landlore.core.io.rasters import Raster
from landlore.core.landchange import project_change
from landlore.core.landchange.allocation.pixels import allocate
from landlore.core.landchange.allocation.waitingtimes import WaitingTimes
from landlore.core.landchange.data.landscape import Block, Landscape
from landlore.core.landchange.data.maps import NONE, ClassMap, cross_count
from landlore.core.landchange.data.reading import MapChoice, read_maps
from landlore.core.landchange.data.variables import CATEGORICAL, CONTINUOUS, Variable
from landlore.core.landchange.demand.matrices import Matrix
from landlore.core.landchange.probability.forecast import Forecast
from landlore.core.landchange.probability.scoring import Scored, Scorer, Scoring
from landlore.core.landchange.validation.nullmodels import NearestClass, likeliest
from landlore.core.progress import QUIET
from landlore.core.runtime.jit import use_jit
from measure import isolated, timed

# isort: split
from landseries import SERIES, Window, maps_of, windows_of
from support import read_raster


class Series:
    """A series' own window, as the core sees it, for rivals to be scored on."""

    def __init__(self, name: str) -> None:
        self.window = Window(name)
        self.years, self.paths = self.window.years, list(self.window.paths.values())
        self.maps = read_maps([MapChoice(path) for path in self.paths], progress=QUIET.muted())
        first, second, third = self.years
        observed = Matrix.of_counts(self.maps[0].codes, cross_count(self.maps[:2]), second - first)
        self.matrices = [observed.over(third - second, QUIET.muted())]

    def landscape(self, date: int) -> Landscape:
        kinds = zip((CONTINUOUS, CATEGORICAL), self.window.drivers)
        variables = [Variable(path.stem, kind) for kind, paths in kinds for path in paths]
        layers = [Raster(path).read() for paths in self.window.drivers for path in paths]
        return Landscape(self.maps[date], variables, layers)

    def project(self, folder: Path, **more: object) -> float:
        """Return the seconds of the whole job, with the defaults."""
        return timed(self.window.project, folder, probability=folder / "probability.tif", **more)[1]

    def merit(self, projected: ClassMap) -> float:
        codes = np.append(projected.codes, np.full(NONE + 1 - len(projected.codes), np.nan))
        return self.window.merit(codes[projected.cells])

    def scores_of(self, rival: Scorer) -> tuple[float, float]:
        start = self.landscape(1)
        forecast = Forecast(rival, start, self.matrices, QUIET)
        chances = np.zeros((len(start.land.codes), start.land.grid.size), np.float32)
        for pieces in forecast.map(lambda _, pieces: pieces, QUIET):
            for cohort, cells, some in pieces:
                chances[forecast.moves[cohort].targets[:, None], cells] = some.T
        merit = self.merit(allocate(forecast, WaitingTimes(False, (0,)), QUIET))
        return merit, self.window.skill(dict(zip(start.land.codes, chances)))


class Trees:
    """Boosted trees for each transition of 50 pixels or more, on its drivers and both classes'
    distance, distance to the edge, and shares within 1, 3, 9 and 27 cells."""

    def __init__(self, series: Series) -> None:
        from sklearn.ensemble import HistGradientBoostingClassifier

        past, random = replace(series.landscape(0), final=series.maps[1]), np.random.default_rng(0)
        around, self.trees = self._around(past.land), {}
        for (_, old), cells, drivers in self._groups(past):
            outcome = series.maps[1].cells.ravel()[cells]
            for new in np.flatnonzero(np.bincount(outcome) >= 50):
                if new != old and (outcome != new).any():
                    sides = np.flatnonzero(outcome == new), np.flatnonzero(outcome != new)
                    kept = [random.permutation(s)[:n] for s, n in zip(sides, (15_000, 45_000))]
                    weights = [np.full(len(k), len(s) / len(k)) for s, k in zip(sides, kept)]
                    rows = np.concatenate(kept)
                    table = self._table(around, old, new, cells[rows], drivers[rows])
                    trees = HistGradientBoostingClassifier(
                        max_iter=50,
                        max_leaf_nodes=15,
                        early_stopping=False,
                        random_state=0,
                        l2_regularization=1,
                    )
                    trees.fit(table, outcome[rows] == new)
                    self.trees[old, new] = trees, weights[0][0] / weights[1][0]

    def scoring(self, start: Landscape, asked: dict, progress: object) -> Scoring:
        around = self._around(start.land)
        known = {g: [new for new in own if (g[1], new) in self.trees] for g, own in asked.items()}

        def score(block: Block) -> Iterator[Scored]:
            for group, cells, drivers in block.groups():
                if group in known:
                    scores = np.empty((len(known[group]), len(cells)), np.float32)
                    for row, new in enumerate(known[group]):
                        trees, prior = self.trees[group[1], new]
                        table = self._table(around, group[1], new, cells, drivers)
                        scores[row] = expit(np.log(prior) + trees.decision_function(table))
                    yield group, cells, scores

        return Scoring(known, score, start.blocks())

    @staticmethod
    def _groups(past: Landscape) -> list:
        parts: dict = {}
        for block in past.blocks():
            for group, *own in block.groups():
                parts.setdefault(group, []).append(own)
        return [(group, *map(np.concatenate, zip(*own))) for group, own in parts.items()]

    @staticmethod
    def _around(land: ClassMap) -> list[np.ndarray]:
        def measures(present: np.ndarray) -> np.ndarray:
            distances = map(ndimage.distance_transform_edt, (~present, present))
            shares = (ndimage.uniform_filter(np.float32(present), 2 * r + 1) for r in (1, 3, 9, 27))
            return np.array([*distances, *shares], np.float32).reshape(6, -1)

        return [measures(land.cells == place) for place in range(len(land.codes))]

    @staticmethod
    def _table(
        around: list, old: int, new: int, cells: np.ndarray, drivers: np.ndarray
    ) -> np.ndarray:
        return np.hstack([drivers, around[old][:, cells].T, around[new][:, cells].T])


def scores(names: list[str], folder: Path) -> None:
    print("series | rule: merit, skill | ours | over the rule's | stated skill | default amount")
    for name in names:
        series, report = Series(name), folder / "report.html"
        window, rule = series.window, series.scores_of(NearestClass())
        ours = window.scores(folder, matrix=window.chain(folder))
        default = window.scores(folder, report=report)
        stated = re.search(r"expect a skill of about ([\d.]+\d)", report.read_text())[1]
        figures = [f"{merit:.4f}, {skill:.3f}" for merit, skill in (rule, ours, default)]
        row = *figures[:2], f"{ours[0] / rule[0]:.3f}", stated, figures[2]
        print(name, *row, sep=" | ", flush=True)


def further(names: list[str], folder: Path) -> None:
    print("series | merit with the earlier maps over that without: its own window, all windows")
    for name in names:
        windows = windows_of(name, folder)
        if len(windows[0].earlier) > 1:
            merits = np.array([[_merit(w, folder, s) for s in (None, w.earlier)] for w in windows])
            ratios = (f"{more / two:.3f}" for two, more in (merits[0], merits.sum(axis=0)))
            print(name, *ratios, sep=" | ", flush=True)


def _merit(window: Window, folder: Path, series: list[Path] | None) -> float:
    result = window.project(folder, matrix=window.chain(folder), series=series)
    return window.merit(read_raster(result.output))


def trees(names: list[str], folder: Path) -> None:
    def by_trees(series: Series) -> ClassMap:
        return likeliest(Trees(series), series.landscape(1), series.matrices, QUIET)

    use_jit(False)
    Series("juruena").project(folder)  # Imports all that it needs.
    print("series | trees: merit | seconds: trees, ours without numba")
    totals = np.zeros(2)
    for name in names:
        series = Series(name)
        projected, seconds = timed(by_trees, series)
        times = seconds, series.project(folder)
        totals += times
        print(
            f"{name} | {series.merit(projected):.4f} | {times[0]:.1f}, {times[1]:.1f}", flush=True
        )
    print(f"Sum {totals[0]:.1f}, {totals[1]:.1f} | {totals[0] / totals[1]:.1f} times as fast")


def many(_: list[str], folder: Path) -> None:
    print("maps of Uaçá | seconds | times those of two | peak GiB")
    runs = {count: isolated(_with_maps, count, folder) for count in (2, 19, 37)}
    for count, (seconds, peak) in runs.items():
        print(f"{count} | {seconds:.2f} | {seconds / runs[2][0]:.2f} | {peak:.2f}")


def _with_maps(count: int, folder: Path) -> float:
    """Return the seconds of a projection from 2011 and 2021, once all is imported."""
    use_jit(False)
    Series("juruena").project(folder)
    paths = maps_of("uaca", folder)
    initial, final = paths.pop(2011), paths.pop(2021)
    series = list(paths.values())[::-1][: count - 2]
    years = {"initial_year": 2011, "final_year": 2021}
    outputs = {"output": folder / "map.tif", "progress": QUIET.muted()}
    return timed(project_change, initial, final, series=series, **years, **outputs)[1]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scores, further, trees, many)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--series", nargs="+", choices=SERIES, default=list(SERIES))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        for part in arguments.parts:
            parts[part](arguments.series, Path(work))
