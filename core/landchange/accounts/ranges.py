"""90% ranges for a district: doubt about how much land changes, and about where.

help/districts.md says how often they held on real series, to which the constants were fitted.
"""

from __future__ import annotations

import numpy as np

# Change comes in lumps, so its variance grows with the change times the land that it may hit: that
# of the class itself, and that of the whole district.
OWN_LUMPS, DISTRICT_LUMPS = 0.27, 0.014
# A class's change may turn up wherever the class lies, and not where it was expected.
SPREAD = 1.15
SPILL = 0.009  # Any class may be hit by this share of a district's change.


def margins(changes: np.ndarray, held: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """Return by how much (2, districts, classes) a net gain may turn out lower and higher.

    `changes` (2, districts, classes) are the losses and gains of land that is `held` (districts,
    classes) at the start. The first district is the whole map, whose margins (2, classes) are
    those of the `amount`. The larger a district's part in the map, the less the place matters.
    Where nothing can change, as in a reserve, there is no doubt.
    """
    gross, total = changes.sum(axis=0), changes[0].sum(axis=1, keepdims=True)
    lumps = OWN_LUMPS * held + DISTRICT_LUMPS * held.sum(axis=1, keepdims=True)
    more = np.sqrt(
        changes * lumps * _rest(gross)
        + changes[:, :1] * gross[0] * (SPREAD * _share(held)) ** 2 * _rest(held) * (total > 0)
        + (SPILL * total) ** 2 * _rest(total)
    )
    # Change that may be some times as large may be as many times smaller.
    less = changes * more / np.maximum(changes + more, 1e-12)
    return np.sqrt((amount[:, None] * _share(gross)) ** 2 + more**2 + less[::-1] ** 2)


def _share(amounts: np.ndarray) -> np.ndarray:
    return amounts / np.maximum(amounts[0], 1e-12)


def _rest(amounts: np.ndarray) -> np.ndarray:
    return (amounts[0] - amounts).clip(0) / np.maximum(amounts[0], 1e-12)
