"""Placing change in patches of the sizes and kinds seen in the calibration maps.

Each patch starts at the first pixel to change that suits its kind. It spreads from neighbour to
neighbour, each taking its own wait to be reached, so it runs fastest where change is most likely.
It keeps clear of the transition's other patches, as two that touched would count as one.

Left alone, patches would crowd where change is likeliest, or spill far beyond it. So in a random
draw the pixels fall into tiers by their probability, and a tier that is ahead of its due waits.
"""

from __future__ import annotations

import heapq
from collections import Counter
from typing import Any

import numpy as np

from ...progress import Progress
from ...reporting.words import listed
from ...runtime.jit import kernel
from ..fitting.model import ChangeModel
from ..fitting.patchsizes import Patches
from ..probability.forecast import Cohort, Forecast, Piece
from .waitingtimes import Shortlist, WaitingTimes

TRIES = 30  # Starting points for one patch, before it is made up of smaller ones.
CORNER = 2.5  # How many times as long a step across a corner takes as one across a side.

# The whole map's waits are kept as one byte each, on this scale; 0 means that a cell is barred.
_WAITS = np.exp((np.arange(256) - 48) / 6)
# And so are its probabilities, which are then merged into tiers that are due equal shares.
_GRADES, _TIERS = 12, 6
_FIRMNESS = 20  # A tier's waits grow with this power of how far it is ahead.
_STRIDE = 16  # That is worked out at a patch's first cell, and again after so many.
_MAX_DELAY, _PASSES = 3.0, 4  # A patch passes over so many seeds that are held back more.
_TOO_FAR = 300.0  # If even the last is held back so much, it starts anew instead of expanding.
_SLACK = 0.1  # Of its due. It keeps the last few patches from being steered too hard.
_GROWING = 254
_MAX_SPLIT = 1.25  # Patches placed for each one planned, beyond which the user is told.
_BATCH_CELLS = 20_000
# What `_plant` keeps between calls, after its place in each of the two queues.
_ENOUGH, _PLANTED = 2, 3

Cells = Any  # A flat memoryview.
# The maps before and after, of zones and of waits; the scale of waits; the width; the new class.
Ground = tuple[Cells, Cells, Cells, Cells, Cells, int, int]
# The map of grades; each grade's tier; each tier's due, what is left of it, and its delay.
Pace = tuple[Cells, Cells, Cells, Cells, Cells]


