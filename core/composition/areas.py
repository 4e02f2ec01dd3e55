"""The polygons that a user brings, and the table of their mean shares through time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..geo.gdalcalls import gdal_errors, ogr
from ..geo.vectors import from_wkb, reproject_shapes
from ..io.featurefile import FeatureInput, open_features
from ..io.featurenames import feature_names
from ..io.features import Features, FeatureSource, Rows, fields_of
from ..jobs.targets import carried_fields
from ..progress import Progress
from ..reporting.words import listed
from .conditioning import Shares
from .reconstruction import Reconstruction
from .regions import Mapped

_MIN_MAPPED = 0.9  # Of a polygon. So much may be lost along the ragged edge of the cells.
_MAX_NAMED = 5


class AreaMeans(NamedTuple):
    """The `shares` (polygons, mapped times, shares) of the polygons that lie on the map.

    They have these `names`, and `rows` in their layer, and so many `hectares` were averaged.
    """

    names: list[str]
    rows: list[int]
    hectares: np.ndarray
    shares: Shares


@dataclass(frozen=True)
class Areas:
    """The `rows` of a `source`, their `names`, and by row the `shapes` in the map's CRS."""

    source: FeatureSource
    rows: Rows
    names: list[str]
    shapes: dict[int, ogr.Geometry]

    @classmethod
    def read(cls, areas: FeatureInput, field: str | None, crs: str, progress: Progress) -> Areas:
        source = open_features(areas)
        rows = source.read([one.name for one in source.fields], progress)
        with gdal_errors(f"{source.name} has a polygon that cannot be read"):
            shapes = {row: from_wkb(wkb) for row, wkb in enumerate(rows.shapes) if wkb}
        shapes = {row: shape for row, shape in shapes.items() if shape.GetDimension() == 2}
        if not shapes:
            raise InputError(
                f"{source.name} has no polygons to average over. Choose another layer."
            )
        moved = zip(shapes, reproject_shapes(list(shapes.values()), source.crs, crs, progress))
        shapes = {row: shape for row, shape in moved if shape and shape.GetArea()}
        return cls(source, rows, feature_names(source, rows, field), shapes)

    def means(self, mapped: Mapped, steps: np.ndarray, progress: Progress) -> AreaMeans:
        """Average over each polygon, and warn of the means that are missing or doubtful."""
        regions, partial, far = {}, [], []
        for row, shape in self.shapes.items():
            progress.update(0.1 * row / len(self.names))
            region, share = mapped.within(shape)
            if share:
                regions[row] = region
                if share < _MIN_MAPPED:
                    partial.append(row)
                if mapped.supported(region).hectares.sum() < region.hectares.sum() / 2:
                    far.append(row)
        missing = [row for row in range(len(self.names)) if row not in regions]
        for rows, problem in (
            (missing, "No part is on the map, so there is no mean. Check the CRS and the extent"),
            (partial, "Only the part that has mapped cells is averaged; see the field hectares"),
            (far, "Most of the area is too far from the points, so the mean is extrapolated"),
        ):
            if rows:
                names = listed((self.names[row] for row in rows), _MAX_NAMED)
                progress.warn(f"{self.source.name}: {names}. {problem}.")
        shares = mapped.averages(list(regions.values()), steps, progress.part(0.1, 1))
        hectares = np.array([region.hectares.sum() for region in regions.values()])
        return AreaMeans([self.names[row] for row in regions], list(regions), hectares, shares)

    def table(self, means: AreaMeans, fitted: Reconstruction, progress: Progress) -> Features:
        """Return a row for each polygon and time, after the polygon's own fields."""
        axis, names = fitted.axis, fitted.seen.names
        polygon, time = np.indices(means.shares.mean.shape[:2]).reshape(2, -1)
        columns = {"polygon": np.array(means.names, object)[polygon]}
        if axis.name:
            dates = np.array([axis.label(step) for step in axis.mapped], object)
            columns[axis.name] = (dates if axis.kind == "date" else axis.times[axis.mapped])[time]
        columns["hectares"] = means.hectares[polygon]
        for prefix, part in zip(("p", "lo", "hi"), means.shares):
            columns |= {f"{prefix}_{name}": part[polygon, time, i] for i, name in enumerate(names)}
        carried = [[cells[means.rows[i]] for i in polygon] for cells in self.rows.columns]
        fields = [*carried_fields(self.source, carried, columns, progress), *fields_of(columns)]
        return Features(fields, zip(*carried, *columns.values()))
