"""The points that count towards a density, their weights, and where distances are measured."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geo.crs import reference, reproject
from ..geo.gdalcalls import ignore_gdal_errors
from ..geo.projection import Projection
from ..geo.sphere import Sphere, plane_or_sphere
from ..io.featurefile import FeatureInput
from ..io.outputgrid import OutputGrid
from ..io.points import Points, counted, read_points
from ..progress import Progress

_MAX_STRETCH = 0.05


def read_weighted(
    points: FeatureInput,
    weight: str | None,
    progress: Progress,
    *,
    group_field: str | None = None,
    time_field: str | None = None,
    projection: Projection | None = None,
) -> Points:
    """Read points with their `weight`, in a plane or, if no plane can hold them, on the sphere."""
    found = read_points(
        points,
        [weight] if weight else [],
        progress,
        classes=group_field or "",
        time=time_field or "",
        projection=projection,
        around=plane_or_sphere,
    )
    if projection and projection.geographic and not found.crs:
        # They are taken to be in that CRS, which refuses coordinates that are no degrees.
        Projection.around(found.map_xy, projection.crs, f"{found.name}, which has no CRS,")
    return found


def weights_of(
    points: Points, field: str | None, output_grid: OutputGrid, progress: Progress
) -> np.ndarray:
    """Return the weight (n,) of each point, which is 0 outside the study area."""
    name = points.name
    weights = points.numbers[:, 0] if field else np.ones(len(points))
    if count := int(np.count_nonzero(weights < 0)):
        raise InputError(
            f"The field {field} of {name} is negative at {counted(count)}, down to "
            f"{weights.min():g}. Weights must be 0 or more: correct those, or select the others."
        )
    if not weights.any():
        raise InputError(f"The field {field} of {name} is 0 at all points. Choose another weight.")
    if count := int(np.count_nonzero(weights == 0)):
        progress.note(f"{name}: {counted(count)} with a weight of 0 left out.")
    if not output_grid.mask:
        return weights
    inside = output_grid.mask.contains(output_grid.locate(points.xy))
    if not weights[inside].any():
        raise InputError(
            f"No point of {name} lies in {output_grid.mask.name}. Check the CRS of both."
        )
    if count := int(np.count_nonzero(weights[~inside])):
        progress.warn(f"{name}: {counted(count)} outside {output_grid.mask.name} left out.")
    return weights * inside


def centred_on(output_grid: OutputGrid, places: np.ndarray) -> OutputGrid:
    """Return the grid with the plane or sphere that suits just these projected `places` (n, d)."""
    old = output_grid.projection
    return replace(output_grid, projection=plane_or_sphere(old.unproject(places), old.crs))


def check_flat_crs(points: Points, progress: Progress) -> None:
    """Warn if a projected CRS distorts the land on which the points lie."""
    crs = points.projection.crs
    if points.projection.geographic or not crs or not reference(crs).IsProjected():
        return
    with ignore_gdal_errors():
        globe = reference(crs).CloneGeogCS().ExportToWkt()
        some = reproject(points.xy[:: len(points) // 1000 + 1], crs, globe)
        some = some[np.isfinite(some).all(axis=1)]
        if len(some) and isinstance(plane_or_sphere(some, globe), Sphere):
            progress.warn(
                f"{points.name} spans more than a continent in a flat CRS, which distorts "
                "distances and has a seam. Reproject the points to longitude and latitude, in "
                "which they are measured on the globe."
            )
        corner = reproject(points.xy.mean(axis=0) + [[0, 0], [100, 0], [0, 100]], crs, globe)
        if not np.isfinite(corner).all():
            return
        ground = Projection.around(corner, globe).project(corner)
        stretch = (100 * points.projection.metres) ** 2 / abs(np.linalg.det(ground[1:] - ground[0]))
        if abs(stretch - 1) > _MAX_STRETCH:
            progress.warn(
                f"The CRS of {points.name} shows areas there at {stretch:.2f} times their true "
                "size, and areas and densities are those of the map. For true ones, reproject the "
                "points to a local CRS, or to longitude and latitude."
            )
