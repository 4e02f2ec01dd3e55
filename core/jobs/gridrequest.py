"""From what the user has said about a map's cells to its output grid."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Union

import numpy as np

from ..errors import InputError
from ..geo.crs import reproject, same_crs
from ..geo.defaultgrid import Bounds
from ..geo.misplaced import swap_hint
from ..geo.projection import Projection, full_turn, unwrap
from ..geo.studyarea import Mask
from ..io.featurefile import FeatureInput, open_features
from ..io.outputgrid import DEFAULT_SIDE, MAX_CELLS, OutputGrid
from ..io.points import Points
from ..io.rasters import RasterInput, open_raster
from ..progress import QUIET, Progress
from .targets import Targets

_NOWHERE = np.empty((0, 2))


class Extent(NamedTuple):
    """A rectangle in `crs`, or else in the points' CRS. The order is that of QGIS."""

    xmin: float
    xmax: float
    ymin: float
    ymax: float
    crs: str = ""


ExtentInput = Union[str, Sequence[float], Extent]


class GridRequest:
    """The four ways in which a user may lay out a map; any may be None.

    `extent` is (xmin, xmax, ymin, ymax), or such text as QGIS writes: "0,10,0,5 [EPSG:4326]".
    """

    def __init__(
        self,
        extent: ExtentInput | None = None,
        cell_size: float | None = None,
        template: RasterInput | None = None,
        mask: FeatureInput | None = None,
    ) -> None:
        self.extent = None if extent is None else _parse_extent(extent)
        self.cell_size = cell_size or None
        self.template = None if template is None else open_raster(template)
        self.mask = None if mask is None else open_features(mask)

    @property
    def bounded(self) -> bool:
        """Whether the user has said where the map ends."""
        return bool(self.extent or self.template or self.mask)

    def resolve(
        self,
        points: Points | None,
        targets: Targets | None = None,
        progress: Progress = QUIET,
        *,
        side: int = DEFAULT_SIDE,
        limit: int = MAX_CELLS,
        beyond: np.ndarray | None = None,
    ) -> OutputGrid:
        """Return the output grid with its mask; `side` is about its default length in cells.

        `beyond` (n, 2) are further planar places for the default extent to cover. Without
        `points`, the grid, its CRS and the projection come from the template, extent or mask.
        """
        template = self.template
        crs = points.projection.crs if points else self._own_crs()
        crs = template.grid.crs or crs if template else crs
        mask = read_mask(self.mask, crs, progress) if self.mask else None
        projection = points.projection if points else Projection(crs)
        if template:
            if self.extent or self.cell_size:
                progress.note(f"The cells are those of {template.label}, whatever else was set.")
            result = OutputGrid(replace(template.grid, crs=crs), projection, mask)
        elif not (points or self.bounded):
            raise InputError("Without points, the map needs an extent, a study area or a raster.")
        else:
            result = OutputGrid.covering(
                reproject(points.map_xy, points.crs, crs) if points else _NOWHERE,
                projection,
                targets=targets.map_xy if targets else _NOWHERE,
                beyond=_NOWHERE if beyond is None else projection.unproject(beyond),
                mask=mask,
                extent=_bounds(self.extent, crs) if self.extent else None,
                cell_size=self.cell_size,
                side=side,
            )
        result.check(limit)
        if points:
            _check_overlap(result, points, progress)
            return result
        centres = result.coarse(20).grid.centres()
        return replace(result, projection=Projection.around(centres, crs, "The map", progress))

    def _own_crs(self) -> str:
        return next((given.crs for given in (self.extent, self.mask) if given and given.crs), "")


def read_mask(polygons: FeatureInput, crs: str, progress: Progress = QUIET) -> Mask:
    """Read a layer of polygons as a study area in `crs`."""
    source = open_features(polygons)
    return Mask(source.name, filter(None, source.read((), progress).shapes), source.crs, crs)


def _parse_extent(given: ExtentInput) -> Extent:
    try:
        if isinstance(given, str):
            numbers, crs = re.findall(r"([^\[]*)\[?([^\]]*)", given)[0]
            given = [*map(float, numbers.split(",")), crs]  # type: ignore[list-item]
        extent = Extent(*given)  # type: ignore[arg-type]
        sides = extent.xmax - extent.xmin, extent.ymax - extent.ymin
    except (TypeError, ValueError):
        sides = 0.0, 0.0
    if not all(0 < side < math.inf for side in sides):
        raise InputError("The extent has no area. Give it as xmin,xmax,ymin,ymax, or leave it out.")
    return extent


def _bounds(extent: Extent, crs: str) -> Bounds:
    left, right, bottom, top, given_crs = extent
    if same_crs(given_crs, crs):
        return left, bottom, right, top
    mesh = np.stack(np.meshgrid(np.linspace(left, right, 21), np.linspace(bottom, top, 21)), -1)
    xy = reproject(mesh.reshape(-1, 2), given_crs, crs)
    if not np.isfinite(xy).all():
        raise InputError("The extent reaches beyond where the points' CRS is defined. Reduce it.")
    xy = unwrap(xy, full_turn(crs))
    (left, bottom), (right, top) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
    return left, bottom, right, top


def _check_overlap(output_grid: OutputGrid, points: Points, progress: Progress) -> None:
    """Warn of the commonest mistake: a grid or mask in a wrong CRS, far from all points."""
    xy = output_grid.locate(points.xy[:: len(points) // 10_000 + 1])
    xy = xy[np.isfinite(xy).all(axis=1)]
    grid, mask = output_grid.grid, output_grid.mask
    areas = {"the output grid": grid.corners}
    if mask:
        areas[mask.name] = mask.corners(float(grid.corners[:, 0].mean()))
    for name, corners in areas.items():
        low, high = corners.min(axis=0), corners.max(axis=0)
        if not len(xy) or (xy.max(axis=0) < low).any() or (xy.min(axis=0) > high).any():
            hint = swap_hint(points.map_xy, reproject(corners, grid.crs, points.crs))
            progress.warn(f"{points.name} lies wholly outside {name}.{hint} Check the CRS of both.")
