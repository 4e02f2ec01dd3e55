"""Vector layers and tables, whether they come from a file or from QGIS."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .cells import CUSTOMARY, encoding_hint, folded

# The types of geometry, as well-known binary (WKB) numbers them. Z adds 1000, and M 2000.
UNKNOWN_SHAPE, POINT, LINE, POLYGON, MULTIPOLYGON, NO_SHAPE = 0, 1, 2, 3, 6, 100
PLAIN_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])
READING_SHARE = 0.04  # Of the bar, for each pass over a long source.

_SIMPLE_TYPES = {
    4: POINT,
    5: LINE,
    8: LINE,
    9: LINE,
    11: LINE,
    6: POLYGON,
    10: POLYGON,
    12: POLYGON,
}


class Field(NamedTuple):
    """A column. Its `kind` is int, float, str, bool or bytes, or `datetime`'s date, time or
    datetime, whose cells are ISO text. An empty cell is None."""

    name: str
    kind: type


class Rows(NamedTuple):
    """What was read of each feature: its id, its geometry as ISO WKB or None, and its cells."""

    ids: np.ndarray
    shapes: list[bytes | None]
    columns: list[list[Any]]


class TextFile(NamedTuple):
    """The delimited text behind a layer, with what the user stated on loading it.

    `whole` is whether the layer has all its rows and no `joined` or virtual fields, which
    are its last. `by_line` is whether ids are line numbers.
    """

    path: Path
    whole: bool = True
    by_line: bool = False
    axes: tuple[str, ...] = ()
    encoding: str = ""
    decimals: str = ""
    skip: int = 0
    joined: int = 0
    separator: str = ""


class FeatureSource(ABC):
    """A vector layer or table to be read.

    `name` is what the user calls it, `crs` is WKT or '', `shape_type` is a WKB type, and `path`
    is the file behind it, if there is one.

    `origin` is its source as GDAL or QGIS writes it. `location` is the same if `open_features`
    gives just these features from that, and else ''. `selection_only` is whether they are those
    selected in QGIS. `sheets` names all layers of its file, if that is known.
    """

    name: str
    crs: str
    fields: list[Field]
    shape_type: int
    path: Path | None
    origin = ""
    location = ""
    selection_only = False
    sheets: Sequence[str] = ()
    text: TextFile | None = None
    reading = CUSTOMARY

    @abstractmethod
    def read(
        self, fields: Sequence[str] = (), progress: Progress = QUIET, condition: str = ""
    ) -> Rows:
        """Read all features. A `condition` adds a last column: whether it is true of each."""

    def typed(self, columns: list[list[Any]]) -> tuple[list[Field], list[list[Any]]]:
        """Return the fields, and the cells of them all, as they are best written to an output."""
        return self.fields, columns

    @property
    def simple_type(self) -> int:
        """POINT, LINE or POLYGON whatever the parts and dimensions, or else the type itself."""
        return _SIMPLE_TYPES.get(self.shape_type % 1000, self.shape_type % 1000)

    def find(self, field: str) -> int | None:
        """Return the index of a field, however it is capitalised, or None."""
        names = [one.name for one in self.fields]
        if field not in names:
            names, field = list(map(folded, names)), folded(field)
        return names.index(field) if field in names else None

    def index(self, field: str) -> int:
        """Return the index of a field that must be there."""
        index = self.find(field)
        if index is None:
            names = ", ".join(one.name for one in self.fields) or "none"
            raise InputError(
                f"{self.name} has no field {field}. Its fields are: {names}." + encoding_hint(names)
            )
        return index


@dataclass(frozen=True)
class Features:
    """A layer to be written: `rows` of cells and, unless it is a table, a WKB shape for each.

    `fields` are pairs of name and kind, as in `Field`. NaN and None both become NULL.
    """

    fields: Sequence[tuple[str, type]]
    rows: Iterable[Sequence[Any]]
    shapes: Iterable[bytes | None] = ()
    shape_type: int = NO_SHAPE
    crs: str = ""


class FeatureSink(ABC):
    """A destination that is no plain file, such as a layer in QGIS's memory or in a database."""

    @abstractmethod
    def write(self, features: Features, progress: Progress) -> str:
        """Store the features, and return the name under which they can be found."""


def show_reading(progress: Progress, done: int, total: int, start: float = 0.0) -> None:
    """Hear Cancel, and move the bar while a long source is read. That is a small part of a job."""
    progress.check()
    if 100_000 < total >= done:
        progress.update(start + READING_SHARE * done / total)


def fields_of(columns: Mapping[str, Sequence[Any] | np.ndarray]) -> list[Field]:
    """Return the field that suits each column of floats, integers or text."""

    def kind(values: Iterable[Any]) -> type:
        first = next((cell for cell in values if cell is not None), 0.0)
        if isinstance(first, str):
            return str
        return int if isinstance(first, (int, np.integer)) else float

    return [Field(name, kind(values)) for name, values in columns.items()]


def plain_cell(cell: Any) -> Any:
    """Return a cell as one of Python's own types, with None for NaN."""
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and np.isnan(cell) else cell


def point_shapes(xy: np.ndarray) -> list[bytes]:
    """Return the WKB of each of the points (n, 2)."""
    points = np.empty(len(xy), PLAIN_POINT)
    points["order"], points["type"], points["xy"] = 1, POINT, xy
    return points.view(f"V{PLAIN_POINT.itemsize}").tolist()
