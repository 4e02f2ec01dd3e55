"""Cases that score the area above a limit and planned samples, for tests and benchmarks."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from landlore.core.geo.projection import Projection
from landlore.core.kriging import Kriging
from landlore.core.kriging.areas.above import area_above
from landlore.core.kriging.areas.variance import SumVariance
from landlore.core.kriging.planning.design import (
    Misclassification,
    Places,
    SquaredError,
    design_samples,
)
from landlore.core.kriging.simulation import covariance_matrix
from landlore.core.progress import QUIET

from . import cases
from .areacases import lattice

SIDE, TRUTHS = 50, 200


def noisy(x, y):
    level, variograms = cases.smooth(x, y)
    return level, replace(variograms, nugget=0.5 * variograms.sill)


FIELDS = {
    "rough": (cases.rough, np.positive),
    "smooth": (cases.smooth, np.positive),
    "a third nugget": (noisy, np.positive),
    "changing": (cases.turning, np.positive),
    "lognormal": (cases.rough, np.exp),
    "lognormal with nugget": (noisy, np.exp),
}


def range_coverage(name, fields, edges=(0, 0.8, 1.5), known=120):
    """Return for each threshold the share of true areas inside the 90% range.

    Each set of points is scored on many exact fields that pass through it.
    """
    (truth, bend), rng, cells = FIELDS[name], np.random.default_rng(0), lattice(SIDE)
    places = np.vstack([cells, rng.uniform(-1, 1, (3 * known, 2))])
    matrix = covariance_matrix(places, truth(*places.T)[1])
    draws = (np.linalg.cholesky(matrix) @ rng.standard_normal((len(places), fields + TRUTHS))).T
    others, inside = draws[fields:], []
    for origin in draws[:fields]:
        rows = len(cells) + rng.choice(3 * known, known, replace=False)
        weights = np.linalg.solve(matrix[np.ix_(rows, rows)], matrix[rows, : len(cells)])
        true = others[:, : len(cells)] + (origin[rows] - others[:, rows]) @ weights
        fitted = Kriging().fit(places[rows], bend(origin[rows]))
        inside.append(_inside(fitted, cells, bend(true), bend(np.array(edges))))
    return np.mean(inside, axis=0)


def survey_coverage(surveys, known=120):
    """Return those shares for the median, upper quartile and upper decile of real values."""
    inside = []
    for cells, values in surveys:
        fitted = Kriging().fit(cells[:known], values[:known])
        inside.append(_inside(fitted, cells, values[None], np.quantile(values, [0.5, 0.75, 0.9])))
    return np.mean(inside, axis=0)


def _inside(fitted, cells, truths, thresholds):
    found, areas, shares = fitted.predict(cells), np.ones(len(cells)), []
    for threshold in thresholds:
        chances, slopes = found.exceedance(threshold), found.errors.slopes.__getitem__
        amount = area_above(SumVariance(fitted), cells, areas, chances, threshold, slopes, QUIET)
        (_, lower, upper), counts = amount.with_range(), (truths > threshold).sum(axis=1)
        shares.append(np.mean((lower <= counts + 0.5) & (counts - 0.5 <= upper)))
    return shares


def simulated_surveys(name, count):
    """Yield cells and their values."""
    (truth, bend), cells = FIELDS[name], lattice(SIDE)
    factor = np.linalg.cholesky(covariance_matrix(cells, truth(*cells.T)[1]))
    for seed in range(count):
        yield cells, bend(factor @ np.random.default_rng(seed).standard_normal(len(cells)))


def real_surveys(data, folder, count):
    """Yield subsets of the points of a real survey, and their values."""
    points, table = cases.read_table(data / folder / "points.csv")
    if folder in cases.IN_DEGREES:
        points = Projection.around(points, "EPSG:4326").project(points)
    for seed in range(count):
        rows = np.random.default_rng(seed).permutation(len(points))[:5000]
        yield points[rows], table["z"][rows]


def even_grid(cells, count, rng):
    """Return the cells nearest to `count` nodes of a square grid over them."""
    tree, low, size = cKDTree(cells), cells.min(axis=0), np.ptp(cells, axis=0)
    near = 2 * np.median(tree.query(cells, 5)[0][:, -1])
    for spacing in np.sqrt(size.prod() / count) * 1.2 * 0.99 ** np.arange(200):
        axes = [np.arange(length / 2 % spacing, length, spacing) for length in size]
        axes = [axis + (length - axis[-1] - axis[0]) / 2 for axis, length in zip(axes, size)]
        distances, rows = tree.query(low + np.stack(np.meshgrid(*axes), -1).reshape(-1, 2))
        if len(rows := np.unique(rows[distances < near])) >= count:
            break
    return rng.permutation(rows)[:count]


def design_scores(surveys, known=100, count=49):
    """Return the real RMSE, and the share of the land that is put on the wrong side of the upper
    quartile, (2, 4): before, and after planned samples, an even grid and random ones."""
    scores = []
    for seed, (cells, values) in enumerate(surveys):
        rng, threshold = np.random.default_rng(seed), np.quantile(values, 0.75)
        first, chance = np.split(rng.permutation(len(cells))[: known + count], [known])
        fitted = Kriging().fit(cells[first], values[first])
        region, areas = Places(cells, fitted.predict(cells)), np.ones(len(cells))
        aims = (
            SquaredError(region.predicted, areas),
            Misclassification(region.predicted.exceedance(threshold), areas),
        )
        planned = [design_samples(fitted, region, aim, count, None, QUIET).chosen for aim in aims]
        found = [region.predicted]
        for further in (*planned, even_grid(cells, count, rng), chance):
            rows = np.union1d(first, further)
            found.append(Kriging().fit(cells[rows], values[rows]).predict(cells))
        errors = [np.sqrt(np.mean((one.mean - values) ** 2)) for one in found]
        wrong = [
            np.mean((one.exceedance(threshold) > 0.5) != (values > threshold)) for one in found
        ]
        scores.append([np.delete(errors, 2), np.delete(wrong, 1)])
    return np.mean(scores, axis=0)
