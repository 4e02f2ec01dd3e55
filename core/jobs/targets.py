"""The points to predict at, and the layer in which they come back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geo.crs import reproject
from ..geo.misplaced import check_coordinates
from ..geo.projection import Projection, full_turn
from ..io.featurefile import FeatureInput
from ..io.features import POINT, Features, FeatureSource, Field, fields_of
from ..io.points import PointRows, counted, parse_fields, read_point_rows
from ..io.pointtable import open_points
from ..io.times import Times, read_times
from ..progress import QUIET, Progress
from .job import Job


@dataclass(frozen=True)
class Targets:
    """The targets that can be predicted: planar `xy` (n, 2), `map_xy` in the points' CRS, and
    `numbers` (n, fields), with `times` and `calendar` as in `Points`. The others are remembered,
    and come back with NULL."""

    xy: np.ndarray
    map_xy: np.ndarray
    numbers: np.ndarray
    times: np.ndarray
    calendar: bool
    _usable: np.ndarray
    _rows: PointRows
    _source: FeatureSource

    def __len__(self) -> int:
        return len(self.xy)

    def cells(self, field: str) -> list[Any] | None:
        """Return the cells (n,) of a field as they are, or None if there is no such field."""
        if (index := self._source.find(field)) is None:
            return None
        return [cell for cell, kept in zip(self._rows.columns[index], self._usable) if kept]

    def write(self, job: Job, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> None:
        """Write `predictions` with new `columns` (n,) of floats, integers or text; None is NULL."""
        filled = np.full((len(columns), len(self._usable)), None, object)
        for column, values in zip(filled, columns.values()):
            column[self._usable] = values.tolist() if isinstance(values, np.ndarray) else values
        layer = self._layer(range(len(self._usable)), columns, filled, job.progress)
        job.write_features("predictions", layer)

    def chosen(
        self, rows: np.ndarray, columns: Mapping[str, np.ndarray], progress: Progress
    ) -> Features:
        """Return the targets in `rows` (m,), in that order, with new `columns` (m,)."""
        return self._layer(np.flatnonzero(self._usable)[rows], columns, columns.values(), progress)

    def _layer(
        self,
        rows: Iterable[int],
        columns: Mapping[str, Any],
        cells: Iterable[Any],
        progress: Progress,
    ) -> Features:
        source = self._source
        fields, carried = source.typed(self._rows.columns)
        *carried, shapes = (
            [column[row] for row in rows] for column in (*carried, self._rows.shapes)
        )
        names = [field.name for field in carried_fields(source, carried, columns, progress)]
        fields = [*map(Field, names, (field.kind for field in fields)), *fields_of(columns)]
        shape_type = POINT + source.shape_type // 1000 * 1000
        return Features(fields, zip(*carried, *cells), shapes, shape_type, source.crs)


def read_targets(
    job: Job,
    targets: FeatureInput | None,
    projection: Projection,
    numbers: Sequence[str] = (),
    *,
    time: str = "",
    dates: bool = True,
) -> Targets | None:
    """Read the targets and their `numbers` and `time`."""
    if targets is None:
        return None
    source = open_points(targets)
    indices = [source.index(field) for field in numbers]
    rows = read_point_rows(source, [field.name for field in source.fields], job.progress)
    xy = rows.xy.copy()
    columns = [rows.columns[index] for index in indices]
    values = parse_fields(source, numbers, columns, len(xy), job.progress)
    times = Times(np.zeros(len(xy)), False)
    if time:
        cells, name = rows.columns[source.index(time)], f"The field {time} of {source.name}"
        times = read_times(cells, name, job.progress, source.reading, dates=dates)
    usable = np.isfinite(np.column_stack([xy, values, times.values])).all(axis=1)
    crs = source.crs or projection.crs
    check_coordinates(xy[usable], crs, source.name, job.progress, strict=False)
    xy[usable] = reproject(xy[usable], source.crs, projection.crs)
    usable &= np.isfinite(xy).all(axis=1)
    if turn := full_turn(projection.crs):
        usable &= np.abs(xy[:, 1]) <= turn / 4
    if count := int(np.count_nonzero(~usable)):
        lack = " or ".join(["usable position", *numbers, *filter(None, [time])])
        job.progress.warn(
            f"{source.name}: {counted(count)} with no {lack} left without a prediction."
        )
    xy, when = xy[usable], (times.values[usable], times.calendar)
    return Targets(projection.project(xy), xy, values[usable], *when, usable, rows, source)


def carried_fields(
    source: FeatureSource,
    columns: Sequence[Sequence[Any]],
    new_names: Iterable[str],
    progress: Progress = QUIET,
) -> list[Field]:
    """Return the fields of `source`, whose cells are `columns`, renamed to make way for others."""
    reserved = {name.casefold() for name in new_names}
    if (key := source.find("fid")) is not None:
        # A GeoPackage takes this field as its key, and puts its rows in that order.
        ids = columns[key]
        if not all(isinstance(id_, int) for id_ in ids) or (np.diff(ids) <= 0).any():
            reserved.add("fid")
    taken = reserved | {field.name.casefold() for field in source.fields}
    fields = []
    for name, kind in source.fields:
        free = name
        while name.casefold() in reserved and free.casefold() in taken:
            free = f"old_{free}"
        if free != name:
            progress.note(f"{source.name}: the field {name} was renamed {free}.")
            taken.add(free.casefold())
        fields.append(Field(free, kind))
    return fields
