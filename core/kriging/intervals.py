"""Kriging of targets that have depths of their own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..progress import Progress
from ..stats.depths import Intervals
from ..stats.merging import distinct_places
from .inputs import Measurements
from .model import Model
from .prediction import Prediction
from .sites import MIN_POINTS
from .slices import Slice
from .values.transform import Transform

_ALIKE = 1 / 3  # Two intervals that share so much of their joint length share one model.


def predict_intervals(
    data: Measurements,
    slices: Sequence[Slice],
    places: np.ndarray,
    intervals: Intervals,
    progress: Progress,
) -> Iterator[tuple[np.ndarray, Prediction]]:
    """Yield the rows of the `places` (m, 2) that share one of the `intervals`, with what is
    kriged there from the holes' means over just that interval.

    If few holes were logged in it, the slice around it serves. Without one, nothing is yielded.
    """
    models = [(one.data.depth, one.fitted.model) for one in slices if one.data.depth]
    bands = Intervals.of(np.array([depth for depth, _ in models]))
    covariates = data.covariates_at(places)
    distinct, which = np.unique(intervals.tops + 1j * intervals.bottoms, return_inverse=True)
    for number, (top, bottom) in enumerate(zip(distinct.real, distinct.imag)):
        progress.update(number / len(distinct))
        part, overlaps = data.between(top, bottom), bands.thickness_in(top, bottom)
        around = slices[int(overlaps.argmax())] if overlaps.any() else None
        if around and len(part.points) < max(len(around.data.points) / 2, MIN_POINTS):
            part, fitted = around.data, around.fitted
        elif len(part.points) >= MIN_POINTS:
            likeness = [_likeness(part, depth, model) for depth, model in models]
            alike = models[int(np.argmax(likeness))][1] if max(likeness) >= _ALIKE else None
            fitted = part.fit(progress.muted(), alike)
            models += [] if alike else [((top, bottom), fitted.model)]
        else:
            continue
        rows = np.flatnonzero(which == number)
        found = fitted.predict(places[rows], covariates[rows], progress.still())
        lost = _averaged_away(data, part.depth or (top, bottom), bottom - top, found.transform)
        yield rows, found.plus(*np.outer(lost, np.ones(len(rows))))


def _averaged_away(
    data: Measurements, depth: tuple[float, float], thickness: float, transform: Transform
) -> tuple[float, float]:
    """Return how a sample of this `thickness` differs from the holes' means over a `depth`: in the
    mean of its score, and by a further variance.

    It differs if it is thinner, or as far as those means mix parts of intervals that were logged
    across the depth's ends.
    """
    if data.logged is None or depth[0] == depth[1]:
        return 0.0, 0.0
    weights, values = data.logged.thickness_in(*depth), data.points.numbers[:, 0]
    scores = transform.forward(values)
    if not len(rows := np.flatnonzero((weights > 0) & np.isfinite(scores))):
        return 0.0, 0.0
    holes, scores = distinct_places(data.points.xy[rows]), scores[rows]
    shares = weights[rows] / holes.totals(weights[rows])[holes.of_row]
    level = holes.totals(shares * scores)
    shift = level - transform.forward(holes.totals(shares * values[rows]))
    within = holes.totals(shares * (scores - level[holes.of_row]) ** 2)
    across = (data.logged.tops[rows] < depth[0]) | (data.logged.bottoms[rows] > depth[1])
    lost = np.maximum(holes.totals(shares * across), 1 - thickness / (depth[1] - depth[0]))
    return float(np.mean(lost * shift)), float(np.mean(lost * within))


def _likeness(part: Measurements, depth: tuple[float, float], model: Model) -> float:
    """Return the share of their joint length that the `part` has in common with a `depth`, or 0 if
    the `model` of that depth rules out one of its values."""
    values, (tops, bottoms) = part.points.numbers[:, 0], np.transpose([depth, part.depth or depth])
    low, high = model.transform.limits
    possible = np.isfinite(model.transform.forward(values)) & (low <= values) & (values <= high)
    shared = (bottoms.min() - tops.max()) / (bottoms.max() - tops.min() or 1.0)
    return float(shared) if possible.all() else 0.0
