"""The boreholes of a section, and the beds that run on between them.

Nearly all close pairs of points lie within one hole, so a variogram or transiogram hardly sees how
far beds reach. Here the logs of neighbouring holes are slid past each other, as a geologist
correlates them. The best shift gives the dip, and how well they then agree gives the anisotropy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .picking import thinned

_SAMPLE = 1500  # So many points stand for all.
_ALIGNED = 0.7  # The mean cosine of twice the angle between the holes and steps to nearest points.
# Points of one hole lie within so many usual steps of the next: across it, and along it.
_ACROSS, _ALONG = 2.5, 15.0
_MIN_SAMPLES, _MIN_IN_HOLES = 5, 0.8  # This share of the points must be in holes of so many.
_SLENDER = 5.0  # A hole is at least so many times as long as it is wide.
_MAX_SHIFTS = 200  # Up, and as many down.
_MIN_CORRELATION = 0.3  # Weaker beds would add little to a map but rays.
_STANDARD_ERRORS = 3.0  # The best of many shifts reaches nearly this by luck.
_MIN_LAG = 0.7  # In steps. Logs cannot show that beds are more even than this.


@dataclass(frozen=True)
class Bedding:
    """Beds that reach `ratio` times as far towards `azimuth`, in radians from north, as across.

    The holes that show them lie about `spacing` apart.
    """

    azimuth: float
    ratio: float
    spacing: float

    @property
    def matrix(self) -> np.ndarray:
        """The (2, 2) map, of determinant 1, from (east, north) to isotropic (along, across)."""
        sine, cosine, root = np.sin(self.azimuth), np.cos(self.azimuth), np.sqrt(self.ratio)
        return np.array([[sine / root, cosine / root], [-cosine * root, sine * root]])

    def reshaped(self, east: np.ndarray, north: np.ndarray) -> list[np.ndarray]:
        """Return offsets on the ground as the isotropic ones along the beds and across them."""
        return [a * east + b * north for a, b in self.matrix.tolist()]


def find_holes(points: np.ndarray) -> np.ndarray | None:
    """Return the number (n,) of each point's hole, counted from one side of the section, or None
    unless the distinct `points` (n, 2) are strung along nearly parallel lines."""
    if len(points) < 2 * _MIN_SAMPLES:
        return None
    down, alignment = usual_step(points)
    if alignment < _ALIGNED:
        return None
    place = points @ [1, 1j] / down
    scaled = np.column_stack([place.real / _ALONG, place.imag / _ACROSS])
    links = cKDTree(scaled).query_pairs(1, output_type="ndarray")
    graph = coo_matrix((np.ones(len(links)), tuple(links.T)), shape=(len(points),) * 2)
    hole = connected_components(graph, directed=False)[1]
    sizes = np.bincount(hole)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(hole, values) / sizes

    across = mean(place.imag)
    offset = place - (mean(place.real) + 1j * across)[hole]
    spread = mean(np.abs(offset) ** 2)
    skew = np.hypot(mean((offset**2).real), mean((offset**2).imag))
    is_line = (sizes >= _MIN_SAMPLES) & (spread + skew > _SLENDER**2 * (spread - skew))
    if is_line.sum() < 2 or sizes[is_line].sum() < _MIN_IN_HOLES * len(points):
        return None
    # Pieces of one hole, with lost core between them, lie in one line.
    order = np.argsort(across, kind="stable")
    number = np.empty(len(order), int)
    number[order] = np.append(0, np.diff(across[order]) > _ACROSS).cumsum()
    return number[hole] if number.any() else None


def find_bedding(points: np.ndarray, values: np.ndarray, holes: np.ndarray) -> Bedding | None:
    """Return the beds that `values` show between the `holes` of `find_holes`, if there are any.

    `values` are numbers (n,), or the indicators (n, classes) of classes.
    """
    down, _ = usual_step(points)
    logs = _Logs(points @ [1, 1j] / down, values.reshape(len(points), -1), holes)
    if not logs.variance:
        return None
    lags = np.unique(np.rint(np.geomspace(1, logs.length / 2 + 1, 40)) - 1)
    within = np.minimum.accumulate(_correlation(logs.compare(0, lags[:, None]).sum(axis=2)))
    # Samples in one bed repeat each other (Bartlett's formula), and each class is a further test.
    squares = within.clip(0) ** 2
    worth = logs.freedom / max((squares[1:] + squares[:-1]) @ np.diff(lags), 1)

    def standard_errors(sums: np.ndarray) -> np.ndarray:
        return np.arctanh(_correlation(sums).clip(0, 0.99)) * np.sqrt(worth * sums[0])

    distance = logs.distance(1)
    if np.isnan(distance).all():
        return None
    spacing = float(np.nanmedian(distance))
    # The slopes are tried from the flattest on, so that of equally good ones it is taken.
    shifts = np.linspace(0, logs.length / 2, int(min(2 * logs.length, _MAX_SHIFTS)) + 1)
    slopes = np.column_stack([shifts, -shifts]).reshape(-1, 1) / spacing
    by_hole = logs.compare(1, slopes * distance)
    adjacent = by_hole.sum(axis=2)
    # The next hole but one tells a dip from a shift by one whole cycle of beds.
    both = adjacent + logs.compare(2, slopes * logs.distance(2)).sum(axis=2)
    best = int((_correlation(both) * np.sqrt(both[0])).argmax())
    correlation = _correlation(adjacent)
    if correlation[best] < _MIN_CORRELATION or standard_errors(adjacent)[best] < _STANDARD_ERRORS:
        # Folded beds have no one dip, but each pair of holes matches at its own.
        matches = standard_errors(by_hole)[:, by_hole[0].any(axis=0)]
        if matches.max(axis=0).sum() <= _STANDARD_ERRORS * max(matches.shape[1], 3):
            return None
        best = int(np.abs(slopes - np.median(slopes[matches.argmax(axis=0)])).argmin())
    # Going on to the next hole changes the values as much as going this far down one.
    lag = max(float(np.interp(-max(correlation[best], _MIN_CORRELATION), -within, lags)), _MIN_LAG)
    along = (slopes[best, 0] + 1j) * down
    azimuth = float(np.arctan2(along.real, along.imag) % np.pi)
    ratio = spacing * (1 + slopes[best, 0] ** 2) / lag
    return Bedding(azimuth, float(ratio), spacing * abs(down)) if ratio > 1 else None


def _correlation(sums: np.ndarray) -> np.ndarray:
    """Return the correlations (...) from the sums (2, ...) of `_Logs.compare`."""
    return (sums[0] - sums[1]) / np.maximum(sums[0], 1e-9)


def usual_step(points: np.ndarray) -> tuple[complex, float]:
    """Return the usual step to the nearest point as x + iy, and how well all line up with it."""
    some = points[thinned(len(points), _SAMPLE)]
    distance, nearest = cKDTree(points, balanced_tree=False).query(some, [2])
    axis = np.exp(2j * np.angle((points[nearest[:, 0]] - some) @ [1, 1j])).mean()
    return complex(np.median(distance) * np.exp(0.5j * np.angle(axis))), abs(axis) * distance.all()


class _Logs:
    """The `values` (n, k) of `holes` (n,), at `places` (n,) in steps: depth + i · across."""

    def __init__(self, places: np.ndarray, values: np.ndarray, holes: np.ndarray) -> None:
        depth = places.real - places.real.min()
        self._stride = 1e4 * (depth.max() + 1)  # Puts the holes end to end, and far apart.
        order = np.lexsort((depth, holes))
        self._keys, self._across = (holes * self._stride + depth)[order], places.imag[order]
        self._values = (values - values.mean(axis=0)).astype(np.float32)[order]
        self._some = thinned(len(order), _SAMPLE)
        self._starts = np.unique(holes[order][self._some], return_index=True)[1]
        self.length = float(depth.max())
        covariance = self._values.T @ self._values / len(order)
        self.variance = float(covariance.trace())
        self.freedom = self.variance**2 / (float((covariance**2).sum()) or 1)

    def distance(self, skip: int) -> np.ndarray:
        """Return how far (m,) it is from the sampled points to the hole `skip` further on."""
        partner, miss = self._nearest(skip, 0)
        distance = self._across[partner] - self._across[self._some]
        return np.where(miss <= self.length, distance, np.nan)

    def compare(self, skip: int, shifts: np.ndarray) -> np.ndarray:
        """Pair each log with that `skip` holes further on, at `shifts` (s, 1 or m) deeper.

        Returns (2, s, holes): the number of pairs, and their summed semivariance over the variance.
        """
        partner, miss = self._nearest(skip, np.nan_to_num(shifts))
        paired = (miss <= 1) * (len(self._keys) / len(self._some))
        squares = sum((column[partner] - column[self._some]) ** 2 for column in self._values.T)
        return np.add.reduceat([paired, paired * squares / (2 * self.variance)], self._starts, 2)

    def _nearest(self, skip: int, shifts: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        wanted = self._keys[self._some] + skip * self._stride + shifts
        partner = np.searchsorted((self._keys[1:] + self._keys[:-1]) / 2, wanted)
        return partner, np.abs(self._keys[partner] - wanted)
