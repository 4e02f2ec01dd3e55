"""Land change on five real series, beside the nearest-class rule and boosted trees.

python benchmarks/landchange_series.py [scores] [speed] [--series NAME ...]

Each is calibrated on its first two maps, and its third is projected. Every rival places the same
amounts, most likely pixels first. The trees need scikit-learn.
"""

import argparse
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
from landlore.core.landchange.validation.scores import Scores
from landlore.core.progress import QUIET
from landlore.core.runtime.jit import use_jit
from measure import DATA, timed

# The years, the continuous drivers and the categorical ones.
SERIES = {
    "plum-island": ((1985, 1991, 1999), ["elevation", "slope"], []),
    "bungo": ((2000, 2005, 2010), ["elevation", "slope"], ["zone"]),
    "timor": ((2010, 2015, 2020), [], []),
    "vila-nova": ((2002, 2012, 2022), [], []),
    "martinique": ((2000, 2010, 2020), [], []),
}


class Series:
    def __init__(self, name: str) -> None:
        self.years, *drivers = SERIES[name]
        self.paths = [DATA / name / f"landuse_{year}.tif" for year in self.years]
        self.drivers = [[DATA / name / f"{one}.tif" for one in own] for own in drivers]
        self.maps = read_maps([MapChoice(path) for path in self.paths], progress=QUIET.muted())
        first, second, third = self.years
        self.counts = cross_count(self.maps[:2])
        observed = Matrix.of_counts(self.maps[0].codes, self.counts, second - first)
        self.matrices = [observed.over(third - second, QUIET.muted())]

    def landscape(self, date: int) -> Landscape:
        kinds = zip((CONTINUOUS, CATEGORICAL), self.drivers)
        variables = [Variable(path.stem, kind) for kind, own in kinds for path in own]
        layers = [Raster(path).read() for own in self.drivers for path in own]
        return Landscape(self.maps[date], variables, layers)

    def project(self, folder: Path, **more: object) -> float:
        """Return the seconds of the whole job, with the defaults."""
        return timed(
            project_change,
            *self.paths[:2],
            **dict(zip(("initial_year", "final_year", "target_year"), self.years)),
            **dict(zip(("variables", "categorical_variables"), self.drivers)),
            output=folder / "map.tif",
            probability=folder / "probability.tif",
            progress=QUIET.muted(),
            **more,
        )[1]

    def amount_ratio(self) -> float:
        """Return the projected over the real amount of change."""
        counts = cross_count(self.maps[1:])
        projected = counts.sum(axis=1) @ (1 - self.matrices[0].shares.diagonal())
        return projected / (counts.sum() - np.trace(counts))

    def merit(self, projected: ClassMap) -> float:
        return Scores(cross_count([*self.maps[1:], projected])).figure_of_merit

    def skill(self, probability: np.ndarray, codes: tuple[int, ...]) -> float:
        """Return the mean skill of (codes, cells) probabilities in the ten largest transitions."""
        start, end = (land.cells.ravel() for land in self.maps[1:])
        changes = self.counts * (1 - np.eye(len(self.counts)))
        skills, sizes = [], []
        for old, new in sorted(np.argwhere(changes), key=lambda at: -changes[tuple(at)])[:10]:
            own = (start == old) & (end != NONE)
            chances = probability[codes.index(self.maps[0].codes[new]), own]
            happened = end[own] == new
            if happened.any() and not happened.all():
                rate = happened.mean()
                losses = [
                    -np.log(np.where(happened, clipped, 1 - clipped)).mean()
                    for scaled in (chances * rate / chances.mean(), rate)
                    for clipped in [np.clip(scaled, 1e-4, 0.999)]
                ]
                skills.append(1 - losses[0] / losses[1])
                sizes.append(happened.sum())
        return float(np.average(skills, weights=sizes))

    def scores_of(self, rival: Scorer) -> tuple[float, float]:
        start = self.landscape(1)
        forecast = Forecast(rival, start, self.matrices, QUIET)
        probability = np.zeros((len(start.land.codes), start.land.grid.size), np.float32)
        for pieces in forecast.map(lambda _, pieces: pieces, QUIET):
            for group, cells, chances in pieces:
                probability[forecast.moves[group].targets[:, None], cells] = chances.T
        merit = self.merit(allocate(forecast, WaitingTimes(False, (0,)), QUIET))
        return merit, self.skill(probability, start.land.codes)

    def our_scores(self, folder: Path, **more: object) -> tuple[float, float]:
        self.project(folder, **more)
        (projected,) = read_maps([MapChoice(folder / "map.tif")])
        raster = Raster(folder / "probability.tif")
        bands = np.array([raster.read(band=band).ravel() for band in range(raster.band_count)])
        codes = tuple(int(name.removeprefix("Class").split()[0]) for name in raster.descriptions)
        return self.merit(projected.with_codes(self.maps[0].codes)), self.skill(bands, codes)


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
    print("series | nearest class: merit, skill | ours: merit, over the rule's, skill | amount")
    ratios, leads = [], []
    for name in names:
        series = Series(name)
        rule, ours = series.scores_of(NearestClass()), series.our_scores(folder)
        ratios.append(ours[0] / rule[0])
        leads.append(ours[1] - rule[1])
        figures = f"{rule[0]:.4f}, {rule[1]:.3f} | {ours[0]:.4f}, {ratios[-1]:.3f}, {ours[1]:.3f}"
        print(name, figures, f"{series.amount_ratio():.2f}", sep=" | ", flush=True)
    print(f"Geometric mean {np.exp(np.log(ratios).mean()):.3f}; lead in skill {np.mean(leads):.3f}")


def speed(names: list[str], folder: Path) -> None:
    def by_trees(series: Series) -> ClassMap:
        return likeliest(Trees(series), series.landscape(1), series.matrices, QUIET)

    Series("plum-island").project(folder, report=folder / "report.html")  # Compiles and imports.
    print("series | trees: merit | seconds: trees, ours, with the report, without numba")
    totals = np.zeros(4)
    for name in names:
        series = Series(name)
        projected, trees = timed(by_trees, series)
        times = [
            trees,
            series.project(folder),
            series.project(folder, report=folder / "report.html"),
        ]
        use_jit(False)
        times.append(series.project(folder))
        use_jit(True)
        totals += times
        print(
            f"{name} | {series.merit(projected):.4f} |",
            *(f"{own:.1f}" for own in times),
            flush=True,
        )
    print("Sum", *(f"{own:.1f}" for own in totals), "| trees over ours", totals[0] / totals[1:])
    series, times = Series("martinique"), []
    for jit in (True, True, False):  # The first run compiles.
        use_jit(jit)
        times.append(series.project(folder, distance_to="2"))
    print(f"Martinique with a distance, with and without numba: {times[1]:.1f} {times[2]:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scores", "speed"])
    parser.add_argument("--series", nargs="+", choices=SERIES, default=list(SERIES))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        for part in arguments.parts:
            {"scores": scores, "speed": speed}[part](arguments.series, Path(work))
