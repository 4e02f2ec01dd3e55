"""Full Bayesian maximum entropy (Eq. 10 and 13), which also fits the pairs among neighbours."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from ...errors import InputError
from ...progress import QUIET, Progress
from ..curves.bivariate import Bivariate
from .neighbours import Neighbours
from .rule import combine

MAX_TABLE = 2**18
MAX_WORK = 2**31
TOLERANCE = 0.005  # In probability.
# Estimated curves seldom agree with any one table, and the fit then settles only slowly.
_FIRST_SWEEPS, _MAX_SWEEPS = 8, 4096
_USUAL_TABLE = 4**6  # That of the paper's four Jura rocks with five neighbours.
_VALUES_AT_ONCE = 2**20
_DIRECT_PLACES = 4  # A table of more places is quicker to fit through its sums.
_NEGLIGIBLE = 1e-200


def table_size(classes: int, neighbours: int) -> int:
    """Return the number of joint probabilities that are fitted for each target."""
    return classes ** (neighbours + 1)


def check_size(classes: int, neighbours: int, targets: int = 1) -> None:
    """Refuse a table that is too large, or too many of them to fit within an hour or so."""
    size = table_size(classes, neighbours)
    if size > MAX_TABLE:
        raise InputError(
            f"Full BME with {classes} classes and {neighbours} neighbours needs a table of "
            f"{classes}^{neighbours + 1} probabilities for each cell, and its limit is "
            f"{MAX_TABLE:,}. Use fewer neighbours, or MCP."
        )
    if size * targets > MAX_WORK:
        raise InputError(
            f"Full BME with {classes} classes and {neighbours} neighbours has a limit of "
            f"{MAX_WORK // size:,} cells, and {targets:,} were asked for. Use larger cells, "
            "fewer neighbours, or MCP."
        )


def targets_at_once(classes: int, neighbours: int) -> int:
    """Return how many tables to fit together."""
    return max(_VALUES_AT_ONCE // table_size(classes, neighbours), 1)


def usual_neighbours(classes: int, limit: int) -> int:
    """Return the most neighbours, up to `limit`, whose table is fitted in a few milliseconds."""
    return max(n for n in range(1, limit + 1) if n == 1 or table_size(classes, n) <= _USUAL_TABLE)


def bme_log_lift(model: Bivariate, near: Neighbours, progress: Progress = QUIET) -> np.ndarray:
    """Return what takes the place of `Bivariate.log_lift`: (classes, neighbours, targets)."""
    return _observed(bme_factors(model, near.east, near.north, near.codes, progress), near.codes)


def bme_factors(
    model: Bivariate,
    east: np.ndarray,
    north: np.ndarray,
    codes: np.ndarray | None = None,
    progress: Progress = QUIET,
) -> np.ndarray:
    """Return the log factors of Eq. 13 as (classes, neighbours, neighbour's class, targets).

    The joint table of each target and its neighbours, at (neighbours, targets) offsets, is fitted
    by iterative proportional fitting. That ends when twice the sweeps no longer change the answer
    for the neighbours' class indices `codes`, or without them, the table as a whole.
    """
    (count, targets), classes = east.shape, len(model.classes)
    east, north = (np.vstack([np.zeros(targets, np.float32), offsets]) for offsets in (east, north))
    wanted = {
        (a, b): np.moveaxis(model.at(east[b] - east[a], north[b] - north[a]), 0, -1).copy()
        for a, b in combinations(range(count + 1), 2)
    }
    table = np.ones((classes,) * (count + 1) + (targets,))
    factors = np.zeros((classes, count, classes, targets))
    result, left = np.empty(factors.shape, np.float32), np.arange(targets)
    before, sweeps = np.full((1, targets), np.inf), 0
    while len(left):
        for _ in range(max(sweeps, _FIRST_SWEEPS)):
            progress.check()
            _sweep(table, list(range(count + 1)), dict(wanted), factors)
            sweeps += 1
        if codes is None:
            watched = table.reshape(-1, len(left))
        else:
            watched = combine(np.zeros((classes, 1)), _observed(factors, codes[:, left]), None)
        moving = (np.abs(watched - before).sum(axis=0) / 2 > TOLERANCE) & (sweeps < _MAX_SWEEPS)
        result[..., left] = factors
        table, factors, before, left = (
            array.compress(moving, axis=-1) for array in (table, factors, watched, left)
        )
        wanted = {pair: margin.compress(moving, axis=-1) for pair, margin in wanted.items()}
    # The factors hold the classes' shares, for which a prior will stand.
    result[:, 0] -= np.log(model.shares, dtype=np.float32)[:, None, None]
    return result


def _observed(factors: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return np.take_along_axis(factors, codes[None, :, None].astype(np.intp), axis=2)[:, :, 0]


def _sweep(
    table: np.ndarray,
    places: list[int],
    waiting: dict[tuple[int, int], np.ndarray],
    factors: np.ndarray,
) -> None:
    """Scale `table` to each of the `waiting` margins among these `places`, and strike them off.

    The places are split in three groups. Each two of them are fitted on the far smaller table
    that sums over the third. The pairs with the target, which is place 0, come last.
    """
    if len(places) > _DIRECT_PLACES:
        for third in (tuple(group.tolist()) for group in np.array_split(places, 3)):
            before = table.sum(axis=third, keepdims=True)
            after = before.copy()
            _sweep(after, [place for place in places if place not in third], waiting, factors)
            table *= np.divide(after, before, out=after, where=before > 0)
        return
    for a, b in reversed(list(combinations(places, 2))):
        if (margin := waiting.pop((a, b), None)) is None:
            continue
        outer, between = math.prod(table.shape[:a]), math.prod(table.shape[a + 1 : b])
        view = table.reshape(outer, len(margin), between, len(margin), -1, table.shape[-1])
        present = np.einsum("aibjcn->ijn", view)
        scale = np.divide(margin, present, out=np.sign(margin), where=present > _NEGLIGIBLE)
        view *= scale[:, None, :, None]
        if a == 0:
            with np.errstate(divide="ignore"):
                factors[:, b - 1] += np.log(scale)
