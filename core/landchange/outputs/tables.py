"""Long tables, with a row for each district, class, year or scenario."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from ...io.features import Features
from ..data.maps import ClassMap


class Axis(NamedTuple):
    """The `fields` that say what a row is about, and their cells for each place along an axis."""

    fields: list[tuple[str, type]]
    cells: Sequence[Sequence[Any]]


def by_name(field: str, names: Sequence[str]) -> Axis:
    return Axis([(field, str)], [[name or None] for name in names])


def by_class(land: ClassMap) -> Axis:
    return Axis([("class", int), ("name", str)], list(land.legend.of(land.codes).names.items()))


def by_year(times: Sequence[float]) -> Axis:
    kind = int if all(float(time).is_integer() for time in times) else float
    return Axis([("year", kind)], [[kind(time)] for time in times])


def long_table(axes: Sequence[Axis], columns: dict[str, np.ndarray], decimals: int = 6) -> Features:
    """Return a row for each element of the arrays in `columns`, which have these `axes`."""
    figures = np.column_stack([one.ravel() for one in columns.values()]).round(decimals) + 0.0
    keys = product(*(axis.cells for axis in axes))
    fields = [*chain(*(axis.fields for axis in axes)), *((name, float) for name in columns)]
    return Features(fields, ([*chain(*key), *row] for key, row in zip(keys, figures.tolist())))
