"""Real and simulated cases on which kriging is scored, for tests and benchmarks."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from landlore.core.geo.projection import Projection
from landlore.core.kriging import Kriging
from landlore.core.kriging.assessment import QUICK_FOLDS
from landlore.core.kriging.simulation import simulate
from landlore.core.kriging.validation import (
    HeldOut,
    validate_for,
    validate_in_folds,
)
from landlore.core.kriging.variograms.variogram import RANGE, SHEAR, SILL, STRETCH, Variograms
from landlore.core.stats.neighbours import inverse_distance
from landlore.core.stats.scores import middle_levels, quantile_crps, rmse

# RMSE and CRPS of gstat 2.1's ordinary kriging, with the best of three variogram models.
GSTAT = {
    "Swiss rainfall": (47.5, 25.08),
    "Swiss contest": (63.0, 33.66),
    "Meuse elev": (0.797, 0.454),
    "Meuse zinc": (228, 121.0),
}

# Sets with zeros, trends, tracks and gaps: the folder, the column that splits it, and the parts
# that are held out in turn.
HARD = {
    "Croatia, folds": ("croatia-rain", "fold", range(5)),
    "Croatia, blocks": ("croatia-rain", "block", range(5)),
    "Wolfcamp, blocks": ("wolfcamp", "block", range(5)),
    "Colorado, folds": ("colorado-rain", "fold", range(5)),
    "Corn, fold 0": ("corn-yield", "fold", [0]),
    "MODIS, gaps": ("modis-gaps", "test", [1]),
}
WITH_COVARIATES = {
    "Berne, folds": ("berne-ph", "fold", range(5)),
    "Carson, blocks": ("carson-clay", "block", range(5)),
    "Ames, folds": ("ames-prices", "fold", range(5)),
}
IN_DEGREES = ("colorado-rain", "modis-gaps")


class HardScores(NamedTuple):
    """CRPS is from 100 quantiles. `stated` is the RMSE that the tool announces, and `lowest` the
    least quantile."""

    rmse: float
    crps: float
    coverage: float
    stated: float
    inverse_distance: float
    lowest: float


def read_table(path):
    """Return the points of a CSV file, and all its columns by name."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    return np.column_stack([table["x"], table["y"]]), table


def held_out(fitted, points, values):
    found = fitted.predict(points)
    return HeldOut(values, found.mean, found.std_error, found.quantile(0.05), found.quantile(0.95))


def score_real(data, case, **settings):
    """Score one of the cases in GSTAT: ten refitted folds, or the contest's own split."""
    if case.startswith("Swiss"):
        points, table = read_table(data / "swiss-rainfall" / "stations.csv")
        values = table["rainfall"]
    else:
        points, table = read_table(data / "meuse" / "samples.csv")
        values = table[case.split()[1]]
    if case == "Swiss contest":
        given = table["contest_training"] == 1
        fitted = Kriging(**settings).fit(points[given], values[given])
        return held_out(fitted, points[~given], values[~given])
    return validate_in_folds(Kriging(**settings).fit(points, values)).kriging


def covariates_of(table):
    """Return a table's covariates, with a column for each class but the commonest."""
    columns = [np.empty((len(table), 0))]
    for name in table.dtype.names[3:]:
        if name.startswith("cat_"):
            codes, counts = np.unique(table[name], return_counts=True)
            columns.append(table[name][:, None] == codes[np.argsort(-counts, kind="stable")[1:]])
        elif name not in ("fold", "block", "test"):
            columns.append(table[name])
    return np.column_stack(columns)


def score_hard(data, case, noise=0):
    """Score the defaults on a case in HARD or WITH_COVARIATES, with so many useless covariates."""
    folder, split, parts = (HARD | WITH_COVARIATES)[case]
    points, table = read_table(data / folder / "points.csv")
    if folder in IN_DEGREES:
        points = Projection.around(points, "EPSG:4326").project(points)
    values, rows = table["z"], []
    useless = np.random.default_rng(0).normal(size=(len(values), noise))
    drift = np.hstack([useless, covariates_of(table)])
    for held in (table[split] == part for part in parts):
        fitted = Kriging().fit(points[~held], values[~held], drift[~held])
        found, truth = fitted.predict(points[held], drift[held]), values[held]
        quantiles = np.column_stack([found.quantile(level) for level in middle_levels(100)])
        columns = (
            truth - found.mean,
            quantile_crps(truth, quantiles),
            (found.quantile(0.05) <= truth) & (truth <= found.quantile(0.95)),
            validate_for(fitted, points[held], QUICK_FOLDS).kriging.rmse,
            truth - inverse_distance(points[~held], values[~held], points[held]),
            quantiles[:, 0],
        )
        rows.append(np.broadcast_arrays(*columns))
    errors, crps, inside, stated, simple, lowest = np.hstack(rows)
    return HardScores(
        rmse(errors), crps.mean(), inside.mean(), rmse(stated), rmse(simple), lowest.min()
    )


def corn_streaks(data):
    """Return the share of a strip's 1 m cells that lie 10 above all eight nearest readings."""
    points, table = read_table(data / "corn-yield" / "points.csv")
    cells = np.mgrid[421_450.5:421_700, 4_864_100.5:4_864_220].reshape(2, -1).T
    highest = table["z"][cKDTree(points).query(cells, 8)[1]].max(axis=1)
    return np.mean(Kriging().fit(points, table["z"]).predict(cells).mean > highest + 10)


