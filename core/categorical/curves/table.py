"""Bivariate probabilities as a table that people can edit, or write from scratch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...io.cells import is_missing
from ...io.labels import class_key, read_classes
from ...io.legend import Legend
from ...io.tables import Table
from ...progress import QUIET, Progress
from .bivariate import Bivariate, check_class_count, fit_margins, reversed_lags

COLUMNS = ("azimuth", "distance", "from_class", "to_class", "probability")
MAX_VALUES = 1 << 24


class BivariateTable(NamedTuple):
    """A table's model, the legend of its class codes, and the codes of the classes asked for."""

    model: Bivariate
    legend: Legend
    codes: list[int]


def rows_of(model: Bivariate) -> Iterator[tuple[float | None, float, int, int, float]]:
    """Yield the model's rows, with class indices; the azimuth is None if omnidirectional."""
    azimuths = model.azimuths.tolist() if len(model.joint) > 1 else [None]
    # The last lag, where the classes are independent, is added again on reading.
    distances = [float(f"{lag:.7g}") for lag in model.lags[:-1]]
    for d, i, j in np.ndindex(len(azimuths), *model.joint.shape[2:]):
        for distance, probability in zip(distances, model.joint[d, :, i, j]):
            yield azimuths[d], distance, i, j, float(f"{probability:.6g}")


def read_bivariate(
    table: Table, progress: Progress = QUIET, wanted: Sequence[str] = ()
) -> BivariateTable:
    """Return a table's model, fitted to the classes' shares.

    Distances and directions that a pair of classes lacks are interpolated. A zero stays zero.
    A table from a training image may have names beside its codes, and is read by those names if
    the codes do not meet the `wanted` classes.
    """
    layout = table.find(*COLUMNS[1:])
    if not (layout and (columns := layout.columns())["probability"]):
        raise InputError(
            f"{table.name} is not a table of bivariate probabilities: it needs rows under the "
            f"columns {', '.join(COLUMNS[1:])}. The tool Bivariate probabilities writes one."
            + table.hint
        )
    distance, probability = (_column(table, columns, name) for name in ("distance", "probability"))
    legend, (first, second) = _classes(table, columns, wanted, progress)
    classes = tuple(legend.names.values())
    directions, sector = _sectors(table, columns.get("azimuth", [""] * len(distance)), progress)
    lags, lag = np.unique(np.append(distance, 0), return_inverse=True)
    shape = (directions, len(lags), len(classes), len(classes))
    if len(lags) < 2 or np.prod(shape, dtype=float) > MAX_VALUES:
        raise InputError(
            f"{table.name} has {len(lags) - 1:,} different distances above 0. It needs at least "
            f"one, and at most {MAX_VALUES // (directions * len(classes) ** 2):,}."
        )
    joint = np.full(shape, np.nan)
    # A row without an azimuth holds in every direction for which no other row is given.
    everywhere, aimed = sector < 0, sector >= 0
    joint[:, lag[:-1][everywhere], first[everywhere], second[everywhere]] = probability[everywhere]
    joint[sector[aimed], lag[:-1][aimed], first[aimed], second[aimed]] = probability[aimed]
    key = np.ravel_multi_index((sector + 1, lag[:-1], first, second), (directions + 1, *shape[1:]))
    if row := _contradiction(key, probability):
        raise InputError(
            f"{table.name} gives two probabilities from {classes[first[row[0]]]} to "
            f"{classes[second[row[0]]]} at distance {distance[row[0]]:g}. Remove one."
        )
    model = _consistent(table.name, classes, lags, joint, progress)
    codes = tuple(legend.names)
    index = {class_key(name): code for code, name in legend.names.items()}
    if lacking := [name for name in wanted if class_key(name) not in index]:
        raise InputError(
            f"{table.name} lacks the class {', '.join(lacking[:5])} of the points. It has "
            f"{', '.join(classes)}: add the class, or rename it."
        )
    typed = table.checked(columns.get("from_name", []), "from_name")
    titles = {codes[i]: name for i, name in zip(first, typed) if name}
    found = [index[class_key(name)] for name in wanted]
    return BivariateTable(replace(model, classes=codes), Legend(titles) | legend, found)


def _column(table: Table, columns: dict[str, list[str]], name: str) -> np.ndarray:
    values = table.numbers(columns[name], name)
    bad = np.flatnonzero(~(values >= 0))
    if len(bad):
        raise InputError(
            f"{table.name} has an empty or negative {name} in row {bad[0] + 1:,} under its header. "
            "Fill it in, or delete the row."
        )
    return values


