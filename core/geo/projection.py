"""The flat surface on which distances between points are measured."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .crs import geographic_of, is_geographic, reference, reproject

FAR_DEGREES = 35  # This far from the centre, distances are off by about 5%.
# A CRS serves as it is while it is at most so much less true than the plane: UTM and national
# grids do, and Web Mercator does not.
_TOLERATED, _FAR_ERROR = 0.005, 0.05
_PROBES = 200


@dataclass(frozen=True)
class Projection:
    """Planar coordinates for a CRS: its own, or metres on the ground where it has longitude and
    latitude or distorts distances, as Web Mercator does.

    Those metres are Lambert's azimuthal equal-area projection about `centre` (Snyder 1987,
    chapter 24), which knows no seam at 180 degrees and no trouble at a pole. Areas are true,
    and distances to 0.3% within 1,000 km of the centre and 1.3% within 2,000 km.

    To store one, keep `crs` and `centre`, which is a longitude and a latitude.
    """

    crs: str = ""
    centre: tuple[float, float] | None = None

    @classmethod
    def around(
        cls, xy: np.ndarray, crs: str, name: str = "The layer", progress: Progress = QUIET
    ) -> Projection:
        """Return the projection for map coordinates `xy` (n, 2)."""
        globe = geographic_of(crs)
        if not globe:
            return cls(crs)
        if globe == crs:
            return cls._centred(xy, crs, name, progress)
        some = xy[:: len(xy) // _PROBES + 1]
        degrees = reproject(some, crs, globe)
        if not len(some) or not np.isfinite(degrees).all():
            return cls(crs)
        plane = cls._centred(degrees, globe, name, progress.muted())
        allowed = _TOLERATED + min(plane.distortion(degrees), _FAR_ERROR)
        if not cls(crs).distortion(some) > allowed:
            return cls(crs)
        return cls(crs, cls._centred(reproject(xy, crs, globe), globe, name, progress).centre)

    @classmethod
    def _centred(cls, xy: np.ndarray, crs: str, name: str, progress: Progress) -> Projection:
        """Return the plane in the middle of longitudes and latitudes (n, 2)."""
        xy, radians = xy[np.isfinite(xy).all(axis=1)], reference(crs).GetAngularUnits()
        if (np.abs(xy * radians) > [2.001 * math.pi, 0.50001 * math.pi]).any():
            raise InputError(
                f"{name} is said to be in longitude and latitude, but its coordinates reach "
                f"{np.abs(xy[:, 0]).max():.8g}, {np.abs(xy[:, 1]).max():.8g}. Set its true CRS."
            )
        longitude, latitude = xy.T.copy() * radians
        ring = np.cos(latitude)
        directions = np.stack(
            [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        )
        x, y, z = mean = directions.mean(axis=1)
        if (mean @ directions).min() <= math.cos(math.radians(FAR_DEGREES)) * np.linalg.norm(mean):
            progress.warn(
                f"{name} covers so much of the globe that distances far from its middle are off "
                "by more than 5%. For truer results, work on one region at a time."
            )
        # The formulas divide by zero on the very pole.
        middle = float(np.clip(math.atan2(z, math.hypot(x, y)), -1.569, 1.569))
        return cls(crs, (math.atan2(y, x) / radians, middle / radians))

    @property
    def geographic(self) -> bool:
        """Whether places are measured by way of their longitude and latitude."""
        return self.centre is not None

    @cached_property
    def globe(self) -> str:
        """The longitude and latitude on which `crs` is built."""
        return geographic_of(self.crs)

    @property
    def metres(self) -> float:
        """The length of one planar unit in metres; 1 without a CRS."""
        return reference(self.crs).GetLinearUnits() if self.crs and not self.geographic else 1.0

    @property
    def unit(self) -> str:
        """The name of the planar unit, for messages."""
        if not self.crs:
            return "map units"
        return "m" if self.metres == 1 else reference(self.crs).GetLinearUnitsName()

    @property
    def radius(self) -> float:
        """The radius of the surface on which distances are measured; a plane's has no end."""
        return math.inf

    @property
    def rim(self) -> float:
        """The radius of the disc that the whole globe becomes; a flat map has no end."""
        return math.inf if self.centre is None else _Lambert(self.globe, self.centre).rim

    def project(self, xy: np.ndarray, crs: str = "") -> np.ndarray:
        """Return planar coordinates (n, 2) of map coordinates, by default in its own CRS."""
        if self.centre is None:
            return reproject(xy, crs, self.crs)
        return _Lambert(self.globe, self.centre).forward(reproject(xy, crs or self.crs, self.globe))

    def unproject(self, planar: np.ndarray, crs: str = "") -> np.ndarray:
        """Return the map coordinates (n, 2) of planar ones; `project` inverted."""
        if self.centre is None:
            return reproject(planar, self.crs, crs)
        degrees = _Lambert(self.globe, self.centre).inverse(planar)
        return reproject(degrees, self.globe, crs or self.crs)

    def distortion(self, xy: np.ndarray) -> float:
        """Return the largest share by which a distance is off near map coordinates `xy` (n, 2)."""
        sphere, step = EqualAreaSphere(self.globe, 0.0), 10 / self.metres
        corners = self.project(xy)[:, None] + step * np.array([[0, 0], [1, 0], [0, 1]])
        degrees = self.unproject(corners.reshape(-1, 2), self.globe)
        ground = sphere.radius * sphere.directions(degrees).T.reshape(-1, 3, 3)
        sides = np.nan_to_num(ground[:, 1:] - ground[:, :1]) / (step * self.metres)
        return float(np.abs(np.linalg.svd(sides, compute_uv=False) - 1).max())


