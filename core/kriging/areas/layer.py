"""The polygons that a user brings, and the layer in which they come back with their means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geo.crs import same_crs
from ...geo.gdalcalls import gdal_errors, ogr
from ...geo.projection import Projection
from ...geo.vectors import polygon_rings
from ...io.featurefile import FeatureInput, open_features
from ...io.featurenames import feature_names
from ...io.features import Features, FeatureSource, Rows, fields_of
from ...jobs.job import Job
from ...jobs.targets import carried_fields
from ...progress import Progress
from ...reporting.words import listed
from ...stats.support import Support
from ..slices import DEPTH_FIELDS, Slice
from .above import Amount
from .cells import Polygon, exact_area, rough_sample
from .means import AreaMeans, area_means
from .verdict import HECTARE

_COVERED = 0.99  # Of a polygon. So little may be lost along any raster's ragged edge.
_MAX_NAMED = 3


@dataclass(frozen=True)
class Areas:
    """The features of a `source`: its `rows`, their `labels`, and their planar `polygons`, of which
    those that cannot be used have no parts. Their `hectares` (n,) take a unit without a CRS as a
    metre."""

    source: FeatureSource
    rows: Rows
    labels: list[str]
    polygons: list[Polygon]
    hectares: np.ndarray

    def means(self, one: Slice, threshold: float | None, progress: Progress) -> AreaMeans:
        """Predict the means in one slice, and warn of those that cannot be trusted."""
        progress = progress.stage("Averaging over the polygons")
        means = area_means(one.fitted, self.polygons, one.data.covariates_at, progress, threshold)
        found = np.isfinite(means.mean)
        supported = np.array([_supported(polygon, one.support) for polygon in self.polygons])
        doubts = {
            "No mean for lack of an area or a usable position": np.isnan(means.covered),
            "No mean for lack of covariates": means.covered == 0,
            "The mean is only of the part that has covariates": found & (means.covered < _COVERED),
            "Most of the area is too far from the points, so the mean is extrapolated": found
            & (supported < 0.5),
        }
        for what, affected in doubts.items():
            if affected.any():
                names = listed((self.labels[row] for row in np.flatnonzero(affected)), _MAX_NAMED)
                progress.warn(f"{self.source.name}: {names}. {what}.")
        return means

    def above(self, means: AreaMeans) -> list[Amount]:
        """Return each polygon's hectares above the threshold."""
        sizes = self.hectares * means.covered
        return [Amount(*np.multiply(share, size)) for share, size in zip(means.above, sizes)]

    def features(self, means: AreaMeans, threshold: float | None, progress: Progress) -> Features:
        """Return the polygons with their own fields, their means, and any areas above."""
        names = ["predicted", "std_error", "lower90", "upper90"]
        columns = dict(zip(names, (means.mean, means.std_error, means.lower, means.upper)))
        if threshold is not None:
            ranges = np.transpose([amount.with_range() for amount in self.above(means)])
            columns |= zip(("area_above", "area_above_lower90", "area_above_upper90"), ranges)
        source, carried = self.source, self.rows.columns
        fields = carried_fields(source, carried, [*columns, *DEPTH_FIELDS], progress)
        fields, cells = fields + fields_of(columns), zip(*carried, *columns.values())
        return Features(fields, cells, self.rows.shapes, source.shape_type, source.crs)


def read_areas(
    job: Job, areas: FeatureInput | None, name_field: str | None, projection: Projection
) -> Areas | None:
    """Read the polygons, if any were given."""
    if areas is None:
        return None
    source = open_features(areas)
    rows = source.read([field.name for field in source.fields], job.progress)
    bends = projection.geographic or not same_crs(source.crs, projection.crs)
    with gdal_errors(f"{source.name} has a polygon that cannot be read"):
        shapes = (ogr.CreateGeometryFromWkb(shape) if shape else None for shape in rows.shapes)
        found = [
            list(polygon_rings(one.GetLinearGeometry(), bends)) if one else [] for one in shapes
        ]
    rings = [ring for polygon in found for part in polygon for ring in part]
    if not rings:
        raise InputError(f"{source.name} has no polygons to average over. Choose another layer.")
    planar = projection.project(np.vstack(rings), source.crs)
    moved = iter(np.split(planar, np.cumsum([len(ring) for ring in rings])))
    found = [[[next(moved) for _ in part] for part in polygon] for polygon in found]
    usable: list[Polygon] = [
        polygon if all(np.isfinite(ring).all() for part in polygon for ring in part) else []
        for polygon in found
    ]
    hectares = np.array([exact_area(one) for one in usable]) * projection.metres**2 / HECTARE
    return Areas(source, rows, feature_names(source, rows, name_field), usable, hectares)


def _supported(polygon: Polygon, support: Support) -> float:
    """Return about what share of a polygon rests on the points."""
    places, areas, _ = rough_sample(polygon)
    return float(np.average(support.covers(places), weights=areas)) if len(areas) else 0.0
