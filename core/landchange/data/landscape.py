"""A land-use map with all that explains its change, handed out in blocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Callable, Protocol, TypeVar

import numpy as np

from ...progress import Progress
from ...runtime.parallel import parallel_map
from .maps import NONE, ClassMap, cross_count
from .nearness import Strip, distance_strips, share_strips
from .variables import CATEGORICAL, DISTANCE, Variable

Result = TypeVar("Result")

_SAMPLE_ROWS = 24

# The pixels of one class in one region, by their places in the maps' codes.
Group = tuple[int, int]


class Layer(Protocol):
    """Values on a map's cells, which give their rows as an array does."""

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Block:
    """Some rows of a landscape. Cells are numbered row by row through the whole map."""

    first_cell: int
    classes: np.ndarray
    regions: np.ndarray
    protected: np.ndarray | None
    final: np.ndarray | None
    columns: list[np.ndarray | Strip]
    usual: Sequence[float] = ()

    def groups(self) -> Iterator[tuple[Group, np.ndarray, np.ndarray]]:
        """Yield each group with its cells that may change and their (cells, variables) values.

        A variable that is NoData has its `usual` value, and so about its mean effect.
        """
        columns = [(column() if callable(column) else column).ravel() for column in self.columns]
        classes, regions = self.classes.ravel(), self.regions.ravel()
        usable = (classes != NONE) & (regions != NONE)
        for index, usual in enumerate(self.usual):
            if not (known := np.isfinite(columns[index])).all():
                columns[index] = np.where(known, columns[index], usual)
        if self.protected is not None:
            usable &= ~(np.abs(self.protected.ravel()) > 0)
        if self.final is not None:
            usable &= self.final.ravel() != NONE
        cells = np.flatnonzero(usable)
        keys = regions[cells].astype(np.uint16) << 8 | classes[cells]
        order = np.argsort(keys, kind="stable")
        for members in np.split(cells[order], np.flatnonzero(np.diff(keys[order])) + 1):
            if len(members):
                group = int(regions[members[0]]), int(classes[members[0]])
                values = np.array([column[members] for column in columns]).reshape(-1, len(members))
                yield group, members + self.first_cell, values.T


@dataclass(frozen=True)
class Landscape:
    """`layers` hold the variables that are rasters, which come first among `variables`.

    `final` is the map of a later date, where there is one to learn from.
    """

    land: ClassMap
    variables: Sequence[Variable]
    layers: Sequence[Layer]
    regions: ClassMap | None = None
    protected: Layer | None = None
    final: ClassMap | None = None

    @property
    def region_codes(self) -> Sequence[int | None]:
        return self.regions.codes if self.regions else [None]

    def counts(self) -> np.ndarray:
        """Count the cells by region, by class and, if there is a final map, by final class."""
        counts = cross_count([one for one in (self.regions, self.land, self.final) if one])
        return counts if self.regions else counts[None]

    def name(self, group: Group, target: int | None = None) -> str:
        """Return the name of a group or of its transition, with the region if there are any."""
        name = self.land.name(group[1]) if target is None else self.land.name(group[1], target)
        if self.regions is None:
            return name
        return f"{name} in region {self.region_name(group[0])}"

    def region_name(self, place: int) -> str:
        if self.regions is None:
            return ""
        label = self.regions.legend.label(self.regions.codes[place])
        return str(self.regions.key(place)) if self.regions.by_name else label

    def in_memory(self) -> Landscape:
        """Return a copy that needs no files, and so can be shared by threads and machines."""
        protected = None if self.protected is None else self.protected[:]
        return replace(self, layers=[layer[:] for layer in self.layers], protected=protected)

    def map(self, function: Callable[[Block], Result], progress: Progress) -> Iterator[Result]:
        """Yield what a portable function makes of each block."""
        count = len(self.land.blocks())
        return parallel_map(function, self.blocks(), progress, count=count, portable=True)

    def blocks(self) -> Iterator[Block]:
        land = self.land
        strips = [
            distance_strips(land, v.code)
            if v.kind == DISTANCE
            else share_strips(land, v.code, v.radius)
            for v in self.variables
            if v.is_derived
        ]
        usual = [_usual(layer, v.kind, land) for layer, v in zip(self.layers, self.variables)]
        for rows in land.blocks():
            classes = land.cells[rows]
            yield Block(
                rows.start * land.grid.columns,
                classes,
                self.regions.cells[rows] if self.regions else np.zeros_like(classes),
                None if self.protected is None else self.protected[rows],
                self.final.cells[rows] if self.final else None,
                [*(layer[rows] for layer in self.layers), *map(next, strips)],
                usual,
            )


def sample_of(layer: Layer, land: ClassMap) -> np.ndarray:
    """Return a layer's values on the mapped land of a few evenly spaced rows."""
    rows = np.unique(((np.arange(_SAMPLE_ROWS) + 0.5) * land.grid.rows / _SAMPLE_ROWS).astype(int))
    values = np.vstack([layer[slice(row, row + 1)] for row in rows.tolist()])
    return values[land.cells[rows] != NONE]


def _usual(layer: Layer, kind: str, land: ClassMap) -> float:
    """Return a variable's median, or its commonest code."""
    values = sample_of(layer, land)
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not len(distinct):
        return 0.0
    middle = np.searchsorted(counts.cumsum(), counts.sum() / 2)
    return float(distinct[counts.argmax() if kind == CATEGORICAL else middle])
