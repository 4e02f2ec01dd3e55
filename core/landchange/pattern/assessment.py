"""One transition after the joint fit: its drivers in detail, and its skill on unseen squares."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ...progress import Progress
from ...stats.scores import event_log_loss
from ..data.landscape import Landscape
from ..data.variables import CATEGORICAL, SHARE, Variable
from ..estimators.odds import Odds
from ..estimators.pixels import Pixels
from ..estimators.selection import fit_odds
from ..training.diagnostics import Diagnosis, draw_donors, judge
from ..training.findings import Transition
from .examples import Examples
from .focal import BIN_SHARES, RADII
from .terms import GIVEN, NEW, OLD, Terms

_SHOWN = RADII.index(3)  # The shares along which a report draws all terms about a class.


@dataclass(frozen=True)
class Assessed:
    """`chance` is the mean probability of the pixels that changed."""

    diagnosis: Diagnosis
    chance: float
    detailed: Odds | None


@dataclass(frozen=True)
class Assessor:
    """`columns` are the variables in `terms`, and `drivers` the rasters among them."""

    past: Landscape
    terms: Terms
    columns: list[int]
    drivers: list[int]
    folds: np.ndarray
    progress: Progress

    def assess(
        self,
        transition: Transition,
        examples: Examples,
        coefficients: np.ndarray,
        held_out: np.ndarray,
        centre: np.ndarray,
        in_detail: bool,
        generator: np.random.Generator,
    ) -> Assessed:
        """Judge a transition by the coefficients (folds, size) that were fitted without a fold."""
        folds = self.folds[examples.squares]
        curves = self.terms.curves(np.vstack([held_out, coefficients]), centre)
        is_driver = np.array([False, False, *(column in self.drivers for column in self.columns)])
        # A row for the new class, for the old one, and for each given variable.
        fitted, unseen = (
            np.array([sum(terms[NEW]), sum(terms[OLD]), *terms[GIVEN]])
            for terms in (
                [curve[bins, -1] for curve, bins in zip(curves, examples.bins)],
                [curve[bins, folds] for curve, bins in zip(curves, examples.bins)],
            )
        )
        donors = draw_donors(examples.weights, generator)
        shuffles = unseen[:, donors] - unseen
        pattern, drivers = unseen[~is_driver].sum(axis=0), unseen[is_driver].sum(axis=0)
        whole, detailed = fitted.sum(axis=0), None
        if in_detail and self.drivers:
            known = fitted[~is_driver].sum(axis=0)
            detailed, drivers = self._detailed(examples, known, generator)
            values = examples.values[:, self.drivers].T
            as_is = detailed(values)
            whole = known + as_is
            for row, shuffled in zip(np.flatnonzero(is_driver), np.eye(len(values), dtype=bool)):
                shuffles[row] = detailed(np.where(shuffled[:, None], values[:, donors], values))
                shuffles[row] -= as_is

        odds, chances = _at_rate(pattern + drivers, examples), expit(_at_rate(whole, examples))
        scores = expit(np.vstack([odds, odds + shuffles]))
        diagnosis = judge(*self._shown(transition, examples), examples.changed, scores, chances)
        from_drivers = 0.0
        if self.drivers:  # The mean of what they give alone, and of what they add to the pattern.
            alone, without = (_skill(part, examples) for part in (drivers, pattern))
            from_drivers = (alone + _skill(odds, examples) - without) / 2
        chance = float(chances[examples.changed].mean())
        return Assessed(replace(diagnosis, from_drivers=from_drivers), chance, detailed)

    def _detailed(
        self, examples: Examples, known: np.ndarray, generator: np.random.Generator
    ) -> tuple[Odds, np.ndarray]:
        """Return kernel ratios of the drivers beside `known` log odds, and their held-out ones."""
        pixels = self._pixels(examples, self.drivers, examples.values[:, self.drivers])
        totals = pixels.totals()
        known = _at_rate(known, examples) - np.log(totals[1] / totals[0])
        odds, held_out = fit_odds(pixels, generator, self.progress, known=known)
        odds.intercept -= float(odds(pixels.variables[examples.changed].T).mean())
        return odds, held_out

    def _shown(self, transition: Transition, examples: Examples) -> tuple[Pixels, list[Variable]]:
        """Return the variables that a report shows, with their values."""
        land, (_, source), target = self.past.land, *transition
        shares = [BIN_SHARES[_SHOWN][examples.bins[part][_SHOWN]] for part in (NEW, OLD)]
        values = np.column_stack([*shares, examples.values[:, self.columns]])
        pixels = self._pixels(examples, self.columns, values)
        variables = [
            Variable(f"{land.name(place)} nearby", SHARE, land.codes[place], RADII[_SHOWN])
            for place in (target, source)
        ]
        coded = np.append([False, False], pixels.categorical)
        given = [self.past.variables[column] for column in self.columns]
        return replace(pixels, categorical=coded), variables + given

    def _pixels(self, examples: Examples, columns: list[int], values: np.ndarray) -> Pixels:
        coded = np.array([self.past.variables[c].kind == CATEGORICAL for c in columns], bool)
        bounds = np.tile([-np.inf, np.inf], (values.shape[1], 1))
        outcome = examples.changed.astype(np.intp)
        return Pixels(values, outcome, examples.weights, examples.squares, coded, bounds, 1)


def _at_rate(odds: np.ndarray, examples: Examples) -> np.ndarray:
    """Shift log odds so that they expect as much change as there was."""
    weights = examples.weights
    wanted, odds = weights[examples.changed].sum(), odds.astype(float)
    odds += np.log(wanted / (weights * np.exp(odds.clip(max=50))).sum())
    for _ in range(50):
        expected = weights * (chances := expit(odds))
        gap = np.log(wanted / expected.sum())
        if abs(gap) < 1e-3:
            break
        odds += np.clip(gap / (1.0001 - (expected * chances).sum() / expected.sum()), -1.5, 1.5)
    return odds


def _skill(odds: np.ndarray, examples: Examples) -> float:
    rate = np.average(examples.changed, weights=examples.weights)
    loss, constant = (
        np.average(event_log_loss(chances, examples.changed), weights=examples.weights)
        for chances in (expit(_at_rate(odds, examples)), rate)
    )
    return float(1 - loss / constant)
