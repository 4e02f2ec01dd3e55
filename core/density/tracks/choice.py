"""Choosing the bandwidths of a track.

A fix is best predicted by the one before it, with a kernel as narrow as a step. So each fix is
left out together with all that lie within the autocorrelation time of it, and must be predicted
from other visits.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...progress import QUIET, Progress
from ..bandwidths.choice import choose
from ..bandwidths.fit import KernelFit
from ..bandwidths.places import WeightedPlaces
from ..bandwidths.request import MIN_PLACES, BandwidthRequest
from ..bandwidths.rules import PublishedRule, Smoothing
from ..bandwidths.search import OCTAVE, climb, ladder, oversmoothed
from ..sums.atpoints import evaluate
from ..sums.kernels import Kernels, Reflect, share_on_sphere
from .movement import Track, spread_over

_WINDOW = 1.0  # Autocorrelation times on each side of a fix that are left out with it.
_MAX_WINDOW = 0.25  # Of the track's weight on each side, so that half is left to predict from.
_SAMPLED = (400, 2000)  # The least and the most fixes on which the search runs.
_SAMPLED_PER_EFFECTIVE = 8  # More fixes than that only repeat each other.
_MAX_SCORED = 400
_NARROWEST = 1e-3  # The least k, in spreads of the track.
_UNSEEN_FIXES = 0.5  # What the kernel for land not yet visited weighs, in effective fixes.
_UNSEEN_SPREADS = 2.0  # Its bandwidth, in spreads of the track.
# The share of each fix that is spread by the reference bandwidth. Held-out fixes show where the
# animal returns to, but not where it will go next, and neither estimate is always the better.
_REFERENCE = 0.5


def choose_for_track(
    track: Track,
    places: WeightedPlaces,
    request: BandwidthRequest,
    progress: Progress = QUIET,
    reflect: Reflect | None = None,
) -> KernelFit:
    """Choose what `request` leaves open, for the `places` of a track."""
    if not track.autocorrelation_time or len(places) < MIN_PLACES:
        return choose(places, request, progress, reflect)
    request = request.for_places(len(places))
    sample = track.thinned(int(np.clip(_SAMPLED_PER_EFFECTIVE * track.effective_count, *_SAMPLED)))
    broad, share = _broad_kernels(track, places, request)
    rule = TrackRule(sample, broad, share, places.radius)
    bounds = _NARROWEST * track.spread, oversmoothed(track.spread, sample.effective_count)
    tried = [request.bandwidth] if request.bandwidth else ladder(*bounds, 1.5 * OCTAVE)
    start = max(map(Smoothing, tried), key=rule.score)._replace(sensitivity=-0.2)
    smoothing = found = climb(rule, request, start, bounds, 1, progress)
    if request.bandwidth is None:
        more = max(track.effective_count / sample.effective_count, 1.0)
        smoothing = found._replace(bandwidth=found.bandwidth * more ** (-1 / 6))
    widths = PublishedRule(places, progress).widths(smoothing)
    kernels = places.kernels(widths)
    if request.chooses_tuned:
        adaptive = places.kernels(places.bounded(widths, smoothing.bandwidth))
        reference = np.full(len(places), track.reference_bandwidth)
        kernels = adaptive.scaled(1 - _REFERENCE).joined(
            places.kernels(reference).scaled(_REFERENCE)
        )
    return KernelFit(
        request, places, smoothing, kernels.scaled(1 - share).joined(broad), rule, found
    )


def _broad_kernels(
    track: Track, places: WeightedPlaces, request: BandwidthRequest
) -> tuple[Kernels, float]:
    """Return the tuned method's kernels for land not yet visited, and their share of the mass."""
    if request.method != "tuned":
        return places.floor[np.empty(0, int)], 0.0
    share = _UNSEEN_FIXES / (track.effective_count + 1)
    unseen = places.broad_kernel(track.centre, _UNSEEN_SPREADS * track.spread, share)
    return unseen.joined(places.floor), share + places.floor_share


class TrackRule:
    """The paper's bandwidths, judged with a stretch of time left out of kernels and pilot alike.

    The `broad` kernels, which hold a `share` of the mass, lie under those of the fixes.
    """

    def __init__(self, track: Track, broad: Kernels, share: float, radius: float) -> None:
        self._weights, self._radius, self._share = track.weights, radius, share
        self._squared = cdist(track.points, track.points, "sqeuclidean")
        self._scored = scored = spread_over(np.ones(len(self)), min(len(self), _MAX_SCORED))
        self._before, self._after = _windows(track, scored)
        rows = np.arange(len(self))
        kept = (rows < self._before[:, None]) | (rows >= self._after[:, None])
        self._kept = kept * track.weights / np.maximum(kept @ track.weights, 1e-300)[:, None]
        self._under = evaluate(broad, track.points[scored])
        self._pilot = (math.nan, np.empty(0))

    def __len__(self) -> int:
        return len(self._weights)

    def score(self, smoothing: Smoothing) -> float:
        """Return the mean log density of a fix, from the fixes outside its window of time."""
        widths = np.full((1, len(self)), smoothing.bandwidth)
        if smoothing.sensitivity:
            widths = widths * np.exp(smoothing.sensitivity * self._log_pilots(smoothing.bandwidth))
        squared = self._squared[self._scored]
        # A position that is repeated exactly would predict itself with a spike.
        bells = np.exp(-np.minimum(squared / widths**2, 500.0)) * (squared > 0)
        bells /= math.pi * widths**2 * share_on_sphere(widths, self._radius)
        density = (1 - self._share) * np.einsum("ij,ij->i", bells, self._kept) + self._under
        logs = np.log(np.maximum(density, 1e-300))
        return float(np.average(logs, weights=self._weights[self._scored]))

    def _log_pilots(self, bandwidth: float) -> np.ndarray:
        """Return the log of the relative pilot (scored, fixes), without each window."""
        if self._pilot[0] != bandwidth:
            terms = np.exp(-np.minimum(self._squared / bandwidth**2, 50.0)) * self._weights[:, None]
            summed = np.zeros((len(self) + 1, len(self)))
            np.cumsum(terms, axis=0, out=summed[1:])
            pilots = summed[self._before] + summed[-1] - summed[self._after]
            logs = np.log(np.maximum(pilots, self._weights))
            self._pilot = bandwidth, logs - np.einsum("ij,ij->i", logs, self._kept)[:, None]
        return self._pilot[1]


def _windows(track: Track, scored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each of the `scored` fixes the first that is left out, and the first after."""
    times, summed = track.times, np.cumsum(track.weights) - track.weights / 2
    reach = _WINDOW * track.autocorrelation_time
    before = np.maximum(
        np.searchsorted(times, times[scored] - reach),
        np.searchsorted(summed, summed[scored] - _MAX_WINDOW),
    )
    after = np.minimum(
        np.searchsorted(times, times[scored] + reach, "right"),
        np.searchsorted(summed, summed[scored] + _MAX_WINDOW, "right"),
    )
    return before, after
