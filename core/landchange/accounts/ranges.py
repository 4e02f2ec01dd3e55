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
CARBON_LUMPS = 0.2  # Emissions add up many transitions, whose lumps partly cancel.


def ranged_areas(flows: np.ndarray, doubt: np.ndarray | None) -> np.ndarray:
    """Return the hectares with their range (3, districts, classes) after some `flows`.

    Those are (districts, from, to). `doubt` (2, classes) says by how much the whole map's areas
    may be lower and higher, and is None for what was observed.
    """
    changes, areas = flows * (1 - np.eye(flows.shape[1])), flows.sum(axis=1)
    if doubt is None:
        return np.array([areas] * 3)
    down, up = margins(
        np.array([changes.sum(axis=2), changes.sum(axis=1)]), flows.sum(axis=2), doubt
    )
    return np.array([areas, areas - down, areas + up]).clip(0, areas.sum(axis=1)[:, None])


def ranged_emissions(flows: np.ndarray, doubt: np.ndarray | None, stocks: np.ndarray) -> np.ndarray:
    """Return the net emissions with their range (3, districts), as `ranged_areas` does."""
    gaps = np.subtract.outer(stocks, stocks)
    richer, poorer = gaps.clip(0), gaps.T.clip(0)
    released, absorbed = ((flows * gap).sum(axis=(1, 2)) for gap in (richer, poorer))
    net = released - absorbed
    if doubt is None:
        return np.array([net] * 3)
    # The most that the classes' ranges allow: all classes above some stock go to one end of their
    # range, and all below it to the other. The least such sum is the one that keeps the total area.
    amount = [(rich @ richer + poor @ poorer).min() for rich, poor in (doubt[::-1], doubt)]
    # The place is as unsure as for one class, at the mean tonnes of a hectare that changes.
    rate = (released[0] + absorbed[0]) / max(flows[0][gaps != 0].sum(), 1e-12)
    held = CARBON_LUMPS * rate * flows.sum(axis=(1, 2))[:, None]
    down, up = margins(np.array([absorbed, released])[..., None], held, np.c_[amount])[..., 0]
    return np.array([net, net - down, net + up])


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
