"""The distribution of the mean over each of many polygons."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtri

from ...progress import QUIET, Progress
from ...runtime.parallel import parallel_map
from ..estimator import Kriging
from ..prediction import Prediction
from ..values.hotspots import HotSpots
from ..values.transform import Transform
from .above import Amount, area_above
from .cells import Polygon, Samples, cells_for, rough_sample, sample
from .variance import ORDERS, SumVariance

_CELLS_PER_RANGE, _MAX_CELLS_FOR_RANGE = 2.5, 900  # A polygon's cells must also span the range.
_PLACES_AT_ONCE = 2**17

_NEGLIGIBLE = 1e-4  # Of the variance. Higher orders that hold no more are left out.
_NORMALS = np.linspace(-8, 8, 65)
_CHANCES = np.exp(-(_NORMALS**2) / 2) / np.exp(-(_NORMALS**2) / 2).sum()
_HERMITE = (hermevander(_NORMALS, ORDERS) / np.sqrt(factorial(range(ORDERS + 1))))[:, 1:]
_TINY = 1e-300


@dataclass(frozen=True)
class AreaMeans:
    """For n polygons, arrays (n,): the expected `mean`, its `std_error` and its 90% interval from
    `lower` to `upper`, all NaN where there is none; and the share of the area that is
    `covered` by the covariates, and so by the mean, which is NaN if there is no area. `above` is
    the share of that part that lies above a threshold."""

    mean: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    covered: np.ndarray
    above: list[Amount]


class _Region(NamedTuple):
    """So many `samples` of a polygon, which have all covariates, and then its cells' centres:
    `places` (n, 2), `covariates` (n, c), and `weights` (n,), which sum to 1 for either."""

    number: int
    samples: int
    places: np.ndarray
    covariates: np.ndarray
    weights: np.ndarray


def area_means(
    fitted: Kriging,
    polygons: Sequence[Polygon],
    covariates_at: Callable[[np.ndarray], np.ndarray] = lambda places: places[:, :0],
    progress: Progress = QUIET,
    threshold: float | None = None,
) -> AreaMeans:
    """Predict the mean over each of the planar `polygons`, and its share above any `threshold`.

    `covariates_at` gives the covariates (n, c) at places (n, 2), with NaN where one is missing.
    """
    variance, count = SumVariance(fitted), len(polygons)
    results, covered = np.full((7, count), np.nan), np.full(count, np.nan)
    for batch in _batches(polygons, fitted, variance, progress):
        step = progress.part(min(batch) / count, (max(batch) + 1) / count)
        regions = []
        covariates = covariates_at(np.vstack([samples.places for samples in batch.values()]))
        for (number, samples), rows in zip(batch.items(), _rows(batch.values())):
            known = np.isfinite(covariates[rows]).all(axis=1)
            covered[number] = np.average(known, weights=samples.areas)
            if known.any():
                kept = Samples(*(array[known] for array in samples))
                regions.append(_region(number, kept, covariates[rows][known]))
        if regions:
            places = np.vstack([region.places for region in regions])
            drift = np.vstack([region.covariates for region in regions])
            found = fitted.predict(places, drift, step.part(0, 0.3))
            work = list(zip(regions, _rows(regions)))
            chances = None if threshold is None else found.exceedance(threshold)
            solve = partial(_summed_up, found, chances, threshold, variance, step)
            for numbers, region in zip(parallel_map(solve, work, step.part(0.3, 1)), regions):
                results[: len(numbers), region.number] = numbers
    mean, std_error, lower, upper = results[:4]
    above = [Amount(*numbers) for numbers in results[4:].T]
    return AreaMeans(mean, std_error, lower, upper, covered, above)


def _batches(
    polygons: Sequence[Polygon], fitted: Kriging, variance: SumVariance, progress: Progress
) -> Iterator[dict[int, Samples]]:
    """Yield the samples of the polygons that have an area, by their numbers, some at a time."""
    batch, size = {}, 0
    for number, polygon in enumerate(polygons):
        progress.check()
        rough = rough_sample(polygon)
        if (area := rough.areas.sum()) > 0:
            side = np.sqrt(area / _cell_count(polygon, area, fitted, variance))
            # The lines along which a sliver is sampled may all miss it.
            fine = sample(polygon, side)
            batch[number] = fine if len(fine.places) else rough
            size += len(batch[number].places)
        if size >= _PLACES_AT_ONCE:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch


def _cell_count(polygon: Polygon, area: float, fitted: Kriging, variance: SumVariance) -> float:
    corners = np.vstack([rings[0] for rings in polygon])
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    radius = np.linalg.norm(corners - centre, axis=1).max()
    # A polygon that fills little of its circle holds few of that circle's points.
    points = variance.tree.query_ball_point(centre, radius, return_length=True)
    points *= min(area / radius**2, 1)
    for_range = area * (_CELLS_PER_RANGE / fitted.model.field.at(centre[None]).minor[0]) ** 2
    return max(cells_for(points), min(for_range, _MAX_CELLS_FOR_RANGE))


def _rows(parts: Iterable[Samples | _Region]) -> list[slice]:
    """Return where the places of each part lie among those of all."""
    ends = np.cumsum([0, *(len(part.places) for part in parts)])
    return [slice(start, stop) for start, stop in zip(ends, ends[1:])]


def _region(number: int, samples: Samples, covariates: np.ndarray) -> _Region:
    weights = samples.areas / samples.areas.sum()
    cell = np.unique(samples.cell, return_inverse=True)[1]
    shares, table = np.bincount(cell, weights), np.hstack([samples.places, covariates])
    means = np.column_stack([np.bincount(cell, weights * column) / shares for column in table.T])
    table = np.vstack([table, means])
    return _Region(number, len(cell), table[:, :2], table[:, 2:], np.concatenate([weights, shares]))


def _summed_up(
    found: Prediction,
    chances: np.ndarray | None,
    threshold: float | None,
    variance: SumVariance,
    progress: Progress,
    work: tuple[_Region, slice],
) -> tuple[float, ...]:
    """Return the distribution of a region's mean, and with `chances` its `Amount` above."""
    region, rows = work
    numbers = _distribution(found, region, rows, variance, progress)
    numbers = _with_hot_spots(numbers, found, region, rows, variance.fitted.hot_spots)
    if chances is None or threshold is None:
        return numbers
    samples = (array[: region.samples] for array in (region.places, region.weights, chances[rows]))
    places, areas, chances = samples
    slopes_at = found.errors.slopes[rows].__getitem__
    return (*numbers, *area_above(variance, places, areas, chances, threshold, slopes_at, progress))


