"""Reading the points from which a job starts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np

from ..errors import InputError
from ..geo.gdalcalls import gdal_errors, ogr
from ..geo.misplaced import check_coordinates
from ..geo.projection import Projection
from ..progress import QUIET, Progress
from .cells import folded
from .featurefile import FeatureInput
from .features import PLAIN_POINT, POINT, UNKNOWN_SHAPE, FeatureSource
from .labels import missing_classes, read_classes
from .legend import Legend
from .measurements import missing_positions, outliers, parse_measurements, with_negative_limits
from .pointtable import open_points
from .tables import key
from .times import Times, read_times

_MAX_NAMED = 5
# Fields of Movebank's exports, by which one is known, also when a shapefile has cut them short.
_MOVEBANK = re.compile(r"event_id|timestamp|location_l|ind(ividual)?_|tag_(local|ident)")
# As spreadsheets and databases in several languages write them.
_TRUE, _FALSE = r"1|t|true|wahr|vrai|verdade\w+|vero", r"0|f|fals\w+|faux"


@dataclass(frozen=True)
class Points:
    """The usable points of a layer, in its order. Coincident ones are all kept.

    `xy` (n, 2) is planar, for computing; `map_xy` is in the layer's `crs`. `numbers` is
    (n, fields), `classes` (n,) holds the codes of `legend`, and `flagged` (n,) is where the
    condition is true. `ids` (n,) are the features' ids. `times` (n,) are numbers, or, if
    `calendar`, days since 1970-01-01; without a time field they are 0.
    """

    name: str
    crs: str
    projection: Projection
    xy: np.ndarray
    map_xy: np.ndarray
    ids: np.ndarray
    numbers: np.ndarray
    classes: np.ndarray
    legend: Legend
    flagged: np.ndarray
    times: np.ndarray
    calendar: bool

    def __len__(self) -> int:
        return len(self.xy)


class PointRows(NamedTuple):
    """A row for each point, so several for a multipoint. `xy` is NaN where it has no position."""

    xy: np.ndarray
    ids: np.ndarray
    shapes: list[bytes | None]
    columns: list[list[Any]]


def read_points(
    points: FeatureInput,
    numbers: Sequence[str] = (),
    progress: Progress = QUIET,
    *,
    classes: str = "",
    time: str = "",
    dates: bool = True,
    condition: str = "",
    minimum: int = 1,
    projection: Projection | None = None,
    around: Callable[[np.ndarray, str, str, Progress], Projection] = Projection.around,
) -> Points:
    """Read a layer with the fields `numbers`, `classes` and `time`, skipping points that lack one.

    `projection` is that of a saved model, if the points must be measured in it. Otherwise
    `around` chooses one. Unless `dates`, a time such as 20201231 is a number.
    """
    source = open_points(points, progress=progress)
    name, crs, reading = source.name, source.crs, source.reading
    fields = [*numbers, *filter(None, [classes, time])]
    marks = _outlier_marks(source)
    xy, ids, _, columns = read_point_rows(source, fields + marks, progress, condition)
    usable = np.isfinite(xy).all(axis=1)
    for row in np.flatnonzero(~usable):  # Such rows may hold units or a laboratory's limits.
        for cells in columns:
            cells[row] = None
    values = parse_fields(source, numbers, columns, len(xy), progress)
    for field in [] if classes else numbers[:1]:  # Beside classes, numbers are only depths.
        values[:, 0] = with_negative_limits(
            values[:, 0], f"The field {field} of {name}", progress, reading
        )
    if count := int(np.count_nonzero(~usable)):
        progress.note(f"{name}: {counted(count)} with no position left out.")
    usable &= ~missing_positions(xy, name, progress, reading)
    for field, cells in zip(marks, columns[len(fields) :]):
        words = _FALSE if key(field) == "visible" else _TRUE
        marking = {cell for cell in set(cells) if re.fullmatch(words, folded(cell))}
        marked = usable & np.array([cell in marking for cell in cells], bool)
        if marked.any():
            progress.note(
                f"{name}: {counted(marked.sum())} left out, which the field {field} marks as "
                "outliers. To keep them, set MISSING_VALUES to none."
            )
        usable &= ~marked
    lacking = list(np.isnan(values).T)
    if classes:
        cells = columns[len(numbers)]
        lacking.append(missing_classes(cells, f"The field {classes} of {name}", progress, reading))
    times = Times(np.zeros(len(xy)), False)
    if time:
        cells = columns[len(fields) - 1]
        times = read_times(cells, f"The field {time} of {name}", progress, reading, dates=dates)
        lacking.append(np.isnan(times.values))
    for field, lacks in zip(fields, lacking):
        if count := int(np.count_nonzero(usable & lacks)):
            progress.note(f"{name}: {counted(count)} with no value of {field} left out.")
        usable &= ~lacks
    if (count := int(np.count_nonzero(usable))) < max(minimum, 1):
        having = f" with a value of {', '.join(fields)}" if fields else ""
        raise InputError(
            f"{name} has {counted(count)}{having}, and this needs at least {max(minimum, 1)}. "
            "Check the layer, its fields and any selection."
        )

    codes, legend = np.zeros(count, int), Legend()
    if classes:
        cells = [cell for cell, kept in zip(columns[len(numbers)], usable) if kept]
        codes, legend = read_classes(cells, f"The field {classes} of {name}", progress)
    flagged = np.array(columns[-1], bool)[usable] if condition else np.zeros(count, bool)
    xy, ids, values = xy[usable], ids[usable], values[usable]
    _warn_of_outliers(name, numbers, values, ids, xy, progress)
    check_coordinates(xy, crs, name, progress)
    projection = projection or around(xy, crs, name, progress)
    planar = projection.project(xy, crs)
    if not np.isfinite(planar).all():
        raise InputError(f"{name} does not lie where the model's CRS is defined. Check its CRS.")
    when = times.values[usable], times.calendar
    return Points(name, crs, projection, planar, xy, ids, values, codes, legend, flagged, *when)


def read_point_rows(
    source: FeatureSource, fields: Sequence[str], progress: Progress, condition: str = ""
) -> PointRows:
    """Read every point of a layer as it is, with the cells of `fields`."""
    if source.simple_type not in (POINT, UNKNOWN_SHAPE):
        raise InputError(
            f"{source.name} is not a point layer. Make points from it first, as 'Centroids' does."
        )
    ids, shapes, columns = source.read(fields, progress, condition)
    whole = list(filter(None, shapes))
    if len(whole) == len(shapes) and {*map(len, whole)} <= {PLAIN_POINT.itemsize}:
        plain = np.frombuffer(b"".join(whole), PLAIN_POINT)
        if plain["order"].all():
            return PointRows(plain["xy"].copy(), ids, shapes, columns)

    with gdal_errors(f"{source.name} has a point that cannot be read"):
        parts = [_parts(ogr.CreateGeometryFromWkb(shape)) if shape else [] for shape in shapes]
    if several := sum(len(members) > 1 for members in parts):
        progress.note(f"{source.name}: {several:,} multipoint features split into their points.")
    rows = np.repeat(np.arange(len(ids)), [max(len(members), 1) for members in parts])
    found = [part for members in parts for part in members or [(np.nan, np.nan, None)]]
    return PointRows(
        np.array([part[:2] for part in found]),
        ids[rows],
        [part[2] for part in found],
        [[column[row] for row in rows] for column in columns],
    )


def parse_fields(
    source: FeatureSource,
    fields: Sequence[str],
    columns: Sequence[list[Any]],
    count: int,
    progress: Progress = QUIET,
) -> np.ndarray:
    """Return the numbers (count, fields) in the first of the columns of a layer."""
    values = np.empty((count, len(fields)))
    for index, field in enumerate(fields):
        name = f"The field {field} of {source.name}"
        values[:, index] = parse_measurements(columns[index], name, progress, source.reading)
    return values


def counted(count: int) -> str:
    """Return '1 point' or '1,200 points'."""
    return f"{count:,} point{'' if count == 1 else 's'}"


def _outlier_marks(source: FeatureSource) -> list[str]:
    """Return the fields in which Movebank marks false fixes. `visible` sums up the others."""
    names = {key(field.name): field.name for field in source.fields}
    marks = [name for known, name in names.items() if known.endswith("marked_outlier")]
    if source.reading.listed == set() or not (marks or any(map(_MOVEBANK.match, names))):
        return []
    return [names["visible"]] if "visible" in names else marks


def _warn_of_outliers(
    name: str,
    fields: Sequence[str],
    values: np.ndarray,
    ids: np.ndarray,
    xy: np.ndarray,
    progress: Progress,
) -> None:
    if len(fields) > 1 and values.max() <= 100:
        return  # Shares, of which a rare one may well be large at one site.
    for field, column in zip(fields, values.T):
        if len(slips := outliers(column)):
            others = np.delete(column, slips)
            listed = "; ".join(
                f"{column[i]:.7g} in feature {ids[i]} (at {xy[i, 0]:.8g}, {xy[i, 1]:.8g})"
                for i in slips[:_MAX_NAMED]
            )
            more = f" and {len(slips) - _MAX_NAMED:,} more" if len(slips) > _MAX_NAMED else ""
            progress.warn(
                f"The field {field} of {name} holds {listed}{more}, while all other values lie "
                f"from {others.min():.6g} to {others.max():.6g}. That is kept, and weighs heavily "
                "on the result: check it for a typing slip. If it means no data, list it under "
                "MISSING_VALUES."
            )


def _parts(shape: Any) -> list[tuple[float, float, bytes | None]]:
    """Return x, y and WKB of each point in a geometry."""
    if shape.GetGeometryName() == "POINT" and not shape.IsEmpty():
        return [(shape.GetX(), shape.GetY(), bytes(shape.ExportToIsoWkb(ogr.wkbNDR)))]
    members = map(shape.GetGeometryRef, range(shape.GetGeometryCount()))
    return [part for member in members for part in _parts(member)]
