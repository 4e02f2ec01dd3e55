"""The globe itself, for points that no plane can hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..progress import QUIET, Progress
from .crs import reproject
from .projection import FAR_DEGREES, EqualAreaSphere, Projection


@dataclass(frozen=True)
class Sphere(Projection):
    """A `Projection` whose coordinates are (n, 3) metres from the middle of the globe.

    Their distances are chords, which have no seam and no pole. A kernel or covariance that is
    valid in three dimensions is valid on them. The sphere has the area of the ellipsoid of
    `crs`: areas are true, and distances to 0.1%.

    The first axis lies in the meridian of `centre`, so points that are all turned by one
    longitude, together with their centre, keep their coordinates.
    """

    centre: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def _sphere(self) -> EqualAreaSphere:
        return EqualAreaSphere(self.globe, self.centre[0])

    @property
    def radius(self) -> float:
        """In metres."""
        return self._sphere.radius

    @property
    def rim(self) -> float:
        return math.inf

    def project(self, xy: np.ndarray, crs: str = "") -> np.ndarray:
        """Return the places (n, 3) of map coordinates (n, 2), by default in the sphere's CRS."""
        return self.radius * self._sphere.directions(reproject(xy, crs or self.crs, self.globe)).T

    def unproject(self, planar: np.ndarray, crs: str = "") -> np.ndarray:
        """Return the map coordinates (n, 2) in the direction of places (n, 3)."""
        return reproject(self._sphere.coordinates(planar.T), self.globe, crs or self.crs)


def plane_or_sphere(
    xy: np.ndarray, crs: str, name: str = "The layer", progress: Progress = QUIET
) -> Projection:
    """Like `Projection.around`, but points that span more than a continent get the sphere."""
    plane = Projection.around(xy, crs, name, progress.muted())
    if plane.centre is None:
        return plane
    sphere = Sphere(crs, plane.centre)
    return sphere if angles_from_middle(sphere.project(xy)).max() >= FAR_DEGREES else plane


def angles_from_middle(places: np.ndarray) -> np.ndarray:
    """Return how many degrees each of the `places` (n, 3) lies from their mean direction."""
    mean = places.mean(axis=0)
    along, across = places @ mean, np.linalg.norm(np.cross(places, mean), axis=1)
    return np.degrees(np.arctan2(across, along)) if mean.any() else np.full(len(places), 90.0)


def tangent_axes(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the unit vectors (3, ...) to the east and north of unit `directions` (3, ...)."""
    longitude = np.arctan2(directions[1], directions[0])
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)])
    return east, np.cross(directions, east, axis=0)
