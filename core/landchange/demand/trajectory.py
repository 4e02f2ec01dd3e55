"""The one path through time: how much of the start map's land has become each class by when.

Maps, probabilities and tables all follow it. It is worked out from the start, and from the years
that the scenario itself names, so no other year asked for and no number of steps can alter it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...progress import Progress
from .areas import AreaDemand, Parcels
from .raking import raking_factors, reweighed
from .strata import Strata

# The shares (region, from, to) that the start's classes would take by a time, if nothing barred it.
Course = Callable[[float], np.ndarray]

_NEGLIGIBLE = 1e-3  # In pixels.


@dataclass(frozen=True)
class Trajectory:
    """The `shares` (times, strata, classes) of each stratum that have each class."""

    strata: Strata
    shares: np.ndarray

    def changed(self, sizes: np.ndarray) -> np.ndarray:
        """Return the change (times, region, from, to) since the start, for the strata's `sizes`."""
        changed = self.shares * ~self.strata.stays * sizes[:, None]
        return np.array([self.strata.by_class(amounts) for amounts in changed])

    def pixels(self, moment: int, factor: float = 1.0) -> np.ndarray:
        """Return the whole pixels (strata, classes) at a time, with `factor` times the change."""
        strata = self.strata
        shares = self.shares[moment] * ~strata.stays * factor
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        # Running sums are rounded, so that each transition's total is the nearest whole number.
        firsts = np.flatnonzero(np.diff(strata.region * shares.shape[1] + strata.origin)) + 1
        parts = np.split(shares * strata.pixels[:, None], firsts)
        pixels = np.vstack([np.diff(np.rint(p.cumsum(axis=0)), axis=0, prepend=0) for p in parts])
        while len(over := np.flatnonzero(pixels.sum(axis=1) > strata.pixels)):
            pixels[over, (pixels - shares * strata.pixels[:, None])[over].argmax(axis=1)] -= 1
        pixels[strata.stays] = strata.pixels - pixels.sum(axis=1)
        return pixels.astype(np.int64)


def follow(
    course: Course,
    strata: Strata,
    targets: AreaDemand | None,
    turns: Sequence[float],
    times: Sequence[float],
    progress: Progress,
) -> Trajectory:
    """Follow a course as far as the bans allow, which change at `turns`, and bend it to targets."""
    nodes = sorted({*turns, *(targets.years if targets else ())})
    state = strata.stays.astype(float)
    shares = [state]
    for begin, end in zip([times[0], *nodes], [*nodes, times[-1]]):
        if begin >= times[-1]:
            break
        allowed = strata.allowed[sum(turn <= begin for turn in turns)]
        within = [time for time in times if begin < time <= end]
        bent = targets is not None and end <= targets.years[-1]
        ends = {}
        for time in [end] if bent else sorted({*within, min(end, times[-1])}):
            now, wanted = _cross_table(strata, state), course(time)
            if targets:
                wanted = _continued(now, course(begin), wanted)
            parcels = _parcels(strata, state, allowed, (wanted - now) * strata.counts[..., None])
            moves = (
                targets.bend(parcels, begin, end, progress) if targets and bent else parcels.moves
            )
            ends[time] = _after(strata, parcels, moves)
            progress.check()
        for time in within:
            part = (time - begin) / (end - begin)
            shares.append((1 - part) * state + part * ends[end] if bent else ends[time])
        state = ends[max(ends)]
    return Trajectory(strata, np.array(shares))


def _cross_table(strata: Strata, state: np.ndarray) -> np.ndarray:
    """Return the shares (region, from, to) of all the land, whether it can change or not."""
    pixels = strata.by_class(state * strata.pixels[:, None])
    return _closed(pixels / np.maximum(strata.counts, 1)[..., None])


def _closed(shares: np.ndarray) -> np.ndarray:
    """Return matrices of shares in which all land that does not change stays."""
    stays = np.eye(shares.shape[-1])
    changes = shares * (1 - stays)
    changes /= np.maximum(changes.sum(axis=-1, keepdims=True), 1)
    return changes + stays * np.maximum(1 - changes.sum(axis=-1, keepdims=True), 0)


def _continued(now: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return `now` after a course's change, in proportion to the land that it takes from."""
    ratios = np.divide(now, before, out=np.zeros_like(now), where=before > 1e-12)
    unchanged = np.einsum("rkk->rk", ratios)[..., None]
    return _closed(now + (after - before) * np.where(after > before, unchanged, ratios))


def _parcels(strata: Strata, state: np.ndarray, allowed: np.ndarray, gaps: np.ndarray) -> Parcels:
    """Return the fewest moves that close the `gaps`, in pixels (region, from, to)."""
    stratum, place = np.nonzero(state)
    region, origin, zone = strata.region[stratum], strata.origin[stratum], strata.zone[stratum]
    stays = place[:, None] == np.arange(state.shape[1])
    is_open = allowed[zone, place] & allowed[zone, origin] & ~stays
    share = state[stratum, place]
    pixels = share * strata.pixels[stratum]

    lacking = np.maximum(gaps, 0)
    lacking /= np.maximum(lacking.sum(axis=2, keepdims=True), 1e-300)
    wanted = np.maximum(-gaps[region, origin, place], 0)[:, None] * lacking[region, origin]
    cohort = np.ravel_multi_index((region, origin, place), gaps.shape)
    cohort = np.unique(cohort, return_inverse=True)[1]
    room = np.zeros_like(wanted)
    np.add.at(room, cohort, is_open * pixels[:, None])
    rates = np.divide(wanted, room[cohort], out=np.zeros_like(wanted), where=is_open)
    for crowded in np.unique(cohort[rates.sum(axis=1) > 1]):
        members = np.flatnonzero(cohort == crowded)
        prior = rates[members] + stays[members]
        totals = np.where(stays[members[0]], np.nan, np.minimum(wanted[members[0]], room[crowded]))
        rates[members] = reweighed(prior, raking_factors(prior, pixels[members], totals))
    rates[stays] = 0
    rates[stays] = np.maximum(1 - rates.sum(axis=1), 0)
    return Parcels(stratum, share, stays, is_open, rates)


def _after(strata: Strata, parcels: Parcels, moves: np.ndarray) -> np.ndarray:
    state = np.zeros(strata.stays.shape)
    np.add.at(state, parcels.stratum, parcels.share[:, None] * moves)
    state[state * strata.pixels[:, None] < _NEGLIGIBLE] = 0
    return state / state.sum(axis=1, keepdims=True)