def _classes(
    table: Table, columns: dict[str, list[str]], wanted: Sequence[str], progress: Progress
) -> tuple[Legend, np.ndarray]:
    """Return the legend, and the (2, rows) indices in it of the classes from and to."""
    cells = columns["from_class"] + columns["to_class"]
    coded = {class_key(name) for name in wanted} <= {class_key(cell) for cell in set(cells)}
    if not coded and {"from_name", "to_name"} <= set(columns):
        cells = columns["from_name"] + columns["to_name"]
    if any(is_missing(cell, table.reading) for cell in set(cells)):
        raise InputError(f"{table.name} has a row without a class. Fill it in, or delete the row.")
    codes, legend = read_classes(table.checked(cells, "of classes"), table.name, progress)
    check_class_count(len(legend.names), table.name)
    return legend, np.searchsorted(list(legend.names), codes).reshape(2, -1)


def _sectors(table: Table, cells: list[str], progress: Progress) -> tuple[int, np.ndarray]:
    """Return the fewest evenly spaced directions that meet all azimuths, and each row's, or -1."""
    cells = [cell.rstrip("°") for cell in cells]
    turns = table.numbers(cells, "azimuth") / 360
    given = np.unique(turns[np.isfinite(turns)])
    if not len(given):
        return 1, np.full(len(turns), -1)
    for directions in range(2, 73, 2):
        if np.abs(given - np.rint(given * directions) / directions).max() < 0.51 / 360:
            break
    else:
        progress.note(f"The azimuths of {table.name} were rounded to 5°.")
    return directions, np.nan_to_num(np.rint(turns * directions) % directions, nan=-1).astype(int)


def _contradiction(key: np.ndarray, values: np.ndarray) -> list[int]:
    """Return the rows that have the key of another, but not its value."""
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    return np.flatnonzero(values != values[first][group]).tolist()


def _consistent(
    name: str, classes: tuple[str, ...], lags: np.ndarray, joint: np.ndarray, progress: Progress
) -> Bivariate:
    """Fill the NaN in `joint`, and make it antisymmetric with the right margins."""
    at_zero = np.fmax.reduce(joint[:, 0].diagonal(axis1=1, axis2=2))
    joint = np.where(np.isnan(joint), reversed_lags(joint), joint)[:, 1:]
    unknown = np.isnan(joint).all(axis=(0, 1))
    if unknown.any():
        i, j = np.argwhere(unknown)[0]
        raise InputError(
            f"{name} has no rows from {classes[i]} to {classes[j]} at a distance above 0. "
            "Add some; a probability of 0 forbids the transition."
        )
    # The shares are needed to fill the shortest distances, so they come from a rough filling.
    rough = _filled(joint, lags[1:])
    total = float(np.median(rough.sum(axis=(2, 3))))
    unit = 100 if total > 25 else 1
    if not 0.4 < total / unit < 1.6:
        raise InputError(
            f"The probabilities of {name} sum to {total:.3g} at one distance and direction. They "
            "must sum to 1: each is the share of all pairs of places that have those two classes."
        )
    shares = np.where(np.isnan(at_zero), rough.sum(axis=3).mean(axis=(0, 1)), at_zero)
    if not shares.all():
        raise InputError(
            f"{name} gives the class {classes[shares.argmin()]} a share of 0. Delete its rows."
        )
    shares = shares / shares.sum()
    origin = np.broadcast_to(np.diag(shares), (len(joint), 1, *joint.shape[2:]))
    typed = _filled(np.concatenate([origin, joint / unit], axis=1), lags)[:, 1:]
    # A zero forbids its transition even if the row for the opposite direction was not edited.
    joint = np.sqrt(typed * reversed_lags(typed))
    if not joint.sum(axis=3).all():
        _, lag, i = np.argwhere(joint.sum(axis=3) == 0)[0]
        raise InputError(
            f"{name} lets no class follow {classes[i]} at distance {lags[lag + 1]:g}. "
            "Give at least one a probability above 0."
        )
    if not np.allclose(joint.sum(axis=3), shares, rtol=2e-3, atol=0):
        joint = fit_margins(joint, shares)
    if (change := np.abs(joint - typed).max()) > 1e-3:
        progress.note(
            f"The probabilities of {name} were changed by up to {change:.2g}, so that they sum to "
            "the classes' shares and agree in opposite directions. Zeros were kept."
        )
    if np.abs(joint.sum(axis=3) - shares).max() > 0.01:
        progress.warn(
            f"{name} forbids so many transitions that the classes' shares cannot be met at every "
            "distance. Check that it forbids them at short distances only."
        )
    return Bivariate.completed(classes, shares, lags[1:], joint)


def _filled(joint: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Interpolate NaN along the distances, and then round the directions."""
    joint, turns = joint.copy(), np.arange(len(joint)) / len(joint)
    for d, i, j in np.argwhere(np.isnan(joint).any(axis=1)):
        curve = joint[d, :, i, j]
        known = ~np.isnan(curve)
        if known[lags > 0].any():
            curve[:] = np.interp(lags, lags[known], curve[known])
    for lag, i, j in np.argwhere(np.isnan(joint).any(axis=0)):
        ring = joint[:, lag, i, j]
        known = ~np.isnan(ring)
        ring[:] = np.interp(turns, turns[known], ring[known], period=1)
    return joint
