"""Polygons, and fields whose true means over them are known, for tests and benchmarks."""

import numpy as np
from scipy import stats

from landlore.core.kriging import Kriging
from landlore.core.kriging.areas.means import area_means
from landlore.core.kriging.simulation import covariance_matrix

SIDE, BLOCKS = 45, 5  # The square ±1 is cut into so many cells, and so many polygons, each way.
TRUTHS = 200

# Blocks of Meuse as x, y, width and height, and two models of its field elev.
MEUSE_BLOCKS = [
    (179500, 331000, 40, 40),
    (179500, 331000, 400, 400),
    (180500, 332300, 200, 100),
    (181000, 333200, 300, 600),
    (180800, 330400, 500, 500),
    (179900, 331600, 2400, 3600),
]
MEUSE_MODELS = {
    "exponential": {"sill": 1, "range": 400, "nugget": 0.3},
    "spherical": {"sill": 1.2, "range": 900, "minor_range": 450, "azimuth": 30, "nugget": 0},
}
# gstat 2.1's means and variances, with 50 x 50 places in a block, and 90 x 90 in the last.
GSTAT_BLOCKS = {
    "exponential": (
        [7.100777, 7.298707, 7.781963, 8.473295, 8.323218, 8.076093],
        [0.361381, 0.0931274, 0.110821, 0.0309822, 0.35885, 0.0273112],
    ),
    "spherical": (
        [7.061401, 7.295124, 7.744811, 8.587004, 8.227628, 8.130213],
        [0.318939, 0.04852, 0.047264, 0.0117565, 0.317377, 0.0229582],
    ),
}


def ring(x, y, width, height):
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    return corners * [width / 2, height / 2] + [x, y]


def lattice(count, half=1.0):
    """Return the centres of count x count cells over the square ±half, row by row."""
    axis = ((np.arange(count) + 0.5) / count * 2 - 1) * half
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def coverage(truth, fields, known=150, bend=np.positive, seed=0):
    """Return the shares of true polygon means inside the default 90% intervals, and inside those
    of the simple rule: the mean of the points in the polygon, with Student's interval. Then
    the ratio of their RMSEs.

    Each set of points is scored on many exact fields that pass through it. With only the one from
    which it came, chance would move a share by more than is to be measured.
    """
    rng, size = np.random.default_rng(seed), SIDE // BLOCKS
    places = np.vstack([rng.uniform(-1, 1, (2 * known, 2)), lattice(SIDE)])
    level, variograms = truth(*places.T)
    matrix = covariance_matrix(places, variograms)
    factor = np.linalg.cholesky(matrix)
    origins = level + (factor @ rng.standard_normal((fields, len(places))).T).T
    others = level + (factor @ rng.standard_normal((len(places), TRUTHS))).T
    polygons = [[[ring(x, y, 2 / BLOCKS, 2 / BLOCKS)]] for x, y in lattice(BLOCKS)]
    ours, simple, squares = [], [], []
    for origin in origins:
        rows = rng.choice(2 * known, known, replace=False)
        weights = np.linalg.solve(matrix[np.ix_(rows, rows)], matrix[rows, 2 * known :])
        cells = bend(others[:, 2 * known :] + (origin[rows] - others[:, rows]) @ weights)
        true = cells.reshape(-1, BLOCKS, size, BLOCKS, size).mean(axis=(2, 4)).reshape(TRUTHS, -1)
        values = bend(origin[rows])
        means = area_means(Kriging().fit(places[rows], values), polygons)
        ours.append((means.lower <= true) & (true <= means.upper))
        block = ((places[rows] + 1) * BLOCKS / 2).astype(int) @ [1, BLOCKS]
        for number, mean in enumerate(true.T):
            if len(own := values[block == number]) > 1:
                half = stats.t.ppf(0.95, len(own) - 1) * own.std(ddof=1) / np.sqrt(len(own))
                simple.append(abs(own.mean() - mean) <= half)
                squares.append([(means.mean[number] - mean) ** 2, (own.mean() - mean) ** 2])
    return np.mean(ours), np.mean(simple), np.sqrt(np.divide(*np.sum(squares, axis=(0, 2))))
