"""The points that count towards a density, their weights, and where distances are measured."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geo.projection import Projection, full_turn
from ..geo.sphere import plane_or_sphere
from ..io.featurefile import FeatureInput
from ..io.labels import class_key
from ..io.outputgrid import OutputGrid
from ..io.points import Points, counted, read_points
from ..progress import Progress
from ..reporting.words import listed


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
    if projection and full_turn(projection.crs) and not found.crs:
        # They are taken to be in that CRS, which refuses coordinates that are no degrees.
        Projection.around(found.map_xy, projection.crs, f"{found.name}, which has no CRS,")
    return found


def split_cases(points: Points, case_class: str | int | None) -> tuple[Points, Points]:
    """Return the points of one class, and all others."""
    names, wanted = points.legend.names, "" if case_class is None else class_key(case_class)
    is_case = np.isin(points.classes, [c for c, name in names.items() if class_key(name) == wanted])
    if not is_case.any() or is_case.all():
        raise InputError(
            f"The class that counts as cases (CASE_CLASS) is {case_class or 'empty'}. It must be "
            f"one of two or more classes, and {points.name} has {listed(names.values(), 12)}."
        )
    cases = some_of(points, is_case, f"{points.name} ({case_class})")
    return cases, some_of(points, ~is_case, f"{points.name} (not {case_class})")


def some_of(points: Points, rows: np.ndarray, name: str) -> Points:
    """Return the points in some `rows`, under another `name`."""
    arrays = {key: part[rows] for key, part in vars(points).items() if isinstance(part, np.ndarray)}
    return replace(points, name=name, **arrays)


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
