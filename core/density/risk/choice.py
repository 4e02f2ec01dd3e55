"""Choosing the bandwidth for the ratio: the one that best tells which places hold the cases.

That is the likelihood of Kelsall and Diggle (1998), with each place left out in turn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...progress import QUIET, Progress
from ...reporting.words import format_number
from ..bandwidths.request import BandwidthRequest
from ..bandwidths.rules import PublishedRule, Smoothing
from ..bandwidths.search import OCTAVE, climb, ladder, oversmoothed
from ..sums.atpoints import density_at
from ..sums.kernels import Kernels, Reflect
from .field import RiskField, weighted
from .pooled import Pooled

SENSITIVITY = -0.5  # Abramson's, with which each kernel covers about as many individuals.
MIN_GAIN = 1.0  # In log-likelihood over an even risk. Chance gives more in about one run of 20.

_TRIM = 4.0  # No kernel is narrower or wider than k by a greater factor.
_MAX_SCORED = 5000  # Places with cases, and as many without.
_FEW = 20  # With fewer of either kind, only a very large difference shows.
_APART = 0.05  # If a smaller share of the cases has controls around it, the layers do not match.


@dataclass(frozen=True)
class RiskFit:
    """The `field` of the chosen `bandwidth`, with each place's own in `bandwidths` (n,).

    `gains` holds, for each k that was tried, the held-out log-likelihood over an even risk.
    """

    pooled: Pooled
    field: RiskField
    bandwidth: float
    bandwidths: np.ndarray
    given: bool
    gains: dict[float, float]

    @property
    def varies(self) -> bool:
        """Whether the map predicts held-out cases better than chance would let it."""
        return self.gains[self.bandwidth] > MIN_GAIN


def fit_risk(
    pooled: Pooled,
    bandwidth: float | None,
    progress: Progress = QUIET,
    reflect: Reflect | None = None,
) -> RiskFit:
    """Return the risk of the `pooled` points, with the `bandwidth` chosen unless it is given."""
    rule = _RatioRule(pooled, progress)
    if bandwidth is None:
        bounds = rule.bounds()
        widths = [bounds[0] * bounds[1] / width for width in ladder(*bounds, OCTAVE)]
        for index, width in enumerate(widths):
            progress.update(0.6 * index / len(widths))
            rule.score(Smoothing(width))
        start = Smoothing(max(widths, key=rule.gains.__getitem__))
        request = BandwidthRequest(sensitivity=SENSITIVITY)
        found = climb(rule, request, start, bounds, 0, progress.part(0.6, 1), step=OCTAVE / 2)
    chosen = bandwidth or found.bandwidth
    units = rule.kernels(chosen)
    field = RiskField.of(pooled, units, reflect(units) if reflect else None)
    gain = rule.score(Smoothing(chosen))
    gains = {**rule.gains, chosen: gain}
    return RiskFit(pooled, field, chosen, units.bandwidths, bandwidth is not None, gains)


def check_risk(fit: RiskFit, cases: str, controls: str, progress: Progress) -> None:
    """Warn of a map that rests on too little. `cases` and `controls` name the layers."""
    pooled = fit.pooled
    for name, counts in ((cases, pooled.cases), (controls, pooled.controls)):
        if counts.sum() < _FEW:
            progress.warn(
                f"{name} counts only {format_number(counts.sum())} individuals, so only a very "
                "large difference in risk can show."
            )
    at = pooled.places.points[np.flatnonzero(pooled.cases)[:500]]
    own, others = (density_at(k, at, progress) for k in (fit.field.cases, fit.field.controls))
    if np.mean(others / (1 - pooled.rate) > 1e-3 * own / pooled.rate) < _APART:
        progress.warn(
            f"Hardly any points of {controls} lie near those of {cases}. The controls must come "
            "from the same area as the cases: check the CRS of both."
        )
    if not fit.varies:
        progress.warn(
            "The map tells held-out cases from controls no better than chance would. The risk "
            "may be the same everywhere, and about 5% of the area is outlined even then."
        )


class _RatioRule:
    """Bandwidths from a pilot of cases and controls together, judged by the held-out labels."""

    def __init__(self, pooled: Pooled, progress: Progress) -> None:
        self._pooled, self._progress = pooled, progress
        self._pilot = PublishedRule(pooled.places, progress)
        kinds = [np.flatnonzero(has) for has in (pooled.cases > 0, pooled.cases == 0)]
        self._scored = np.concatenate([rows[:_MAX_SCORED] for rows in kinds])
        self._stand_for = np.concatenate(
            [np.full(len(rows[:_MAX_SCORED]), max(len(rows) / _MAX_SCORED, 1)) for rows in kinds]
        )
        self.gains: dict[float, float] = {}

    def __len__(self) -> int:
        return len(self._pooled.places)

    def bounds(self) -> tuple[float, float]:
        """Return the least k, which spans a few of the rarer kind, and the greatest.

        If the risk is even, the likelihood rises without end, and the map would show nothing.
        """
        pooled, places = self._pooled, self._pooled.places
        offsets = places.points - places.weights @ places.points
        spread = math.sqrt(places.weights @ np.square(offsets).sum(axis=1))
        worth = max(pooled.total * pooled.rate * (1 - pooled.rate), 1.0)
        greatest = oversmoothed(spread, min(worth, len(places)))
        least = 2 * self._pilot.spacing * math.sqrt(max(len(places) / worth, 1.0))
        return min(least, greatest), greatest

    def kernels(self, bandwidth: float) -> Kernels:
        """Return a kernel of unit mass at each place."""
        places = self._pooled.places
        widths = self._pilot.widths(Smoothing(bandwidth, SENSITIVITY))
        widths = widths.clip(bandwidth / _TRIM, bandwidth * _TRIM)
        return Kernels.circular(places.points, widths, np.ones(len(places)), places.radius)

    def score(self, smoothing: Smoothing) -> float:
        """Return how much better than an even risk the other places predict a place's labels."""
        for tried, gain in self.gains.items():
            if math.isclose(tried, smoothing.bandwidth):
                return gain
        pooled, rows, units = self._pooled, self._scored, self.kernels(smoothing.bandwidth)
        own = np.array([pooled.cases[rows], pooled.controls[rows]])
        sums = [
            density_at(weighted(units, counts), pooled.places.points[rows], self._progress)
            for counts in (pooled.cases, pooled.controls)
        ]
        # A kernel's typical weight is half its height.
        around = 2 * np.maximum(sums / units.heights[rows] - own, 0)
        elsewhere = np.array([[pooled.cases.sum()], [pooled.controls.sum()]]) - own + 0.5
        even = elsewhere / elsewhere.sum(axis=0)
        shares = (around + pooled.prior * even) / (around.sum(axis=0) + pooled.prior)
        gain = float((own * np.log(shares / even)).sum(axis=0) @ self._stand_for)
        self.gains[smoothing.bandwidth] = gain
        return gain
