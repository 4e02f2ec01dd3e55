"""Bivariate probability functions (Allard, D'Or and Froidevaux 2011, Eq. 1 to 3 and 16)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.jit import kernel
from ...stats.bedding import Bedding
from ..vectorrange import vector_range

MAX_CLASSES = 200
_FEW_CLASSES = 50  # More must be shared by the points, or they are measurements or names.
_F = np.float32


@dataclass(frozen=True, eq=False)
class Bivariate:
    """How likely each pair of classes is at two places, by their distance and direction.

    `joint[d, l, i, j]` is the probability of class `i` at one place and class `j` at distance
    `lags[l]` towards `azimuths[d]`. With a single direction, the model is omnidirectional.
    `lags` rise from 0, in map units; beyond the last, the last value holds.

    With a `bedding`, distances and directions are those of the section as its `matrix` reshapes it.
    The methods take offsets on the ground all the same.
    """

    classes: tuple[Any, ...]
    lags: np.ndarray
    joint: np.ndarray
    bedding: Bedding | None = None

    @classmethod
    def completed(
        cls,
        classes: tuple[Any, ...],
        shares: np.ndarray,
        lags: np.ndarray,
        joint: np.ndarray,
        bedding: Bedding | None = None,
    ) -> Bivariate:
        """Add identity at lag 0, and independence at twice the last of the positive `lags`."""
        whole = np.empty((len(joint), len(lags) + 2, len(shares), len(shares)))
        whole[:, 0] = np.diag(shares)
        whole[:, 1:-1] = joint
        whole[:, -1] = np.outer(shares, shares)
        return cls(classes, np.concatenate([[0.0], lags, [2 * lags[-1]]]), whole, bedding)

    @property
    def shares(self) -> np.ndarray:
        """The univariate probability of each class."""
        return self.joint[0, 0].diagonal().copy()

    @property
    def azimuths(self) -> np.ndarray:
        """The directions, in degrees clockwise from north."""
        return np.arange(len(self.joint)) * 360 / len(self.joint)

    @property
    def correlation(self) -> np.ndarray:
        """Agreement of the classes beyond chance, from 1 at lag 0, as (directions, lags)."""
        return beyond_chance(np.trace(self.joint, axis1=2, axis2=3), self.shares)

    def at(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Return the joint probabilities at these offsets, as (offsets..., classes, classes)."""
        codes = np.arange(len(self.classes))
        lift = self.lift(np.asarray(east)[..., None], np.asarray(north)[..., None], codes)
        return np.moveaxis(lift, 0, -2) * np.outer(self.shares, self.shares)

    def lift(self, east: np.ndarray, north: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Return by what factor a neighbour makes each class more likely than its share.

        The neighbours lie at the offsets given and have the class indices `codes`. The result
        is (classes, offsets...). A zero holds in the whole sector of its direction.
        """
        directions = len(self.joint)
        shape = np.broadcast(east, north, codes).shape

        def flat(array: np.ndarray, kind: type) -> np.ndarray:
            whole = array if np.shape(array) == shape else np.full(shape, array)
            return np.asarray(whole, kind).ravel()

        east, north, codes = flat(east, _F), flat(north, _F), flat(codes, np.uint8)
        if self.bedding:
            east, north = self.bedding.reshaped(east, north)
        steps = np.arange(len(self.lags))
        position = np.interp(np.sqrt(east * east + north * north), self.lags, steps).astype(_F)
        turn = np.zeros_like(east)
        if directions > 1:
            turn = np.arctan2(east, north) * _F(directions / 2 / np.pi)
        result = np.empty((len(self.classes), len(east)), _F)
        _interpolate(position, turn, codes, self._lookup, result)
        return result.reshape(len(result), *shape)

    def log_lift(self, east: np.ndarray, north: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Return the logarithm of `lift`, which is minus infinity for a forbidden class."""
        lift = self.lift(east, north, codes)
        with np.errstate(divide="ignore"):
            return np.log(lift, out=lift)

    @cached_property
    def _lookup(self) -> np.ndarray:
        """The factors (directions, lags, neighbour's class, class), with one more of the last lag.

        The directions wrap round, with north in the middle, so that none needs a remainder.
        """
        half = len(self.joint) // 2 + 1
        lift = (self.joint / np.outer(self.shares, self.shares)).astype(_F).swapaxes(2, 3)
        lift = lift.take(np.arange(-half, half + 1), axis=0, mode="wrap")
        return np.ascontiguousarray(np.concatenate([lift, lift[:, -1:]], axis=1))


@kernel
def _interpolate(
    position: np.ndarray, turn: np.ndarray, codes: np.ndarray, table: np.ndarray, result: np.ndarray
) -> None:
    """Look up factors between two lags and two directions. `position` counts lags, and `turn`
    directions from north."""
    directions, lags, classes, _ = table.shape
    flat, per_lag = table.ravel(), classes * classes
    for n in vector_range(len(position)):
        # Rounding puts a distance that meets a lag exactly on it, so that a zero there holds.
        rounded = np.rint(position[n] * _F(4096)) * _F(1 / 4096)
        lag, nearest = np.floor(rounded), np.rint(turn[n])
        outward, aside = rounded - lag, np.abs(turn[n] - nearest)
        inward = _F(1) - outward
        entry = ((np.intp(nearest) + directions // 2) * lags + np.intp(lag)) * per_lag
        entry += np.intp(codes[n]) * classes
        other = entry + (2 * (turn[n] > nearest) - 1) * lags * per_lag
        for i in range(classes):
            # Compiled code need not test an unsigned index for its sign.
            one, two, far_off = np.uintp(entry + i), np.uintp(other + i), np.uintp(per_lag)
            near = inward * flat[one] + outward * flat[one + far_off]
            far = inward * flat[two] + outward * flat[two + far_off]
            result[i, n] = near + (far - near) * aside * _F(near > 0)


def beyond_chance(agreement: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Rescale the probability that two classes agree, so that chance is 0 and certainty 1."""
    chance = shares @ shares
    return (agreement - chance) / max(1 - chance, 1e-12)


def reversed_lags(joint: np.ndarray) -> np.ndarray:
    """Return p_ji(-h) for (..., directions, lags, classes, classes); it must equal p_ij(h)."""
    return joint.take(_opposite(joint.shape[-4]), axis=-4).swapaxes(-1, -2)


def _opposite(directions: int) -> np.ndarray:
    return (np.arange(directions) + directions // 2) % directions


def with_every_class(joint: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Let a class be independent of the others wherever it is in no pair, not forbidden."""
    unseen = (joint.sum(axis=3, keepdims=True) == 0) | (joint.sum(axis=2, keepdims=True) == 0)
    total = joint.sum(axis=(2, 3), keepdims=True)
    return np.where(unseen, np.outer(shares, shares), joint / np.where(total > 0, total, 1))


def fit_margins(joint: np.ndarray, shares: np.ndarray, rounds: int = 200) -> np.ndarray:
    """Scale rows and columns until both sum to `shares`, keeping every zero (Eq. 16).

    `joint` is (..., directions, lags, classes, classes), and antisymmetric.
    """
    rows, opposite = np.ones(joint.shape[:-1]), _opposite(joint.shape[-4])
    for _ in range(rounds):
        # Antisymmetry makes the column factors the row factors of the opposite direction.
        sums = rows * np.einsum("...ij,...j->...i", joint, rows.take(opposite, axis=-3))
        misfit = np.divide(shares, sums, out=np.ones_like(sums), where=sums > 0)
        if np.abs(misfit - 1).max() < 1e-9:
            break
        rows *= np.sqrt(misfit)
    return joint * rows[..., :, None] * rows.take(opposite, axis=-3)[..., None, :]


def check_class_count(count: int, name: str, points: float = np.inf) -> None:
    """Refuse more classes than can be mapped, or than so many `points` can have in common."""
    if count > (limit := int(np.clip(2 * points / 3, _FEW_CLASSES, MAX_CLASSES))):
        raise InputError(
            f"{name} has {count:,} different classes, and at most {limit} can be mapped. "
            "It must hold classes, not measurements or names; merge rare classes."
        )


def check_directions(directions: int) -> None:
    """Refuse a number of directions that does not come in opposite pairs."""
    if not (directions in (0, 1) or (directions % 2 == 0 and 0 < directions <= 72)):
        raise InputError(
            f"{directions} directions cannot be used. Give 0 to have them chosen, 1 for an "
            "omnidirectional model, or an even number up to 72, such as 8."
        )
