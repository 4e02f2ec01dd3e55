"""The 90% ranges of projected areas. They are as wide as the errors on real series were."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .matrices import changed, flicker_of

# Where a share s of the map changes, the pace may be off by a factor of exp(PACE s**-PACE_POWER):
# the less change there is, the more a few events decide it.
PACE, PACE_POWER = 0.4, 0.32
_MIN_SHARE = 0.002  # Below this, the factor would grow without bound.
# A class's flicker need not cancel, and it shows that its lasting change may turn back.
IMBALANCE, REVERSAL = 0.6, 4.0
RELAPSE = 2.7  # So does all flicker on the maps: by this, times its share of the change.
# Where maps flicker, this share of their change may hit a class. It goes mostly to those that take
# part in the change, and only the ways that they have gone.
SPILL = 0.48
_MAX_SPILL = 8  # Times a class's own gain or loss. It bounds the relapse too.
HINDCAST_REACH = 1.75  # Half the range, in root mean square errors of the hindcasts.
_PRIOR_ORIGINS = 3  # The experience of other series counts as much as hindcasts from so many maps.


class Ranges(NamedTuple):
    """The `lower` and `upper` bounds of each class's area, and both of the `total` change."""

    lower: np.ndarray
    upper: np.ndarray
    total: tuple[float, float]


class Hindcast(NamedTuple):
    """The root mean square `errors` of each class's area, as projected from so many `origins`."""

    errors: np.ndarray
    origins: int


def ranges_of(flows: np.ndarray, hindcast: Hindcast | None = None) -> Ranges:
    """Return the ranges of projected areas `flows` (from, to), whose diagonal is what stays."""
    total, whole, areas = changed(flows), float(flows.sum()), flows.sum(axis=0)
    if total <= 0:
        return Ranges(areas, areas, (0.0, 0.0))
    factor = np.exp(PACE * max(total / whole, _MIN_SHARE) ** -PACE_POWER)
    flicker = flicker_of(flows).sum(axis=1)
    gain, loss = (np.maximum(flows.sum(axis) - flows.diagonal() - flicker, 0) for axis in (0, 1))
    flickering = flicker.sum() / total
    sides = np.array([loss, gain])  # Down, then up.
    noise = IMBALANCE**2 * flicker * (flicker + REVERSAL * (gain + loss))
    spill = SPILL**2 * flicker.sum() * np.sqrt(total * (sides + flicker))
    spill += (RELAPSE * flickering * sides[::-1]) ** 2
    noise = noise + np.minimum(spill, (_MAX_SPILL * (sides + flicker)) ** 2)
    squares = (sides * (factor - 1)) ** 2 + (sides[::-1] * (1 - 1 / factor)) ** 2 + noise
    widths = np.sqrt(squares)
    if hindcast:
        trust = hindcast.origins / (hindcast.origins + _PRIOR_ORIGINS)
        mixed = np.sqrt((1 - trust) * squares + trust * (HINDCAST_REACH * hindcast.errors) ** 2)
        widths, factor = mixed, factor ** np.sqrt(mixed.sum() / widths.sum())
    lower, upper = np.clip([areas - widths[0], areas + widths[1]], 0, whole)
    return Ranges(lower, upper, (float(total / factor), float(min(total * factor, whole))))
