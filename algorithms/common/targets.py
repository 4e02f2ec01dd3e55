"""The points to predict at, and the layer in which they come back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsField,
    QgsGeometry,
    QgsWkbTypes,
)

from ...core.geo.crs import reproject
from ...core.geo.projection import Projection, full_turn
from . import compat, layers
from . import parameters as declare
from .parameters import Parameter
from .points import counted, parse_fields, read_rows
from .run import Run


def targets_parameter() -> Parameter:
    hint = "They come back as Predictions, with their own fields and new ones."
    return declare.features(
        "TARGETS", "Points to predict at", compat.POINT_LAYER, hint, optional=True
    )


def predictions_parameter() -> Parameter:
    return declare.features_output("PREDICTIONS", "Predictions", compat.POINT_LAYER)


@dataclass(frozen=True)
class Targets:
    """The targets that can be predicted: planar `xy` (n, 2), `map_xy` in the points' CRS, and
    `numbers` (n, fields). The others are remembered, and come back with NULL."""

    xy: np.ndarray
    map_xy: np.ndarray
    numbers: np.ndarray
    _usable: np.ndarray
    _features: list[Any]
    _source: Any

    def __len__(self) -> int:
        return len(self.xy)

    def write(self, run: Run, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> None:
        """Write PREDICTIONS with new `columns` (n,) of floats, integers or text; None is NULL."""
        kinds, filled = [], []
        for name, values in columns.items():
            cells = values.tolist() if isinstance(values, np.ndarray) else list(values)
            first = next((cell for cell in cells if cell is not None), 0.0)
            whole = isinstance(first, (int, np.integer))
            kinds.append((name, str if isinstance(first, str) else int if whole else float))
            column = np.full(len(self._usable), None, object)
            column[self._usable] = cells
            filled.append(column)
        rows = (
            [*map(compat.plain, feature.attributes()), *new]
            for feature, *new in zip(self._features, *filled)
        )
        kind = QgsWkbTypes.singleType(self._source.wkbType())
        fields = [*self._own_fields(run, columns), *kinds]
        run.write_features(
            "PREDICTIONS", fields, rows, self._shapes(), kind, self._source.sourceCrs()
        )

    def _shapes(self) -> Iterator[QgsGeometry]:
        previous, part = None, 0
        for feature in self._features:
            previous, part = feature, part + 1 if feature is previous else 0
            shape = feature.geometry()
            if shape.isEmpty():
                yield QgsGeometry()
            else:
                yield QgsGeometry(shape.vertexAt(part)) if shape.isMultipart() else shape

    def _own_fields(self, run: Run, new_names: Iterable[str]) -> list[QgsField]:
        fields = [QgsField(field) for field in self._source.fields()]
        reserved = {name.casefold() for name in new_names}
        if (key := self._source.fields().lookupField("fid")) >= 0:
            # A GeoPackage takes this field as its key, and puts its rows in that order.
            ids = [feature.attribute(key) for feature in self._features]
            if not all(isinstance(id_, int) for id_ in ids) or (np.diff(ids) <= 0).any():
                reserved.add("fid")
        taken = reserved | {field.name().casefold() for field in fields}
        for field in fields:
            if field.name().casefold() in reserved:
                name = field.name()
                while name.casefold() in taken:
                    name = f"old_{name}"
                run.progress.note(f"The targets' field {field.name()} was renamed {name}.")
                field.setName(name)
                taken.add(name.casefold())
        return fields


def read_targets(run: Run, projection: Projection, numbers: Sequence[str] = ()) -> Targets | None:
    """Read TARGETS with the fields `numbers`, or return None if there are none."""
    source = run.source("TARGETS")
    if source is None:
        if run.results.pop("PREDICTIONS", None):
            run.progress.note("There are no points to predict at, so no predictions were written.")
        return None
    name = source.sourceName()
    features: list[Any] = []
    xy, _, columns = read_rows(run, "TARGETS", source, numbers, "", features)
    values = parse_fields(name, numbers, columns, len(xy))
    usable = np.isfinite(xy).all(axis=1) & ~np.isnan(values).any(axis=1)
    xy[usable] = reproject(xy[usable], layers.wkt(source.sourceCrs()), projection.crs)
    usable &= np.isfinite(xy).all(axis=1)
    if projection.geographic:
        usable &= np.abs(xy[:, 1]) <= full_turn(projection.crs) / 4
    if count := np.count_nonzero(~usable):
        lack = " or ".join(["usable position", *numbers])
        run.progress.warn(f"{name}: {counted(count)} with no {lack} left without a prediction.")
    return Targets(
        projection.project(xy[usable]), xy[usable], values[usable], usable, features, source
    )
