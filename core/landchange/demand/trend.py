"""How much land will change: lasting change goes on, and flicker does not pile up.

help/figures/amounts.md gives the scores, with each data source left out of the choice of the
constants in turn.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...progress import QUIET, Progress
from ...stats.logistic import softmax
from .matrices import Matrices, Matrix, changed, flicker_of, periods_in
from .ranges import Hindcast, Ranges, ranges_of

# After r periods, the chain has run for log(1 + FADING r) / FADING of them. On maps that flicker,
# the next period bore out about 0.7 of the last one's net change.
FADING = 1.0
# Fading falls to nothing with this power of the share of change that is not offset. Maps on which
# nothing turns back show steady growth, and keep the chain's pace.
STEADINESS = 6
# Nor does the growth fade of a class that never loses, as a town's among flickering fields. That
# holds with this power of its net gain over its gain plus loss.
ONE_WAY = 60
# Flicker grows with this power of time on the annual series, and a series may show its own.
FLICKER_POWER = 0.4
# The smaller of two opposite flows understates their flicker, as chance makes them unequal.
FLICKER_GAIN = 1.15
MEMORY = 15.0  # Years. A long span measures the trend best, until it is out of date.
# Years. The latest map has flickered too, so areas settle towards those of the maps this close.
SETTLING = 2.0
_PRIOR_SPREAD = 2.0  # FLICKER_POWER counts as much as spans whose logs have this sum of squares.
_LAG_SPREAD = 0.8  # Flicker is taken from spans within about this log ratio of the horizon.
_FEW = 0.05  # Of all change.
_MAX_FLICKERING = 0.8  # Of the pixels of a class that see no lasting change.


@dataclass(frozen=True)
class Trend:
    """`counts` (maps, regions, from, to) are cells from each earlier map to the latest.

    Those maps are `lags` years older. The first is the earlier calibration map.
    """

    codes: tuple[int, ...]
    regions: Sequence[int | None]
    lags: np.ndarray
    counts: np.ndarray
    is_markov: bool

    def observed(self) -> Matrices:
        """Return the change between the calibration maps."""
        return {
            region: Matrix.of_counts(self.codes, counts, float(self.lags[0]))
            for region, counts in zip(self.regions, self.counts[0])
        }

    def markov(self, years: float, progress: Progress = QUIET) -> Matrices:
        """Return what the Markov chain of the calibration maps gives after some years."""
        return {
            region: matrix.over(years, progress.muted() if _few_vanish(counts) else progress)
            for (region, matrix), counts in zip(self.observed().items(), self.counts[0])
        }

    def matrices(self, years: float, progress: Progress = QUIET) -> Matrices:
        """Return the change from now until some years ahead. Such matrices do not compound."""
        if self.is_markov:
            return self.markov(years, progress)
        periods_in(years, self.lags[0])
        return {
            region: Matrix(self.codes, self._shares(self.counts[:, place], years), years)
            for place, region in enumerate(self.regions)
        }

    def flows(self, years: float) -> np.ndarray:
        """Return the cells (from, to) of the latest map, some years ahead."""
        shares = [matrix.shares for matrix in self.matrices(years, QUIET.muted()).values()]
        return np.einsum("ri,rij->ij", self.counts[0].sum(axis=1), shares)

    def ranges(self, flows: np.ndarray, years: float, codes: Sequence[int] = ()) -> Ranges:
        """Return the 90% ranges of areas `flows` (from, to) that are projected so many years ahead.

        Their classes are `codes`, if they are more than the trend's own.
        """
        if len(self.lags) < 2:
            return ranges_of(flows)
        hindcast = self.hindcast(years)
        errors = np.zeros(len(flows))
        errors[np.searchsorted(codes or self.codes, self.codes)] = hindcast.errors
        scale = changed(flows) / max(changed(self.flows(years)), 1e-9)
        return ranges_of(flows, Hindcast(errors * scale, hindcast.origins))

    def hindcast(self, years: float) -> Hindcast:
        """Project the class areas from each earlier map to the later ones, and see how they erred.

        Hindcasts count more the more recent they are, and the closer their length is to `years`.
        """
        order, counts = np.argsort(-self.lags), self.counts.sum(axis=1)
        times = np.append(-self.lags[order], 0)
        surplus = (counts.sum(axis=2) - counts.sum(axis=1))[order]  # Over the latest map's areas.
        areas = np.vstack([surplus, np.zeros(len(self.codes))])
        fading = _span_weights(self.lags) @ [_fading(table) for table in counts]
        errors, log_weights = [], []
        for origin in range(1, len(times) - 1):
            lags, ahead = times[origin] - times[:origin], times[origin + 1 :] - times[origin]
            periods = _faded(ahead[:, None] / lags, fading) * _span_weights(lags)
            periods -= _settling(lags, ahead[:, None]) * fading / FADING
            expected = areas[origin] + periods @ (areas[origin] - areas[:origin])
            errors.append((areas[origin + 1 :] - expected) * np.sqrt(years / ahead)[:, None])
            log_weights.append(_log_nearness(ahead, years) + times[origin + 1 :] / MEMORY)
        weights = softmax(np.concatenate(log_weights))
        return Hindcast(np.sqrt(weights @ np.vstack(errors) ** 2), len(errors))

    def _shares(self, counts: np.ndarray, years: float) -> np.ndarray:
        """Return one region's shares, from its `counts` (maps, from, to)."""
        areas, cells = counts[0].sum(axis=0), counts.sum(axis=(1, 2))
        if not cells[0]:
            return np.eye(len(areas))
        periods = years / self.lags
        weights = _span_weights(self.lags) * cells
        chain = np.average(list(map(_chain, counts, periods)), axis=0, weights=weights)
        moved = areas[:, None] * chain
        if len(self.lags) > 1:
            recent = np.tensordot(_settling(self.lags, years) * cells[0] / cells.clip(1), counts, 1)
            moved -= recent * _unsteadiness(abs(recent - recent.T), recent + recent.T)
        lasting = np.maximum(moved - moved.T, 0)

        weights = softmax(_log_nearness(self.lags, years) - np.log(self.lags)) * cells
        # The same rates of change apply to classes that have grown or shrunk since.
        repeated = counts * (areas[:, None] / counts.sum(axis=2, keepdims=True).clip(1))
        flicker = flicker_of(repeated)
        flicker *= periods[:, None, None] ** _flicker_power(self.lags, flicker.sum(axis=(1, 2)))
        swaps = FLICKER_GAIN * np.average(flicker, axis=0, weights=weights)
        room = _MAX_FLICKERING * (areas - lasting.sum(axis=1)) / np.maximum(swaps.sum(axis=1), 1e-9)
        swaps *= np.minimum.outer(room, room).clip(0, 1)
        shares = Matrix.of_flows(self.codes, lasting + swaps, areas, years).shares
        return np.where(areas[:, None] > 0, shares, chain)


