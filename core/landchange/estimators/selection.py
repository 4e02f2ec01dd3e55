"""Which factors make up one transition's odds.

Products are grown from the variables themselves and from blends of them, on several deals of the
folds. They are then averaged by how well they predict held-out pixels, which is steadier than
picking the best.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from ...progress import Progress
from .backfitting import FOLDS, Backfitting, BinnedPixels
from .blends import find_blends
from .odds import Factor, Odds, View
from .pixels import Pixels

DEALS = 2  # Of the blocks into folds, so that no choice hangs on one deal.
MAX_PAIRS = 45  # All pairs of ten variables. Beyond that, the most promising.
MAX_BLENDED = 12  # Variables. Each adds coefficients that few changed pixels cannot fix.
COEFFICIENT_PRICE = 2.0  # In held-out log likelihood, for each freedom that went into an axis.
TEMPERATURE = 8.0  # Products whose scores differ by less than this count about alike.
NEGLIGIBLE = 0.02  # A product with a smaller share is not worth its time.


def fit_odds(
    pixels: Pixels,
    random: np.random.Generator,
    progress: Progress,
    rough: bool = False,
    known: np.ndarray | float = 0.0,
) -> tuple[Odds, np.ndarray]:
    """Return the odds of outcome 1 against outcome 0, and each row's held-out log odds.

    `rough` is quick, and leaves out pairs. `known` is what something else adds to each row's log
    odds, beyond their mean. The factors explain the rest, and both results leave it out.
    """
    sample = BinnedPixels(pixels)
    variables = [sample.add_axis(*pair) for pair in zip(pixels.variables.T, pixels.categorical)]
    deals = [pixels.folds(FOLDS, random) for _ in range(1 if rough else DEALS)]
    clumps: dict[int, float] = {}

    def grown(folds: np.ndarray, axes: Sequence[int]) -> Backfitting:
        fit = Backfitting(sample, folds, sample.mean_odds + known, clumps, progress)
        fit.admit((axis,) for axis in axes)
        fit.refit()
        return fit

    fits = [grown(folds, variables) for folds in deals]
    ranked = sorted(variables, key=lambda axis: -sum(fit.strength(axis) for fit in fits))
    progress.update(0.15)

    # Where change crowds about oblique lines or planes, blends of the variables are better axes.
    continuous = [axis for axis in ranked if not pixels.categorical[axis]][:MAX_BLENDED]
    bins = np.array(sample.bins)
    blends = find_blends(bins, continuous, sample.changed, sample.weights, fits[0].clumping())
    price = COEFFICIENT_PRICE * (len(blends) - 1)
    oblique = [sample.add_axis(sum(map(np.take, blend, bins)), price=price) for blend in blends]
    if oblique:
        coded = [axis for axis in variables if pixels.categorical[axis]]
        fits += [grown(folds, oblique + coded) for folds in deals]
    progress.update(0.3)

    if not rough:
        # Blends that trail are given up. The variables are not, as their pairs may yet catch up.
        shares = _shares(fits, len(deals))
        fits = [fit for index, fit in enumerate(fits) if index < len(deals) or shares[index]]
        for index, fit in enumerate(fits):
            _complete(fit, ranked, oblique)
            progress.update(0.3 + 0.6 * (index + 1) / len(fits))
    shares = _shares(fits, len(deals))
    intercept = sample.mean_odds + float(shares @ [fit.shift for fit in fits])
    factors = _averaged(fits, shares)

    # A variable may matter more where change is likely anyway: so pair each with the odds so far.
    odds = np.average([fit.held_out() for fit in fits], axis=0, weights=shares)
    if len(factors) > 1 and not rough:
        used = [axis for axis in ranked if any(axis in factor.view for factor in factors)]
        pilot = sample.add_axis(odds - known, price=COEFFICIENT_PRICE)
        fits = [Backfitting(sample, folds, odds, clumps, progress) for folds in deals]
        for fit in fits:
            fit.admit([(pilot,)])
            fit.admit((pilot, axis) for axis in used[:MAX_BLENDED])
        factors += _averaged(fits, np.full(len(fits), 1 / len(fits)))
        odds = np.mean([fit.held_out() for fit in fits], axis=0)
    return Odds(intercept, sample.axes, blends, factors), odds - known


def _complete(fit: Backfitting, ranked: list[int], oblique: list[int]) -> None:
    """Try all other axes, and the pairs of the strongest variables."""
    pairs = sorted(itertools.combinations(range(len(ranked)), 2), key=lambda p: (p[0] + 1) * p[1])
    fit.admit((axis,) for axis in ranked)
    fit.admit((ranked[first], ranked[second]) for first, second in pairs[:MAX_PAIRS])
    fit.admit((axis,) for axis in oblique)
    fit.settle()


def _shares(fits: Sequence[Backfitting], deals: int) -> np.ndarray:
    """Return each fit's weight. Scores are comparable only between fits on the same folds."""
    scores = np.array([fit.score() for fit in fits]) / (TEMPERATURE * fits[0].clumping())
    shares = np.zeros(len(fits))
    for first in fits[:deals]:
        same = [fit.folds is first.folds for fit in fits]
        shares[same] = softmax(scores[same]) / deals
    shares[shares < NEGLIGIBLE] = 0
    return shares / shares.sum()


def _averaged(fits: Sequence[Backfitting], shares: np.ndarray) -> list[Factor]:
    parts: dict[View, list[tuple[float, np.ndarray, float]]] = {}
    for share, fit in zip(shares, fits):
        for view, ratio in fit.ratios.items() if share else ():
            parts.setdefault(view, []).append((share, ratio.tables[-1], ratio.bandwidth))
    factors = []
    for view, ratios in parts.items():
        weights, tables, bandwidths = zip(*ratios)
        table = np.tensordot(weights, tables, 1).astype(np.float32)
        factors.append(Factor(view, table, float(np.average(bandwidths, weights=weights))))
    return factors
