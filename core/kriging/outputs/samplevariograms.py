"""The sample variograms of a fit at given places, for its report and its table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...progress import Progress
from ...stats.picking import thinned
from ..estimator import Kriging
from ..fitting.variography import MAX_POINTS, SampleVariograms, sample_variograms
from ..variograms.anchors import span
from ..variograms.variogram import squared_distances

_WIDTHS = 1.5  # The kernel of a tuned model's samples, in smoothing widths.
_RANGES, _MAX_SHARE_OF_SPAN = 4, 0.25  # How far their lags go.
_NEAR_SHARE = 0.25  # Of very many points, those nearest to an anchor are sampled.


def longest_lag(fitted: Kriging) -> float:
    """Return how far the sample variograms go. The likelihood weighs near pairs most, so for a
    tuned model those are what there is to see."""
    field = fitted.model.field
    if field.published:
        return field.radius
    ranges = field.at(field.anchors).structures[-1].major
    return min(_MAX_SHARE_OF_SPAN * span(fitted.sites.points), _RANGES * float(np.median(ranges)))


def samples_at(
    fitted: Kriging, anchors: np.ndarray, progress: Progress
) -> Iterator[SampleVariograms]:
    """Yield the sample variogram, of the scores less their drift, at each of `anchors` (m, 2)."""
    field, points, binning = fitted.model.field, fitted.sites.points, fitted.settings.binning
    residuals, cutoff, bandwidth = fitted.predictor.residuals, longest_lag(fitted), field.bandwidth
    if not field.published:
        bandwidth = np.inf if field.stationary else _WIDTHS * field.width
        binning = replace(binning, kernel="gaussian")

    def sample(rows: np.ndarray, places: np.ndarray) -> SampleVariograms:
        rows = rows[thinned(len(rows), MAX_POINTS)]
        return sample_variograms(
            points[rows], residuals[rows], places, bandwidth, cutoff, binning, progress
        )

    if field.published or field.stationary or len(points) <= MAX_POINTS:
        every = sample(np.arange(len(points)), anchors)
        for semivariance, weights in zip(every.semivariance[:, None], every.weights[:, None]):
            yield replace(every, semivariance=semivariance, weights=weights)
        return
    count = int(_NEAR_SHARE * len(points))
    for anchor in anchors[:, None]:
        near = np.argpartition(squared_distances(points, anchor)[:, 0], count)[:count]
        yield sample(near[thinned(count, MAX_POINTS // 2)], anchor)
