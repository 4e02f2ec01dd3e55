"""Placing change in patches of the sizes and kinds seen in the calibration maps.

Each patch starts at the first pixel to change that suits its kind. It spreads from neighbour to
neighbour, each taking its own wait to be reached, so it runs fastest where change is most likely.
It keeps clear of the transition's other patches, as two that touched would count as one.
"""

from __future__ import annotations

import heapq

import numpy as np

from ...progress import Progress
from ...runtime.jit import kernel
from ..data.landscape import Group
from ..fitting.model import ChangeModel
from ..fitting.patchsizes import Patches
from ..probability.forecast import Forecast, Piece
from .waitingtimes import Shortlist, WaitingTimes

TRIES = 30  # Starting points for one patch, before it is made up of smaller ones.
CORNER = 2.5  # How many times as long a step across a corner takes as one across a side.

# The whole map's waits are kept as one byte each, on this scale; 0 means that a cell is barred.
_WAITS = np.exp((np.arange(256) - 48) / 6)
_GROWING = 254
_BATCH_CELLS = 20_000
# What `_plant` keeps between calls, after its place in each of the two queues.
_ENOUGH, _PLANTED = 2, 3


def grow_patches(
    forecast: Forecast,
    model: ChangeModel,
    times: WaitingTimes,
    after: np.ndarray,
    left: dict[Group, np.ndarray],
    progress: Progress,
) -> None:
    """Change `after` in patches, and lower the quotas in `left` by what was placed."""
    start, codes = forecast.start, forecast.start.land.codes
    random = np.random.default_rng(times.key)
    jobs: dict[int, dict[Group, tuple[int, Patches]]] = {}
    for group, move in forecast.moves.items():
        key = model.own_region(start.region_codes[group[0]]), codes[group[1]]
        for column, target in enumerate(move.targets):
            if move.quotas[column] and (seen := model.patches.get((*key, codes[target]))):
                plan = seen.plan(int(move.quotas[column]), random)
                jobs.setdefault(int(target), {})[group] = column, plan
    maps = start.land.cells, after, (start.regions or start.land).cells
    for index, (target, plans) in enumerate(jobs.items()):
        part = progress.step(index, len(jobs))
        waits, seeds = _waits_and_seeds(forecast, times, target, plans, part)
        for group, (column, plan) in plans.items():
            queues = tuple(shortlist.result()[0] for shortlist in seeds[group])
            state = np.array([0, 0, plan.sizes[0], 0])
            batches = np.flatnonzero(np.diff(plan.sizes.cumsum() // _BATCH_CELLS)) + 1
            for wishes in zip(np.split(plan.sizes, batches), np.split(plan.grows, batches)):
                left[group][column] -= _plant(*maps, waits, target, *wishes, queues, state)
                part.check()
            if state[_PLANTED] + left[group][column] > 1.25 * len(plan.sizes) + 5:
                progress.warn(
                    f"The patches of {start.name(group, target)} are smaller or less distinct "
                    "than those observed, because there is not enough open land for them."
                )


def _waits_and_seeds(
    forecast: Forecast,
    times: WaitingTimes,
    target: int,
    plans: dict[Group, tuple[int, Patches]],
    progress: Progress,
) -> tuple[np.ndarray, dict[Group, list[Shortlist]]]:
    """Return every cell's wait for `target`, and the first cells away from it and next to it."""
    land = forecast.start.land
    coded = np.zeros(land.grid.shape, np.uint8)
    seeds = {
        group: [Shortlist(max(4 * len(plan.sizes), plan.sizes.sum()) + 2000) for _ in range(2)]
        for group, (_, plan) in plans.items()
    }

    def candidates(
        rows: slice, pieces: list[Piece]
    ) -> list[tuple[Shortlist, np.ndarray, np.ndarray]]:
        top = max(rows.start - 1, 0)
        old = np.pad(land.cells[top : rows.stop + 1] == target, 1)
        old = old[2:] | old[1:-1] | old[:-2]
        beside = (old[:, 2:] | old[:, 1:-1] | old[:, :-2]).ravel()
        offers = []
        for group, cells, chances in pieces:
            if group in plans:
                waits = times.waits(cells, chances, plans[group][0])
                codes = np.clip(np.rint(6 * np.log(waits)) + 48, 1, 255)
                coded.ravel()[cells] = np.where(waits < np.inf, codes, 0)
                grows = beside[cells - top * land.grid.columns]
                for shortlist, kind in zip(seeds[group], (~grows, grows)):
                    offers.append((shortlist, cells[kind], waits[kind]))
        return offers

    for offers in forecast.map(candidates, progress):
        for shortlist, cells, waits in offers:
            shortlist.offer(cells, waits)
    return coded, seeds


@kernel
def _plant(
    before: np.ndarray,
    after: np.ndarray,
    zones: np.ndarray,
    waits: np.ndarray,
    target: int,
    sizes: np.ndarray,
    grows: np.ndarray,
    queues: tuple[np.ndarray, ...],
    state: np.ndarray,
) -> int:
    """Grow the patches, largest first, and return how many cells they hold."""
    placed = 0
    for index in range(len(sizes)):
        size, tries, largest = sizes[index], 0, 0
        while size > 0:
            kind = 1 if grows[index] else 0
            if state[kind] == len(queues[kind]):
                kind = 1 - kind
            if state[kind] == len(queues[kind]):
                return placed
            seed = int(queues[kind][state[kind]])
            state[kind] += 1
            patch = _spread(before, after, zones, waits, target, seed, size, kind == 0)
            keep = len(patch) >= min(size, state[_ENOUGH])
            for cell in patch:
                after[cell] = target if keep else before[cell]
            if keep:
                placed, size = placed + len(patch), size - len(patch)
                state[_PLANTED] += 1
            elif patch:
                tries, largest = tries + 1, max(largest, len(patch))
            if tries == TRIES:
                state[_ENOUGH], tries, largest = (largest + 1) // 2, 0, 0
    return placed


@kernel
def _spread(
    before: np.ndarray,
    after: np.ndarray,
    zones: np.ndarray,
    waits: np.ndarray,
    target: int,
    seed: int,
    size: int,
    apart: bool,
) -> list[tuple[int, int]]:
    """Mark and return up to `size` cells around a seed; if `apart`, none beside the old class."""
    rows, columns = before.shape
    first = (seed // columns, seed % columns)
    source = before[first]
    patch = [first][:0]
    frontier = [(0.0, first[0], first[1])]
    while frontier and len(patch) < size:
        time, row, column = heapq.heappop(frontier)
        top, bottom = max(row - 1, 0), min(row + 2, rows)
        west, east = max(column - 1, 0), min(column + 2, columns)
        barred = after[row, column] != source
        for r in range(top, bottom):
            for c in range(west, east):
                barred |= apart and before[r, c] == target
                barred |= before[r, c] == source and after[r, c] == target
        if barred:
            continue
        after[row, column] = _GROWING
        patch.append((row, column))
        for r in range(top, bottom):
            for c in range(west, east):
                free = before[r, c] == source and after[r, c] == source and waits[r, c] > 0
                if free and zones[r, c] == zones[first]:
                    step = _WAITS[waits[r, c]] * (1.0 if r == row or c == column else CORNER)
                    heapq.heappush(frontier, (time + step, r, c))
    return patch