def corn_tracks(data, fold):
    """Predict every fifth pass of the harvester, from `fold` on, by the others."""
    points, table = read_table(data / "corn-yield" / "points.csv")
    northwards = np.diff(points[:, 1]) > 0
    held = np.r_[0, 0, np.cumsum(northwards[1:] != northwards[:-1])] % 5 == fold
    fitted = Kriging().fit(points[~held], table["z"][~held])
    return held_out(fitted, points[held], table["z"][held])


def score_section(section):
    """Krige a number for each rock. Return the RMSE over the nearest point's, the coverage, the
    stated RMSE over the real one, and the fit."""
    places, levels = section.places(), np.array([5.0, 30, 12])
    values, truth = levels[section.codes], levels[section.truth(places)]
    fitted = Kriging().fit(section.xy, values)
    held, nearest = held_out(fitted, places, truth), values[cKDTree(section.xy).query(places)[1]]
    stated = validate_for(fitted, places, QUICK_FOLDS).expected_rmse
    return held.rmse / rmse(nearest - truth), held.coverage, stated / held.rmse, fitted


def waves(rng, scale, smoothness=1.0, count=1500):
    """Return a function of places (n, 2): a Matérn field of variance 1, as a sum of waves."""
    spread = scale * np.sqrt(rng.chisquare(2 * smoothness, count) / (2 * smoothness))
    frequencies, phases = rng.normal(size=(2, count)) / spread, rng.uniform(0, 2 * np.pi, count)
    return lambda places: np.sqrt(2 / count) * np.cos(places @ frequencies + phases).sum(axis=1)


def survey(seed, crossing, offset, tracks=30):
    """Return the places, values and tracks of a survey whose tracks each err by an `offset`."""
    rng, along = np.random.default_rng(seed), np.linspace(-0.5, 0.5, 40)
    lines = []
    for number in range(tracks):
        if crossing:
            heading = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.4) * along
            line = np.cumsum(12 * np.exp(1j * heading))
            lines.append(line - line.mean() + rng.uniform(0, 800, 2) @ [1, 1j])
        else:
            lines.append(50 * number + 8 * np.sin(6 * along + number) + 400j * along)
    places, track = np.hstack(lines).view(float).reshape(-1, 2), np.arange(tracks).repeat(40)
    errors = rng.normal(0, 0.05, len(track)) + rng.normal(0, offset, tracks)[track]
    return places, waves(rng, 250)(places) + errors, track


def survey_coverage(seed, crossing, offset):
    """Return the coverage of every third track of a `survey`, predicted by the others."""
    places, values, track = survey(seed, crossing, offset)
    held = track % 3 == 1
    return held_out(
        Kriging().fit(places[~held], values[~held]), places[held], values[held]
    ).coverage


def variograms(first, second, angle, deviation, shape="exponential", smoothness=0.5):
    """Return variograms from the paper's λ1, λ2, φ and σ, of which one at least is an array."""
    columns = np.broadcast_arrays(first, second, angle, deviation, smoothness)
    return Variograms.from_published(shape, np.column_stack(columns))


def example_1(x, y):
    """Return the mean and variograms of the paper's section 5.2.1: ellipses along circles."""
    radius = np.hypot(x, y)
    return 1 + radius, variograms(0.0005**0.5, 0.003**0.5, -np.arctan2(y, x), 1 + radius)


def example_2(x, y):
    """The paper's section 5.2.2."""
    radius = np.hypot(x, y)
    ranges = np.sqrt(0.004 + 0.0035 * y), np.sqrt(0.004 + 0.0035 * x)
    return 3 + radius, variograms(*ranges, np.pi / 4, 3 - 2 * radius)


def turning(x, y):
    """Ranges that span several points and grow eastwards, an ellipse that turns, and a standard
    deviation that grows fivefold northwards."""
    major = 0.3 * 2.0**x
    return 0 * x, variograms(major, major / 4, (x + y) * np.pi / 4, 5 ** (y / 2), "matern", 1.0)


def rough(x, y):
    return 0 * x, variograms(0.2 + 0 * x, 0.2, 0.0, 1.0)


def smooth(x, y):
    return 0 * x, variograms(0.4 + 0 * x, 0.15, 0.5, 1.0, "matern", 1.5)


def simulated(truth, known, seed, targets=600):
    """Return `known` random points in the square ±1 with their values, and targets with theirs."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (known + targets, 2))
    mean, local = truth(*points.T)
    values = mean + simulate(points, local, rng)
    return points[:known], values[:known], points[known:], values[known:]


def agreement(fitted, truth, places):
    """Return the correlations of fitted and true log variance, log range and anisotropy."""
    found, true = fitted.model.field.at(places).logs(), truth(*places.T)[1].logs()
    found, true = found - found.mean(axis=0), true - true.mean(axis=0)

    def correlation(columns):
        first, second = found[:, columns].ravel(), true[:, columns].ravel()
        lengths = np.linalg.norm(first) * np.linalg.norm(second)
        return first @ second / lengths if lengths > 1e-6 else np.nan

    return correlation([SILL]), correlation([RANGE]), correlation([STRETCH, SHEAR])
