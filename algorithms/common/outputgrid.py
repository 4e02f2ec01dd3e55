"""The output grid and mask of a tool that starts from points."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingParameterExtent,
)

from ...core.errors import InputError
from ...core.geo.crs import reproject, same_crs
from ...core.geo.defaultgrid import Bounds
from ...core.geo.projection import Projection, full_turn, unwrap
from ...core.geo.studyarea import Mask
from ...core.io.outputgrid import CELL_LIMIT, DEFAULT_SIDE, OutputGrid
from . import compat, layers
from . import parameters as declare
from .parameters import Parameter
from .points import Points
from .run import Run
from .targets import Targets

_BARE_EXTENT = re.compile(r"[\d\s,.eE+-]+")


def grid_parameters(mask_hint: str = "Cells outside these polygons are empty.") -> list[Parameter]:
    """MASK, EXTENT, CELL_SIZE and TEMPLATE."""
    return [
        declare.features("MASK", "Study area", compat.POLYGON_LAYER, mask_hint, optional=True),
        declare.hinted(
            QgsProcessingParameterExtent("EXTENT", "Extent of the map", None, True),
            "By default, the map covers the points, the targets and the study area.",
        ),
        declare.number(
            "CELL_SIZE",
            "Cell size",
            "In the units of the points' CRS. By default, a round size that suits the extent.",
            low=0,
        ),
        declare.raster(
            "TEMPLATE",
            "Take the cells of this raster",
            "Its CRS, extent and cell size replace the two settings above.",
            optional=True,
        ),
    ]


def read_output_grid(
    run: Run,
    points: Points | None,
    targets: Targets | None = None,
    *,
    side: int = DEFAULT_SIDE,
    limit: int = CELL_LIMIT,
    beyond: np.ndarray | None = None,
) -> OutputGrid:
    """Return the output grid with its mask; `side` is about its default length in cells.

    `beyond` (n, 2) are further planar places for the default extent to cover. Without `points`,
    the grid, its CRS and the plane come from TEMPLATE, EXTENT or MASK.
    """
    template, source = run.optional_raster("TEMPLATE"), run.source("MASK")
    crs = points.projection.crs if points else _crs_without_points(run, source)
    if template:
        crs = template.grid.crs or crs
    mask = _mask(run, source, crs) if source else None
    projection, nowhere = points.projection if points else Projection(crs), np.empty((0, 2))
    if template:
        if run.given("EXTENT") or run.number("CELL_SIZE"):
            run.progress.note(f"The cells are those of {template.label}, whatever else was set.")
        output_grid = OutputGrid(replace(template.grid, crs=crs), projection, mask)
    else:
        extent = _extent(run, crs)
        if not (points or extent or mask):
            raise InputError("Without points, the map needs an extent, a study area or a raster.")
        output_grid = OutputGrid.covering(
            reproject(points.map_xy, layers.wkt(points.crs), crs) if points else nowhere,
            projection,
            targets=targets.map_xy if targets else nowhere,
            beyond=nowhere if beyond is None else projection.unproject(beyond),
            mask=mask,
            extent=extent,
            cell_size=run.number("CELL_SIZE") or None,
            side=side,
        )
    output_grid.check(limit)
    if points:
        _check_overlap(run, output_grid, points)
        return output_grid
    projection = Projection.around(
        output_grid.coarse(20).grid.centres(), crs, "The map", run.progress
    )
    return replace(output_grid, projection=projection)


def _crs_without_points(run: Run, mask_source: Any) -> str:
    crs = run.value(run.tool.parameterAsExtentCrs, "EXTENT") if run.given("EXTENT") else None
    if mask_source and not (crs and crs.isValid()):
        crs = mask_source.sourceCrs()
    return layers.wkt(crs) if crs else ""


def _mask(run: Run, source: Any, crs: str) -> Mask:
    # A polygon that crosses itself still says which cells it covers.
    features = source.getFeatures(QgsFeatureRequest().setNoAttributes(), compat.UNCHECKED)
    shapes = []
    for feature in features:
        run.progress.check()
        if feature.hasGeometry():
            shapes.append(feature.geometry().asWkb().data())
    return Mask(source.sourceName(), shapes, layers.wkt(source.sourceCrs()), crs)


def _extent(run: Run, crs: str) -> Bounds | None:
    if not run.given("EXTENT"):
        return None
    box = run.value(run.tool.parameterAsExtent, "EXTENT", QgsCoordinateReferenceSystem())
    left, bottom, right, top = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    if not (0 < right - left < math.inf and 0 < top - bottom < math.inf):
        raise InputError("The extent has no area. Give it as xmin,xmax,ymin,ymax, or leave it out.")
    # Text without a CRS is in the points' own, whatever the project's is.
    text = run.parameters["EXTENT"]
    named = not (isinstance(text, str) and _BARE_EXTENT.fullmatch(text))
    own = layers.wkt(run.value(run.tool.parameterAsExtentCrs, "EXTENT")) if named else ""
    if same_crs(own, crs):
        return left, bottom, right, top
    mesh = np.stack(np.meshgrid(np.linspace(left, right, 21), np.linspace(bottom, top, 21)), -1)
    xy = reproject(mesh.reshape(-1, 2), own, crs)
    if not np.isfinite(xy).all():
        raise InputError("The extent reaches beyond where the points' CRS is defined. Reduce it.")
    xy = unwrap(xy, full_turn(crs))
    (left, bottom), (right, top) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
    return left, bottom, right, top


def _check_overlap(run: Run, output_grid: OutputGrid, points: Points) -> None:
    """Warn of the commonest mistake: a grid or mask in a wrong CRS, far from all points."""
    xy = output_grid.locate(points.xy[:: len(points) // 10_000 + 1])
    xy = xy[np.isfinite(xy).all(axis=1)]
    grid = output_grid.grid
    areas = {"the output grid": grid.corners}
    if output_grid.mask:
        areas[output_grid.mask.name] = output_grid.mask.corners(float(grid.corners[:, 0].mean()))
    for name, corners in areas.items():
        low, high = corners.min(axis=0), corners.max(axis=0)
        if not len(xy) or (xy.max(axis=0) < low).any() or (xy.min(axis=0) > high).any():
            run.progress.warn(f"{points.name} lies wholly outside {name}. Check the CRS of both.")