def grow_patches(
    forecast: Forecast,
    model: ChangeModel,
    times: WaitingTimes,
    after: np.ndarray,
    left: dict[Cohort, np.ndarray],
    progress: Progress,
) -> None:
    """Change `after` in patches, and lower the quotas in `left` by what was placed."""
    start, codes = forecast.start, forecast.start.land.codes
    random = np.random.default_rng(times.key)
    # A patch cannot tell the cohorts of a group apart, so they take turns.
    turns: Counter[tuple[int, int, int]] = Counter()
    jobs: dict[tuple[int, int], dict[Cohort, tuple[int, Patches]]] = {}
    for cohort, move in forecast.moves.items():
        key = model.own_region(start.region_codes[cohort.region]), codes[cohort.place]
        for column, target in enumerate(move.targets):
            if move.quotas[column] and (seen := model.patches.get((*key, codes[target]))):
                plan = seen.plan(int(move.quotas[column]), random)
                turns[(*cohort.group, target)] += 1
                jobs.setdefault((int(target), turns[(*cohort.group, target)]), {})[cohort] = (
                    column,
                    plan,
                )
    maps = _flat(start.land.cells), _flat(after), _flat((start.regions or start.land).cells)
    broken = []
    for index, ((target, _), plans) in enumerate(jobs.items()):
        part = progress.step(index, len(jobs))
        waits, grades, counts, seeds = _survey(forecast, times, target, plans, part)
        ground = (*maps, _flat(waits), _flat(_WAITS), start.land.grid.columns, target)
        for cohort, (column, plan) in plans.items():
            queues = tuple(_flat(kind.result()[0].astype(np.int64)) for kind in seeds[cohort])
            state = _flat(np.array([0, 0, plan.sizes[0], 0]))
            pace = _pace(grades, counts[cohort], plan.sizes.sum(), _TIERS if times.random else 1)
            batches = np.flatnonzero(np.diff(plan.sizes.cumsum() // _BATCH_CELLS)) + 1
            grows = plan.grows.astype(np.uint8)
            for sizes, kinds in zip(np.split(plan.sizes, batches), np.split(grows, batches)):
                left[cohort][column] -= _plant(
                    ground, pace, _flat(sizes), _flat(kinds), queues, state
                )
                part.check()
            if state[_PLANTED] + left[cohort][column] > _MAX_SPLIT * len(plan.sizes) + 5:
                broken.append(start.name(cohort.group, target))
        del waits, grades, ground, pace  # They make room for the next.
    if broken:
        progress.note(f"The patches of {listed(broken)} are smaller than those observed.")
        progress.warn(
            "Some patches are smaller or less distinct than those observed, because there is not "
            "enough open land for them. The notes name their transitions."
        )


def _flat(values: np.ndarray) -> Cells:
    """Return a view that plain Python indexes several times as fast as it does an array."""
    return values.ravel().data


def _pace(grades: np.ndarray, counts: np.ndarray, cells: int, tiers: int) -> Pace:
    """Share some `cells` out among tiers, as a draw would. `counts` are pixels by grade."""
    expected = counts * np.exp(-np.arange(len(counts)) / _GRADES)
    expected /= max(expected.sum(), 1e-300)
    tier = np.minimum((expected.cumsum() - expected / 2) * tiers, tiers - 1).astype(np.int64)
    due = np.bincount(tier, expected * cells, tiers) + 1
    return _flat(grades), _flat(tier), _flat(due), _flat(due.copy()), _flat(np.ones(tiers))


def _survey(
    forecast: Forecast,
    times: WaitingTimes,
    target: int,
    plans: dict[Cohort, tuple[int, Patches]],
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, dict[Cohort, np.ndarray], dict[Cohort, list[Shortlist]]]:
    """Return every cell's wait for `target` and its grade of probability, and the grades' counts.

    Last come the first cells away from that class, and next to it.
    """
    land = forecast.start.land
    coded, grades = np.zeros((2, *land.grid.shape), np.uint8)
    counts = {cohort: np.zeros(256, np.int64) for cohort in plans}
    seeds = {
        cohort: [Shortlist(max(6 * len(plan.sizes), plan.sizes.sum()) + 2000) for _ in range(2)]
        for cohort, (_, plan) in plans.items()
    }

    def candidates(rows: slice, pieces: list[Piece]) -> list[tuple[Cohort, np.ndarray, Any]]:
        top = max(rows.start - 1, 0)
        old = np.pad(land.cells[top : rows.stop + 1] == target, 1)
        old = old[2:] | old[1:-1] | old[:-2]
        beside = (old[:, 2:] | old[:, 1:-1] | old[:, :-2]).ravel()
        offers = []
        for cohort, cells, chances in pieces:
            if cohort in plans:
                waits = times.of(cells, chances).all(plans[cohort][0])
                codes = np.clip(np.rint(6 * np.log(waits)) + 48, 1, 255)
                coded.ravel()[cells] = np.where(waits < np.inf, codes, 0)
                grows = beside[cells - top * land.grid.columns]
                grade = -_GRADES * np.log(np.maximum(chances[:, plans[cohort][0]], 1e-30))
                grades.ravel()[cells] = own = np.clip(np.rint(grade), 0, 255).astype(np.uint8)
                kinds = [(cells[kind], waits[kind]) for kind in (~grows, grows)]
                offers.append((cohort, np.bincount(own, minlength=256), kinds))
        return offers

    for offers in forecast.map(candidates, progress):
        for cohort, count, kinds in offers:
            counts[cohort] += count
            for shortlist, kind in zip(seeds[cohort], kinds):
                shortlist.offer(*kind)
    return coded, grades, counts, seeds


@kernel
def _plant(
    ground: Ground, pace: Pace, sizes: Cells, grows: Cells, queues: tuple[Cells, ...], state: Cells
) -> int:
    """Grow the patches, largest first, and return how many cells they hold."""
    before, after, _, waits, _, width, target = ground
    grades, tier, _, left, delay = pace
    placed = 0
    for index in range(len(sizes)):
        size, tries, largest, passed = sizes[index], 0, 0, 0
        expands = grows[index] > 0
        while size > 0:
            kind = 1 if expands else 0
            if state[kind] == len(queues[kind]):
                kind = 1 - kind
            if state[kind] == len(queues[kind]):
                return placed
            seed = queues[kind][state[kind]]
            state[kind] += 1
            if waits[seed] == 0 or after[seed] != before[seed]:
                continue
            if delay[tier[grades[seed]]] > _MAX_DELAY and passed < _PASSES:
                passed += 1
                expands &= passed < _PASSES or delay[tier[grades[seed]]] < _TOO_FAR
                continue
            patch = _spread(ground, pace, seed, size, kind == 0)
            if len(patch) >= min(size, state[_ENOUGH]):
                for cell in patch:
                    after[cell] = target
                    for other in _around(cell, width, len(before)):
                        if before[other] == before[seed]:
                            waits[other] = 0
                placed, size = placed + len(patch), size - len(patch)
                state[_PLANTED] += 1
                continue
            for cell in patch:
                after[cell] = before[cell]
                left[tier[grades[cell]]] += 1
            tries, largest = tries + 1, max(largest, len(patch))
            if tries == TRIES:
                state[_ENOUGH], tries, largest = (largest + 1) // 2, 0, 0
    return placed


@kernel
def _hold_back(pace: Pace) -> None:
    """Delay each tier by how little of its due is left, beside that of all tiers."""
    _, _, due, left, delay = pace
    usual = sum([left[i] for i in range(len(due))]) / sum([due[i] for i in range(len(due))])
    for tier in range(len(due)):
        delay[tier] = ((usual + _SLACK) / (max(left[tier] / due[tier], 0.0) + _SLACK)) ** _FIRMNESS


@kernel
def _spread(ground: Ground, pace: Pace, seed: int, size: int, apart: bool) -> list[int]:
    """Mark and return up to `size` cells around a seed; if `apart`, none beside the old class."""
    before, after, zones, waits, scale, width, target = ground
    grades, tier, _, left, delay = pace
    source, zone = before[seed], zones[seed]
    patch = [seed][:0]
    frontier = [(0.0, seed)]
    while frontier and len(patch) < size:
        time, cell = heapq.heappop(frontier)
        if after[cell] != source:
            continue
        neighbours = _around(cell, width, len(before))
        barred = False
        if apart:
            for other in neighbours:
                barred |= before[other] == target
        if barred:
            continue
        after[cell] = _GROWING
        patch.append(cell)
        left[tier[grades[cell]]] -= 1
        if len(patch) % _STRIDE == 1:
            _hold_back(pace)
        for index, other in enumerate(neighbours):
            free = waits[other] > 0 and after[other] == source and before[other] == source
            if free and zones[other] == zone:
                wait = scale[waits[other]] * (1.0 if index < 4 else CORNER)
                heapq.heappush(frontier, (time + wait * delay[tier[grades[other]]], other))
    return patch


@kernel
def _around(cell: int, width: int, size: int) -> tuple[int, ...]:
    """Return the neighbours across sides, then across corners. At the map's edge, some repeat."""
    west = -1 if cell % width > 0 else 0
    east = 1 if cell % width < width - 1 else 0
    up = -width if cell >= width else 0
    down = width if cell + width < size else 0
    return (
        cell + up,
        cell + down,
        cell + west,
        cell + east,
        cell + up + west,
        cell + up + east,
        cell + down + west,
        cell + down + east,
    )
