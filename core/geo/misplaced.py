"""Noticing coordinates that are not what their CRS says."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..progress import Progress
from .crs import is_geographic, reference

_SWAP_CURE = "Load them again with x as the longitude, or run 'Swap X and Y coordinates'."

_MARGIN = 5  # Degrees by which a CRS is commonly used beyond the area that it is meant for.
# Without a CRS, so many points at so many times their extent from the origin are no local plot.
_MIN_POINTS, _FAR_FROM_ORIGIN = 10, 3


def check_coordinates(
    xy: np.ndarray, crs: str, name: str, progress: Progress, *, strict: bool = True
) -> None:
    """Warn of points (n, 2) whose axes look swapped, or whose degrees pose as metres.

    If `strict`, those that cannot be used as they are get a refusal instead.
    """
    if not len(xy):
        return
    low, high = xy.min(axis=0), xy.max(axis=0)
    covers = f"x {low[0]:.6g}..{high[0]:.6g}, y {low[1]:.6g}..{high[1]:.6g}"
    if not crs:
        far = np.hypot(*np.clip(0, low, high)) > _FAR_FROM_ORIGIN * (high - low).max()
        if far and len(xy) >= _MIN_POINTS and _are_degrees(xy):
            progress.warn(
                f"{name} has no CRS, so it is taken as flat, but its coordinates ({covers}) look "
                "like longitude and latitude. If they are, distances are distorted: set its CRS "
                "to EPSG:4326, or name the columns of a table longitude and latitude."
            )
        return
    system = reference(crs).GetName()
    if is_geographic(crs):
        degrees = xy * np.degrees(reference(crs).GetAngularUnits())
        if not _are_degrees(degrees) and _are_degrees(degrees[:, ::-1]):
            text = (
                f"{name} covers {covers}, but a latitude ends at 90. Longitude and latitude are "
                f"probably swapped. {_SWAP_CURE}"
            )
            if strict:
                raise InputError(text)
            progress.warn(text)
        elif not _in_area(degrees, crs).any() and _in_area(degrees[:, ::-1], crs).all():
            progress.warn(
                f"{name} lies outside the area of {system}, and would lie inside it with "
                f"longitude and latitude swapped. If they are: {_SWAP_CURE}"
            )
    elif _are_degrees(xy) and _is_no_local_plot(low, high):
        progress.warn(
            f"{name} is said to be in {system}, but its coordinates ({covers}) look like "
            "degrees of longitude and latitude. If they are, all distances and areas are "
            "wrong: set the layer's CRS to EPSG:4326, without reprojecting it."
        )


def swap_hint(first: np.ndarray, second: np.ndarray) -> str:
    """Return a sentence if two sets of places (n, 2) in one CRS meet only with x and y swapped."""
    if _meet(first, second) or not _meet(first[:, ::-1], second):
        return ""
    return " They would meet with x and y (longitude and latitude) swapped in one of them."


def _meet(first: np.ndarray, second: np.ndarray) -> bool:
    if not len(first) or not len(second):
        return False
    reaches = first.max(axis=0) >= second.min(axis=0)
    return bool((reaches & (first.min(axis=0) <= second.max(axis=0))).all())


def _are_degrees(xy: np.ndarray) -> bool:
    return bool(((xy >= [-180.001, -90.001]) & (xy <= [360.001, 90.001])).all())


def _is_no_local_plot(low: np.ndarray, high: np.ndarray) -> bool:
    """A plot measured by tape starts at its origin, or lies evenly around it."""
    size = (high - low).max()
    worldwide = low[0] < -120 and high[0] > 120 and high[1] - low[1] > 60
    return bool(np.hypot(*np.clip(0, low, high)) > size / 2 or worldwide)


def _in_area(degrees: np.ndarray, crs: str) -> np.ndarray:
    """Return whether each place is where the CRS is meant to be used, if that is known."""
    system = reference(crs)
    code = system.GetAuthorityCode(None) if system.GetAuthorityName(None) == "EPSG" else None
    area = system.GetAreaOfUse() or (reference(f"EPSG:{code}").GetAreaOfUse() if code else None)
    if area is None:
        return np.ones(len(degrees), bool)
    width = (area.east_lon_degree - area.west_lon_degree) % 360 or 360
    along = (degrees[:, 0] - area.west_lon_degree + _MARGIN) % 360 <= width + 2 * _MARGIN
    south, north = area.south_lat_degree - _MARGIN, area.north_lat_degree + _MARGIN
    return along & (degrees[:, 1] >= south) & (degrees[:, 1] <= north)
