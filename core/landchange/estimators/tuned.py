"""Bayes-eKDE, tuned: the density ratio as a product of one- and two-dimensional kernel ratios."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ...progress import Progress
from ...runtime.parallel import chunks, parallel_map
from ...stats.logistic import softmax
from .base import CHUNK, ColumnEstimator, State, require
from .odds import Odds
from .pixels import Pixels
from .selection import fit_odds

MAX_ROWS = 60_000  # Of either outcome, in the fit of one transition.
MAX_POOL = 2_000_000  # Rows from which those are drawn.
DOMINANT = 0.6  # The share of the pixels that an outcome needs to be the reference.
NEVER = -30.0  # The log odds of an outcome that was not seen.


class TunedEKDE(ColumnEstimator):
    """P(v|u,z) / P(u|u,z) is the mean odds times rho(z|u,v) / rho(z|u,u), a product of factors.

    Each factor is a ratio of two kernel densities along one variable, a blend of variables or a
    pair. Cross-validation on spatial blocks sets its bandwidth, or leaves it out.

    Parameters
    ----------
    seed
        It deals the folds, and picks the rows of a large sample.

    Examples
    --------
    >>> distance = np.arange(1000.0)[:, None]
    >>> estimator = TunedEKDE().fit(distance, distance[:, 0] < 200)
    >>> (estimator.predict([[50], [900]])[:, 0] > 0.5).tolist()
    [True, False]
    """

    title = "Bayes-eKDE, tuned"

    def _fit(self, pixels: Pixels, progress: Progress) -> None:
        pixels = pixels.thinned(MAX_POOL, MAX_POOL, np.random.default_rng(self.seed))
        # Odds are taken against the dominant outcome, which is nearly always staying. Where
        # there is none, no outcome covers the map, and each is set against all the others.
        totals = pixels.totals()
        dominant = self.transitions < 2 or totals.max() >= DOMINANT * totals.sum()
        self.reference = int(totals.argmax()) if dominant else None
        others = self._fitted_outcomes()

        def fit(outcome: int) -> Odds:
            compared = others if self.reference is None else [outcome, self.reference]
            pair = pixels.take(np.flatnonzero(np.isin(pixels.outcome, compared)))
            pair = replace(pair, outcome=(pair.outcome == outcome).astype(np.intp), transitions=1)
            step = progress.step(others.index(outcome), len(others))
            return _fitted(pair, np.random.default_rng([self.seed, outcome]), step)

        self.odds = list(map(fit, others))

    def _fitted_outcomes(self) -> list[int]:
        return [other for other in range(self.transitions + 1) if other != self.reference]

    def _predict(self, columns: np.ndarray) -> np.ndarray:
        scores = [odds(columns) for odds in self.odds]
        if self.reference is None:
            return softmax(-np.logaddexp(0, -np.array(scores)))[1:]
        scores.insert(self.reference, np.zeros(columns.shape[1], np.float32))
        return softmax(np.array(scores))[1:]

    def settings(self, names: Sequence[str], outcomes: Sequence[str] = ()) -> list[tuple[str, str]]:
        def named(axis: int, odds: Odds) -> str:
            blends = [f"blend {index + 1}" for index in range(len(odds.blends))]
            return [*names, *blends, "the other factors"][axis]

        rows = []
        for outcome, odds in zip(self._fitted_outcomes(), self.odds):
            widths = (
                f"{' with '.join(named(axis, odds) for axis in factor.view)} {factor.bandwidth:.1%}"
                for factor in odds.factors
            )
            whose = self._outcome_name(outcome, outcomes)
            label = f"Bandwidths for {whose}, as shares of the ranked range"
            rows.append((label, "; ".join(widths) or "none: no variable helps"))
            if any(len(names) <= f.view[0] < len(names) + len(odds.blends) for f in odds.factors):
                blended = itertools.compress(names, odds.blends.any(axis=(0, 2)))
                rows.append((f"Variables in the blends for {whose}", ", ".join(blended)))
        return rows

    def _state(self) -> State:
        return {"reference": self.reference, "odds": [odds.state() for odds in self.odds]}

    def _restore(self, state: State) -> None:
        self.reference = None if state["reference"] is None else int(state["reference"])
        self.odds = [Odds.from_state(odds, len(self.categorical)) for odds in state["odds"]]
        require(len(self.odds) == self.transitions + (self.reference is None), "the transitions")
        require(len(self.odds) == len(self._fitted_outcomes()), "the reference")


def _fitted(pixels: Pixels, generator: np.random.Generator, progress: Progress) -> Odds:
    """Return the odds of outcome 1 against outcome 0, from the rows that say most about them."""
    if not pixels.outcome.any():
        return Odds(NEVER)
    counts = np.bincount(pixels.outcome)
    if counts.max() <= 1.5 * MAX_ROWS:
        return fit_odds(pixels, generator, progress)[0]
    few = pixels.thinned(MAX_ROWS // 2, MAX_ROWS // 4, generator)
    rough, _ = fit_odds(few, generator, progress.part(0, 0.3), rough=True)
    parts = parallel_map(lambda rows: rough(pixels.variables[rows].T), chunks(len(pixels), CHUNK))
    # A row says most where its outcome is a surprise. A third are drawn evenly, in case of error.
    surprise = pixels.weights * np.abs(pixels.outcome - expit(np.concatenate(list(parts)))) + 1e-30
    share = surprise / np.bincount(pixels.outcome, surprise)[pixels.outcome]
    chance = np.minimum(MAX_ROWS * (2 * share + 1 / counts[pixels.outcome]) / 3, 1)
    chance[counts[pixels.outcome] <= MAX_ROWS] = 1
    rows = np.flatnonzero(generator.random(len(pixels)) < chance)
    return fit_odds(pixels.take(rows, chance[rows]), generator, progress.part(0.4, 1))[0]