def full_turn(crs: str) -> float:
    """Return 360 for a CRS in degrees, 400 for one in grads, and 0 for a planar one."""
    return round(2 * math.pi / reference(crs).GetAngularUnits(), 6) if is_geographic(crs) else 0.0


def unwrap(xy: np.ndarray, turn: float, middle: float | None = None) -> np.ndarray:
    """Return `xy` (n, 2) with longitudes within half a `turn` of `middle`.

    Without `middle`, points on both sides of the seam are brought together, as 179 and 181.
    """
    if not turn or not len(xy):
        return xy
    if middle is None:
        ordered = np.sort(xy[:, 0])
        gaps = np.diff(ordered, append=ordered[0] + turn)
        widest = int(np.argmax(gaps))
        if gaps[widest] <= gaps[-1] + turn / 12:  # Points all round the globe stay as they are.
            return xy
        middle = ordered[widest] + (gaps[widest] + turn) / 2
        middle -= turn * (middle > 0.75 * turn)
    return np.column_stack([xy[:, 0] - turn * np.rint((xy[:, 0] - middle) / turn), xy[:, 1]])


class EqualAreaSphere:
    """The sphere with the area of a CRS's ellipsoid, onto which every region keeps its area.

    Its x axis lies in the `meridian`, and its z axis points north (Snyder 1987, chapter 3).
    """

    def __init__(self, crs: str, meridian: float) -> None:
        system = reference(crs)
        self.radians = system.GetAngularUnits()
        self._meridian = meridian
        self._semi_major = system.GetSemiMajor()
        self._squared_eccentricity = 1 - (system.GetSemiMinor() / self._semi_major) ** 2
        self._half_area = float(self._zone(np.array(1.0)))
        self.radius = self._semi_major * math.sqrt(self._half_area / 2)

    def directions(self, xy: np.ndarray) -> np.ndarray:
        """Return the unit vectors (3, n) of longitudes and latitudes (n, 2)."""
        turned = (xy[:, 0] - self._meridian) * self.radians
        sine = self._zone(np.sin(xy[:, 1] * self.radians)) / self._half_area
        cosine = np.sqrt(np.maximum(1 - sine**2, 0))
        return np.stack([cosine * np.cos(turned), cosine * np.sin(turned), sine])

    def coordinates(self, directions: np.ndarray) -> np.ndarray:
        """Return the longitudes and latitudes (n, 2) of vectors (3, n) of any length."""
        x, y, z = directions.copy()
        angle, squared = np.arctan2(z, np.hypot(x, y)), self._squared_eccentricity
        latitude = (  # Snyder's Eq. 3-18.
            angle
            + (squared / 3 + 31 * squared**2 / 180 + 517 * squared**3 / 5040) * np.sin(2 * angle)
            + (23 * squared**2 / 360 + 251 * squared**3 / 3780) * np.sin(4 * angle)
            + 761 * squared**3 / 45360 * np.sin(6 * angle)
        )
        longitude = self._meridian + np.arctan2(y, x) / self.radians
        return np.column_stack([longitude, latitude / self.radians])

    def parallel_radius(self, latitude: float) -> float:
        """Return the radius of the ellipsoid's circle of latitude."""
        angle = latitude * self.radians
        flattened = math.sqrt(1 - self._squared_eccentricity * math.sin(angle) ** 2)
        return self._semi_major * math.cos(angle) / flattened

    def _zone(self, sine: np.ndarray) -> np.ndarray:
        """Return Snyder's q: the area between the equator and a latitude, over πa²."""
        squared = self._squared_eccentricity
        if not squared:
            return 2 * sine
        eccentricity = math.sqrt(squared)
        return (1 - squared) * (
            sine / (1 - squared * sine**2) + np.arctanh(eccentricity * sine) / eccentricity
        )


class _Lambert:
    """PROJ's `laea`, to a centimetre.

    It is written out because every cell of a map goes through it, and GDAL's Python binding,
    which takes points as lists and holds up other threads, needs ten times as long.
    """

    def __init__(self, crs: str, centre: tuple[float, float]) -> None:
        self._globe = globe = EqualAreaSphere(crs, centre[0])
        self._cosine, _, self._sine = globe.directions(np.array([centre]))[:, 0]
        stretch = globe.parallel_radius(centre[1]) / (globe.radius * self._cosine)
        self._scale = globe.radius * np.array([stretch, 1 / stretch])
        self.rim = 2 * globe.radius

    def forward(self, xy: np.ndarray) -> np.ndarray:
        ahead, east, sine = self._globe.directions(xy)
        up = self._sine * sine + self._cosine * ahead
        north = self._cosine * sine - self._sine * ahead
        spread = np.sqrt(2 / np.maximum(1 + up, 1e-12))
        return np.column_stack([east * spread, north * spread]) * self._scale

    def inverse(self, planar: np.ndarray) -> np.ndarray:
        x, y = (planar / self._scale).T
        up = np.maximum(1 - (x**2 + y**2) / 2, -1)
        east, north = x * np.sqrt((1 + up) / 2), y * np.sqrt((1 + up) / 2)
        ahead, sine = self._cosine * up - self._sine * north, self._sine * up + self._cosine * north
        return self._globe.coordinates(np.stack([ahead, east, sine]))
