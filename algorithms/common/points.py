"""Reading the point layer from which a tool starts."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from operator import methodcaller
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsFeatureRequest,
    QgsPoint,
    QgsProcessingParameterExpression,
    QgsProcessingParameterField,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt

from ...core.errors import InputError
from ...core.geo.projection import Projection
from ...core.io.labels import is_missing, read_classes
from ...core.io.legend import Legend
from ...core.io.tables import parse_numbers
from . import compat, layers
from . import parameters as declare
from .parameters import Parameter
from .run import Run

_POINT_TYPES = (compat.WkbType.Point, compat.WkbType.Unknown)
_NO_POINT = QgsPoint()


def input_parameter(label: str = "Points", hint: str = "", *, optional: bool = False) -> Parameter:
    return declare.features("INPUT", label, compat.POINT_LAYER, hint, optional=optional)


def field_parameter(
    name: str, label: str, hint: str = "", *, optional: bool = False, several: bool = False
) -> Parameter:
    """A field of INPUT, of any type, since numbers often arrive as text."""
    kind = compat.ANY_FIELD
    parameter = QgsProcessingParameterField(name, label, None, "INPUT", kind, several, optional)
    return declare.hinted(parameter, hint)


def expression_parameter(name: str, label: str, hint: str = "") -> Parameter:
    """An optional expression on the fields of INPUT."""
    return declare.hinted(QgsProcessingParameterExpression(name, label, None, "INPUT", True), hint)


@dataclass(frozen=True)
class Points:
    """The usable points of a layer, in its order. Coincident ones are all kept.

    `xy` (n, 2) is planar, for computing; `map_xy` is in the layer's `crs`. `numbers` is
    (n, fields), `classes` (n,) holds the codes of `legend`, and `flagged` (n,) is where the
    expression is true. `ids` (n,) are the features' ids.
    """

    name: str
    crs: QgsCoordinateReferenceSystem
    projection: Projection
    xy: np.ndarray
    map_xy: np.ndarray
    ids: np.ndarray
    numbers: np.ndarray
    classes: np.ndarray
    legend: Legend
    flagged: np.ndarray

    def __len__(self) -> int:
        return len(self.xy)


def field_names(run: Run, name: str) -> list[str]:
    """Return the fields chosen in a field parameter: none, one or several."""
    reader = getattr(run.tool, "parameterAsStrings", None) or run.tool.parameterAsFields
    return run.value(reader, name) if run.given(name) else []


def read_points(
    run: Run,
    numbers: Sequence[str] = (),
    *,
    classes: str = "",
    expression: str = "",
    minimum: int = 1,
    projection: Projection | None = None,
) -> Points:
    """Read INPUT with the fields `numbers` and `classes`, skipping points that lack a value.

    `projection` is that of a saved model, if the points must be measured in it.
    """
    source = run.source("INPUT")
    name, crs = source.sourceName(), layers.wkt(source.sourceCrs())
    fields = [*numbers, classes] if classes else numbers
    xy, ids, columns = read_rows(run, "INPUT", source, fields, expression)
    values = parse_fields(name, numbers, columns, len(xy))
    usable = _placed(run, name, xy)
    lacking = list(np.isnan(values).T)
    if classes:
        missing = {cell for cell in set(columns[len(numbers)]) if is_missing(cell)}
        lacking.append(np.array([cell in missing for cell in columns[len(numbers)]], bool))
    for field, lacks in zip(fields, lacking):
        if count := np.count_nonzero(usable & lacks):
            run.progress.note(f"{name}: {counted(count)} with no value of {field} left out.")
        usable &= ~lacks
    if (count := np.count_nonzero(usable)) < max(minimum, 1):
        having = f" with a value of {', '.join(fields)}" if fields else ""
        raise InputError(
            f"{name} has {counted(count)}{having}, and this needs at least {max(minimum, 1)}. "
            "Check the layer, its fields and any selection."
        )

    codes, legend = np.zeros(count, int), Legend()
    if classes:
        cells = [cell for cell, kept in zip(columns[len(numbers)], usable) if kept]
        codes, legend = read_classes(cells, f"The field {classes} of {name}", run.progress)
    flagged = np.array(columns[-1], bool)[usable] if expression else np.zeros(count, bool)
    xy = xy[usable]
    projection = projection or Projection.around(xy, crs, name, run.progress)
    planar = projection.project(xy, crs)
    if not np.isfinite(planar).all():
        raise InputError(f"{name} does not lie where the model's CRS is defined. Check its CRS.")
    own = source.sourceCrs()
    return Points(
        name, own, projection, planar, xy, ids[usable], values[usable], codes, legend, flagged
    )


def read_rows(
    run: Run,
    parameter: str,
    source: Any,
    fields: Sequence[str],
    expression: str,
    kept: list[Any] | None = None,
) -> tuple[np.ndarray, np.ndarray, list[list[Any]]]:
    """Return a row per point: xy (NaN if it has none), feature id, the fields, the expression."""
    name = source.sourceName()
    if QgsWkbTypes.flatType(QgsWkbTypes.singleType(source.wkbType())) not in _POINT_TYPES:
        raise InputError(
            f"{name} is not a point layer. Make points from it first, with 'Create points layer "
            "from table' or 'Centroids'."
        )
    indices = [source.fields().lookupField(field) for field in fields]
    if -1 in indices:
        raise InputError(
            f"{name} has no field {fields[indices.index(-1)]}. "
            f"Its fields are: {', '.join(source.fields().names()) or 'none'}."
        )
    readers: list[Callable[[Any], Any]] = [methodcaller("attribute", index) for index in indices]
    readers += [_condition(run, source, expression)] if expression else []
    request = QgsFeatureRequest()
    if kept is None and not expression:
        request.setSubsetOfAttributes(indices)
    features = source.getFeatures(request, compat.UNCHECKED)
    if getattr(run.parameters.get(parameter), "selectedFeaturesOnly", False):
        features = iter(sorted(features, key=methodcaller("id")))

    x, y, ids, several = array("d"), array("d"), array("q"), 0
    columns: list[list[Any]] = [[] for _ in readers]
    while rows := list(islice(features, 256)):
        run.progress.check()
        try:
            places = [feature.geometry().asPoint() for feature in rows]
        except (TypeError, ValueError):  # One has several parts, or none.
            parts = [list(feature.geometry().vertices()) or [_NO_POINT] for feature in rows]
            several += sum(len(own) > 1 for own in parts)
            rows = [feature for feature, own in zip(rows, parts) for _ in own]
            places = [place for own in parts for place in own]
        x.fromlist([place.x() for place in places])
        y.fromlist([place.y() for place in places])
        ids.fromlist([feature.id() for feature in rows])
        for column, reader in zip(columns, readers):
            column.extend(map(reader, rows))
        if kept is not None:
            kept.extend(rows)
    if several:
        run.progress.note(f"{name}: {several:,} multipoint features split into their points.")
    return np.column_stack([x, y]), np.array(ids), [_plain(column) for column in columns]


def _plain(cells: list[Any]) -> list[Any]:
    """Return NULL as None, and dates and other Qt values as text."""
    simple = {float, int, str, bool, type(None)}
    if set(map(type, cells)) <= simple:
        return cells
    cells = [compat.plain(cell) for cell in cells]
    return [cell if type(cell) in simple else _text(cell) for cell in cells]


def _text(cell: Any) -> str:
    return cell.toString(Qt.DateFormat.ISODate) if hasattr(cell, "toString") else str(cell)


def _condition(run: Run, source: Any, text: str) -> Callable[[Any], bool]:
    expression = QgsExpression(text)
    context = run.tool.createExpressionContext(run.parameters, run.context, source)
    context.setFields(source.fields())
    expression.prepare(context)
    # Evaluating an unknown field raises no error.
    for field in sorted(expression.referencedColumns() - {QgsFeatureRequest.ALL_ATTRIBUTES}):
        if source.fields().lookupField(field) < 0:
            raise InputError(
                f"The expression {text} cannot be used: {source.sourceName()} has no field "
                f"{field}. Check its spelling, and put text in single quotes."
            )

    def holds(feature: Any) -> bool:
        context.setFeature(feature)
        value = expression.evaluate(context)
        if problem := expression.parserErrorString() or expression.evalErrorString():
            raise InputError(f"The expression {text} cannot be used: {problem.strip()}")
        return bool(compat.plain(value))

    return holds


def parse_fields(
    name: str, fields: Sequence[str], columns: list[list[Any]], count: int
) -> np.ndarray:
    values = np.empty((count, len(fields)))
    for index, field in enumerate(fields):
        values[:, index] = parse_numbers(columns[index], f"The field {field} of {name}")
    return values


def _placed(run: Run, name: str, xy: np.ndarray) -> np.ndarray:
    placed = np.isfinite(xy).all(axis=1)
    if count := np.count_nonzero(~placed):
        run.progress.note(f"{name}: {counted(count)} with no position left out.")
    return placed


def counted(count: int) -> str:
    return f"{count:,} point{'' if count == 1 else 's'}"