def _few_vanish(counts: np.ndarray) -> bool:
    """Tell whether the classes that are mostly lost, as no steady rate can do, hardly matter."""
    lost = counts.sum(axis=1) - counts.diagonal()
    return bool(0 < lost[lost > counts.diagonal()].sum() < _FEW * lost.sum())


def _chain(counts: np.ndarray, periods: float) -> np.ndarray:
    """Return the shares of a fading Markov chain, whose pace is even within each of its steps."""
    step, change = (
        Matrix.of_counts(range(len(counts)), counts, 1),
        counts - np.diag(counts.diagonal()),
    )

    def after(steps: float) -> np.ndarray:
        shares = np.linalg.matrix_power(step.shares, int(steps))
        return shares + steps % 1 * (shares @ step.shares - shares)

    faded = after(float(_faded(np.array(periods), _fading(counts))))
    gain, loss = change.sum(axis=0), change.sum(axis=1)
    steady = ((gain - loss).clip(0) / (gain + loss).clip(1)) ** ONE_WAY
    shares = faded + steady * (after(periods) - faded)
    return Matrix.of_flows(step.codes, shares, np.ones(len(counts)), 1).shares


def _flicker_power(lags: np.ndarray, flicker: np.ndarray) -> float:
    """Return how flicker grows with time: by a ridge regression towards FLICKER_POWER."""
    spans, sizes = np.log(lags[flicker > 0]), np.log(flicker[flicker > 0])
    spans -= spans.sum() / max(len(spans), 1)
    slope = (spans @ sizes + _PRIOR_SPREAD * FLICKER_POWER) / (spans @ spans + _PRIOR_SPREAD)
    return float(np.clip(slope, 0, 1))


def _fading(counts: np.ndarray) -> float:
    total = changed(counts)
    return FADING * float(_unsteadiness(total - flicker_of(counts).sum(), total))


def _unsteadiness(net: np.ndarray | float, gross: np.ndarray | float) -> np.ndarray:
    """Return 0 for change that goes one way only, and 1 where much of it is offset."""
    return 1 - np.minimum(net / np.maximum(gross, 1e-9), 1) ** STEADINESS


def _settling(lags: np.ndarray, years: np.ndarray | float) -> np.ndarray:
    """Return how much of the change since each earlier map is undone, so many years ahead."""
    weights = np.exp(-lags / SETTLING)
    return weights / (1 + weights.sum()) * -np.expm1(-years / SETTLING)


def _faded(periods: np.ndarray, fading: float) -> np.ndarray:
    return np.log1p(fading * periods) / fading if fading else periods


def _span_weights(lags: np.ndarray) -> np.ndarray:
    return softmax(np.log(lags) - lags / MEMORY)


def _log_nearness(spans: np.ndarray, years: float) -> np.ndarray:
    return -0.5 * (np.log(spans / years) / _LAG_SPREAD) ** 2