def _distribution(
    found: Prediction, region: _Region, rows: slice, variance: SumVariance, progress: Progress
) -> tuple[float, ...]:
    """Return the mean, standard error and 90% interval of a region, whose places are those rows of
    what was `found`. The samples give the level, and the cells, which are fewer, the spread."""
    samples, cells = slice(region.samples), slice(region.samples, None)
    transform, score, scatter = found.transform, found.score[rows], found.score_variance[rows]
    mean = region.weights[samples] @ transform.moments(score[samples], scatter[samples])[0]

    score, deviation, weights = score[cells], np.sqrt(scatter[cells]), region.weights[cells]
    terms = weights[:, None] * _hermite(transform, score, deviation)
    slopes = found.errors.slopes[rows][cells]
    spread, together = variance(region.places[cells], terms, slopes, progress)

    # One normal, the error of the mean to first order, explains most of that spread. It gives the
    # interval its shape, which is skewed and bounded as the values are.
    loadings = np.clip(together / np.sqrt(max(terms[:, 0] @ together, _TINY)), 0, 1)
    explained = sum((loadings**order @ term) ** 2 for order, term in enumerate(terms.T, 1))
    shift, left = ndtri(0.95) * loadings * deviation, deviation**2 * (1 - loadings**2)
    centre = weights @ transform.moments(score, deviation**2)[0]
    ends = [weights @ transform.moments(score + sign * shift, left)[0] for sign in (-1, 1)]
    stretch = np.sqrt(spread / max(explained, _TINY))
    return (mean, np.sqrt(spread), *_stretched(transform, ends, centre, mean, stretch))


def _with_hot_spots(
    kriged: tuple[float, ...], found: Prediction, region: _Region, rows: slice, spots: HotSpots
) -> tuple[float, ...]:
    """Add to the `kriged` distribution of a region's mean what its hot `spots` may hold."""
    reach = spots.reach(region.places[: region.samples])
    if not len(reach.rows):
        return kriged
    there = rows.start + reach.rows
    outside = found.transform.moments(found.score[there], found.score_variance[there])[0]
    gains = region.weights[reach.rows] * (reach.moments()[0] - outside)
    (mean, error, *ends), totals, gain = kriged, reach.totals(gains), gains @ reach.chance
    # Two independent errors, each of which may be lopsided, add up on either side.
    sides = np.hypot(np.subtract(ends, mean), np.quantile(totals, [0.05, 0.95]) - gain)
    lower, upper = np.clip(mean + gain + sides * [-1, 1], *reach.limits)
    return mean + gain, np.hypot(error, totals.std()), lower, upper


def _stretched(
    transform: Transform, ends: list[float], centre: float, mean: float, factor: float
) -> np.ndarray:
    """Move an interval's `ends` from about its `centre` to about the `mean`, and lengthen it by a
    `factor`. That is done in scores, so that it keeps to the values that are possible."""
    possible = transform.backward(np.array([-np.inf, np.inf]))
    scores = transform.forward(np.clip([*ends, centre, mean], *possible))
    return transform.backward(scores[3] + factor * (scores[:2] - scores[2]))


def _hermite(transform: Transform, score: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Return the coefficients (n, orders) of the values in Hermite's polynomials of their scores'
    errors, from the first order on. The last order has all the variance that the others leave."""
    values = transform.backward(score[:, None] + deviation[:, None] * _NORMALS)
    values = values - (values @ _CHANCES)[:, None]
    coefficients = (values * _CHANCES) @ _HERMITE
    whole = values**2 @ _CHANCES
    left = whole[:, None] - np.cumsum(coefficients**2, axis=1)
    orders = 1 + min(np.count_nonzero(left.sum(axis=0) > _NEGLIGIBLE * whole.sum()), ORDERS - 1)
    last = np.sqrt(np.maximum(left[:, orders - 1] + coefficients[:, orders - 1] ** 2, 0))
    return np.column_stack([coefficients[:, : orders - 1], last])
