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
from ...io.features import Features, FeatureSource, Rows, fields_of
from ...jobs.job import Job
from ...jobs.targets import carried_fields
from ...progress import Progress
from ...reporting.words import listed
from ...stats.support import Support
from ..estimator import Kriging
from ..inputs import Measurements
from .cells import Polygon, rough_sample
from .means import AreaMeans, area_means

_MIN_COVERED = 0.99  # Of a polygon. So little may be lost along any raster's ragged edge.
_MAX_NAMED = 3


@dataclass(frozen=True)
class Areas:
    """The features of a `source`: its `rows`, and their planar `polygons`, of which those that
    cannot be used have no parts. A planar unit is so many `metres`, or None without a CRS."""

    source: FeatureSource
    rows: Rows
    polygons: list[Polygon]
    metres: float | None

    def labels(self) -> list[str]:
        """Return what to call each polygon: its cell in the first field of text, or else its id."""
        texts = (
            column
            for field, column in zip(self.source.fields, self.rows.columns)
            if field.kind is str
        )
        names = next(texts, [None] * len(self.polygons))
        return [name or f"Feature {id_}" for name, id_ in zip(names, self.rows.ids)]

    def write_means(
        self, job: Job, fitted: Kriging, data: Measurements, support: Support, progress: Progress
    ) -> AreaMeans:
        """Predict the means, warn of those that cannot be trusted, and write `area_means`."""
        progress = progress.stage("Averaging over the polygons")
        means = area_means(fitted, self.polygons, data.covariates_at, progress)
        found = np.isfinite(means.mean)
        self._warn(job, np.isnan(means.covered), "No mean for lack of an area or a usable position")
        self._warn(job, means.covered == 0, "No mean for lack of covariates")
        self._warn(
            job,
            found & (means.covered < _MIN_COVERED),
            "The mean is only of the part that has covariates",
        )
        self._warn(
            job,
            found & np.array([_supported(polygon, support) < 0.5 for polygon in self.polygons]),
            "Most of the area is too far from the points, so the mean is extrapolated",
        )
        columns = {
            "predicted": means.mean,
            "std_error": means.std_error,
            "lower90": means.lower,
            "upper90": means.upper,
        }
        source, carried = self.source, self.rows.columns
        fields = [*carried_fields(source, carried, columns, job.progress), *fields_of(columns)]
        cells = zip(*carried, *columns.values())
        layer = Features(fields, cells, self.rows.shapes, source.shape_type, source.crs)
        job.write_features("area_means", layer)
        return means

    def _warn(self, job: Job, affected: np.ndarray, what: str) -> None:
        if len(rows := np.flatnonzero(affected)):
            labels = self.labels()
            names = listed((labels[row] for row in rows), _MAX_NAMED)
            job.progress.warn(f"{self.source.name}: {names}. {what}.")


def read_areas(job: Job, areas: FeatureInput | None, projection: Projection) -> Areas | None:
    """Read the polygons. Without any, `area_means` is skipped."""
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
    return Areas(source, rows, usable, projection.metres if projection.crs else None)


def _supported(polygon: Polygon, support: Support) -> float:
    """Return about what share of a polygon rests on the points."""
    places, areas, _ = rough_sample(polygon)
    return float(np.average(support.covers(places), weights=areas)) if len(areas) else 0.0
