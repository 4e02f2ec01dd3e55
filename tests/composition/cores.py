"""Small pollen cores with a known truth, for the tests of the tool."""

import numpy as np

from pointlayers import layer

NAMES = ["conifer", "broadleaf", "open"]
XY = np.array([(x, y) for x in range(0, 600, 100) for y in range(0, 400, 100)] * 3, float)
AGES = np.repeat([100, 200, 400], 24)


def truth(xy, ages):
    """Conifers in the east, broadleaves in the north, and open land of late."""
    amounts = np.exp([xy[:, 0] / 250 - 1, xy[:, 1] / 200 - 1, 1 - ages / 200]).T
    return amounts / amounts.sum(axis=1, keepdims=True)


SHARES = np.array(
    [np.random.default_rng(i).dirichlet(150 * z) for i, z in enumerate(truth(XY, AGES))]
)


def cores(xy=XY, shares=SHARES, crs="EPSG:32633", **columns):
    return layer(xy, crs, **{"age": AGES, **dict(zip(NAMES, shares.T)), **columns})


def said(results, text):
    return any(text in line for line in results.notes + results.warnings)
