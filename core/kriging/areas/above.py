"""The area above a threshold: the sum of the chances of exceeding it, with a 90% range.

The range comes from the covariances of the indicators, by their expansion in Hermite's polynomials,
and from the unknown sizes of any hot spots.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import betaincinv, factorial, ndtri

from ...progress import Progress
from .cells import cells_for, gathered
from .variance import ORDERS, SumVariance

_MAX_CELLS = 3000  # With more points than that, the range is narrow anyway, and errs to be wide.
_SURE = 1e-9  # A chance that is nearer to 0 or 1.
# Over the number of points, the variance of the fit's errors in spread and in skew. That of a plain
# sample's would be 1, but a variogram and a transform must be told from the same points.
_FIT_ERROR = 2.0


class Amount(NamedTuple):
    """The `expected` area or volume above a threshold, its standard `deviation`, and the `total`
    of which it is a part."""

    expected: float
    deviation: float
    total: float

    def with_range(self) -> tuple[float, float, float]:
        """Return the expected amount, and the ends of its 90% range. These are a beta
        distribution's, which keeps between none and all, and is skewed near either."""
        expected, deviation, total = map(float, self)
        widest = expected * (total - expected)
        if not (deviation > _SURE * total and widest > 0):
            return expected, expected, expected
        size = max(widest / deviation**2 - 1, 0.01) / total
        lower, upper = total * betaincinv(size * expected, size * (total - expected), [0.05, 0.95])
        return expected, float(np.fmin(lower, expected)), float(np.fmax(upper, expected))


def area_above(
    variance: SumVariance,
    places: np.ndarray,
    areas: np.ndarray,
    chances: np.ndarray,
    threshold: float,
    slopes_at: Callable[[np.ndarray], np.ndarray],
    progress: Progress,
) -> Amount:
    """Sum the `areas` (n,) around planar `places` (n, 2) that have these `chances` (n,) of
    exceeding the `threshold`.

    `slopes_at` gives the errors from the covariates' slopes (m, c) at m of the places' numbers.
    """
    expected, total = float(areas @ chances), float(areas.sum())
    reach, areas, chances = variance.fitted.hot_spots.reach(places), areas.copy(), chances.copy()
    rows, inside, outside = reach.rows, reach.exceedance(threshold), 1 - reach.chance
    chances[rows] = np.clip((chances[rows] - reach.chance * inside) / outside.clip(_SURE), 0, 1)
    of_hot_spots = reach.totals(areas[rows] * (inside - chances[rows])).var()
    areas[rows] *= outside
    doubt = np.where(abs(chances - 0.5) < 0.5 - _SURE, areas * np.sqrt(chances * (1 - chances)), 0)
    if not doubt.any():
        return Amount(expected, float(np.sqrt(of_hot_spots)), total)
    count = min(cells_for(variance.points_among(places)), _MAX_CELLS)
    cells, weights = gathered(places, doubt, count)
    terms = weights[:, None] * _hermite(chances[cells])
    spread = variance(places[cells], terms, slopes_at(cells), progress)[0]
    # Were all errors larger or more skewed than the fit says, all chances would move together.
    refitted = _FIT_ERROR * np.square(terms[:, 1:3].sum(axis=0)).sum() / variance.tree.n
    return Amount(expected, float(np.sqrt(spread + refitted + of_hot_spots)), total)


def _hermite(chances: np.ndarray) -> np.ndarray:
    """Return the coefficients (n, orders) of standardised indicators with these `chances`, from the
    first order on. The last order has all the variance that the others leave."""
    edge = -ndtri(chances)
    height = np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi * chances * (1 - chances))
    first = height[:, None] * hermevander(edge, ORDERS - 2) / np.sqrt(factorial(range(1, ORDERS)))
    return np.column_stack([first, np.sqrt(np.maximum(1 - np.square(first).sum(axis=1), 0))])
