"""Choosing the bandwidth for the ratio: the one with the most evidence against an even risk.

Each place is left out in turn, and the others predict whether it holds cases (Kelsall and Diggle
1998). That likelihood judges the whole map, so the noise elsewhere would drown one small hot spot.
The strongest single spot therefore counts too, less what so many tries would find by chance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...progress import QUIET, Progress
from ..bandwidths.rules import PublishedRule, Smoothing
from ..bandwidths.search import OCTAVE, ladder, oversmoothed
from ..sums.atpoints import density_at
from ..sums.kernels import Kernels, Reflect
from .field import RiskField
from .pooled import Pooled

SENSITIVITY = -0.5  # Abramson's, with which each kernel covers about as many individuals.
MIN_EVIDENCE = 3.0  # A log-likelihood. An even risk gives more in about one run of 20.

_TRIES = 60  # For each kernel's worth of individuals: spots overlap, at each of several bandwidths.
_TRIM = 4.0  # No kernel is narrower or wider than k by a greater factor.
_MAX_SCORED = 5000  # Places with cases, and as many without.
_NOISE = 1e-5  # The share of a sum that is rounding.
_FEW = 20  # With fewer of either kind, only a very large difference shows.
_APART = 0.05  # If a smaller share of the cases has controls around it, the layers do not match.


@dataclass(frozen=True)
class RiskFit:
    """The `field` of the chosen `bandwidth`, with each place's own in `bandwidths` (n,).

    `evidence` holds, for each k that was tried, a log-likelihood over that of an even risk.
    """

    pooled: Pooled
    field: RiskField
    bandwidth: float
    bandwidths: np.ndarray
    given: bool
    evidence: dict[float, float]

    @property
    def varies(self) -> bool:
        """Whether the risk differs from place to place by more than chance would have it."""
        return max(self.evidence.values()) > MIN_EVIDENCE


def fit_risk(
    pooled: Pooled,
    bandwidth: float | None,
    progress: Progress = QUIET,
    reflect: Reflect | None = None,
) -> RiskFit:
    """Return the risk of the `pooled` points, with the `bandwidth` chosen unless it is given."""
    rule, evidence = _RatioRule(pooled, progress), {}
    least, greatest = rule.bounds()
    # From the widest down by octaves, and then half an octave to each side of the best.
    widths = [least * greatest / width for width in ladder(least, greatest, OCTAVE)]
    for index, width in enumerate(widths):
        progress.update(index / (len(widths) + 2))
        evidence[width] = rule.evidence(width)
    best = max(evidence, key=evidence.__getitem__)
    beside = [width for width in (best / 2**0.5, best * 2**0.5) if least <= width <= greatest]
    for width in [bandwidth] if bandwidth else beside:
        evidence[width] = rule.evidence(width)
    chosen = bandwidth or max(evidence, key=evidence.__getitem__)
    units = rule.kernels(chosen)
    field = RiskField.of(pooled, units, reflect(units) if reflect else None)
    return RiskFit(pooled, field, chosen, units.bandwidths, bandwidth is not None, evidence)


def check_risk(fit: RiskFit, cases: str, controls: str, progress: Progress) -> None:
    """Warn of a map that rests on too little. `cases` and `controls` name the layers."""
    pooled = fit.pooled
    for name, counts in ((cases, pooled.cases), (controls, pooled.controls)):
        if counts.sum() < _FEW:
            progress.warn(
                f"{name} counts fewer than {_FEW} individuals, so only a very large difference in "
                "risk can show."
            )
    at = pooled.places.points[np.flatnonzero(pooled.cases)[:500]]
    cases_near, controls_near = (
        density_at(k, at, progress) for k in (fit.field.cases, fit.field.controls)
    )
    if np.mean(controls_near / (1 - pooled.rate) > 1e-3 * cases_near / pooled.rate) < _APART:
        progress.warn(
            f"Hardly any points of {controls} lie near those of {cases}. The controls must come "
            "from the same area as the cases: check the CRS of both, and any bandwidth given."
        )
    if not fit.varies:
        progress.warn(
            "The risk differs from place to place by no more than chance would have it. It may be "
            "the same everywhere, and up to 5% of the area is outlined even then."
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
        widths = np.maximum(widths, self._pooled.vagueness)
        return Kernels.circular(places.points, widths, np.ones(len(places)), places.radius)

    def evidence(self, bandwidth: float) -> float:
        """Return the log-likelihood of the whole map, or of its strongest spot if that is more."""
        pooled, rows, units = self._pooled, self._scored, self.kernels(bandwidth)
        field, height = RiskField.of(pooled, units, None), units.heights[rows]
        here = np.array([pooled.cases[rows], pooled.controls[rows]])
        sums = field.sums(pooled.places.points[rows], self._progress)

        def without(counts: np.ndarray) -> np.ndarray:
            left_out = np.vstack([counts * height, counts.sum(axis=0) * height**2])
            return field.counts(np.maximum(sums - left_out, _NOISE * left_out))

        around = without(here)
        elsewhere = np.array([[pooled.cases.sum()], [pooled.controls.sum()]]) - here + 0.5
        even = elsewhere / elsewhere.sum(axis=0)
        shares = (around + pooled.prior * even) / (around.sum(axis=0) + pooled.prior)
        whole = float((here * np.log(shares / even)).sum(axis=0) @ self._stand_for)
        tries = _TRIES * (1 + self._stand_for @ (here.sum(axis=0) / (around + here).sum(axis=0)))
        # Leaving out a whole district's controls would make a spot of the cases around its centre.
        least_p = field.p_values(without(np.minimum(here, 1))).min()
        spot = -math.log(max(least_p, 1e-300) * tries)
        return max(whole, spot) if spot > MIN_EVIDENCE else whole
