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
from .groups import MAX_GROUPS

_MAX_STRAYS = 3  # Different places. More may be a colony of their own.
_STRAY = 10  # Times as far from the middle as any other point, at the least.
# Among few points, the only foray from a den leaves such a gap too. So strays must also lie this
# many median distances out, times the square of their share of the points.
_STRAY_AMONG_FEW = 6e4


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


def without_strays(points: Points, progress: Progress) -> Points:
    """Leave out the odd point that lies far beyond the rest of its group, as a faulty fix does."""
    kept = np.ones(len(points), bool)
    for code in np.unique(points.classes)[:MAX_GROUPS]:
        rows = np.flatnonzero(points.classes == code)
        kept[rows] = ~_strays(points.xy[rows])
    if kept.all():
        return points
    progress.warn(
        f"{points.name}: {counted(np.count_nonzero(~kept))} left out for lying over {_STRAY} times "
        f"as far out as any other (feature {listed(map(str, points.ids[~kept]), 5)}). To count "
        "such stray points, give an extent or a study area."
    )
    points = _some(points, kept, points.name)
    projection = plane_or_sphere(points.map_xy, points.crs)
    return replace(points, projection=projection, xy=projection.project(points.map_xy))


def split_cases(points: Points, case_class: str | int | None) -> tuple[Points, Points]:
    """Return the points of one class, and all others."""
    names, wanted = points.legend.names, "" if case_class is None else class_key(case_class)
    is_case = np.isin(points.classes, [c for c, name in names.items() if class_key(name) == wanted])
    if not is_case.any() or is_case.all():
        raise InputError(
            f"The class that counts as cases (CASE_CLASS) is {case_class or 'empty'}. It must be "
            f"one of two or more classes, and {points.name} has {listed(names.values(), 12)}."
        )
    cases = _some(points, is_case, f"{points.name} ({case_class})")
    return cases, _some(points, ~is_case, f"{points.name} (not {case_class})")


def _some(points: Points, rows: np.ndarray, name: str) -> Points:
    arrays = {key: part[rows] for key, part in vars(points).items() if isinstance(part, np.ndarray)}
    return replace(points, name=name, **arrays)


def _strays(xy: np.ndarray) -> np.ndarray:
    distance = np.linalg.norm(xy - np.median(xy, axis=0), axis=1)
    distinct = np.unique(distance)[::-1]
    for count in range(min(_MAX_STRAYS, len(distinct) // 10), 0, -1):
        beyond = distance > distinct[count]
        among_few = _STRAY_AMONG_FEW * beyond.mean() ** 2 * np.median(distinct)
        if distinct[count - 1] > max(_STRAY * distinct[count], among_few):
            return beyond
    return np.zeros(len(xy), bool)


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
