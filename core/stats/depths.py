"""Intervals logged in boreholes, and the slices of depth in which they are mapped."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..errors import InputError
from ..io.featurefile import FeatureInput
from ..io.points import Points, read_point_rows
from ..io.pointtable import open_points
from ..progress import Progress
from .merging import distinct_places

DepthsInput = Union[str, Sequence[float]]

MAX_SLICES = 200
_USUAL_SLICES, _MAX_SHARED_SLICES = 5, 12  # Few enough to look at each.
_DEEP_HOLES = 75  # Default slices end at this percentile of the holes' ends. Few holes go deeper.
_STACKED_SHARE = 0.1  # Of the points. Fewer repeats at one place are no layer of logs.
_CURE = "To map by depth, choose them as 'Depth from' (FROM_FIELD) and 'Depth to' (TO_FIELD)."
_DEPTH_WORDS = r"from|to|top|bottom|bot|base|upper|lower|von|bis|\w*depth\w*|\w*tiefe|hzdep[tb]"


@dataclass(frozen=True, eq=False)
class Intervals:
    """Stretches of depth from `tops` (n,) to `bottoms` (n,), which are never the smaller number.

    Where both are equal, it is a sample at one depth. Iterating gives each (top, bottom).
    """

    tops: np.ndarray
    bottoms: np.ndarray

    @classmethod
    def of(cls, ends: np.ndarray) -> Intervals:
        """Take the values (n, 1 or 2) of the `depth_fields`, in either order."""
        return cls(ends.min(axis=1), ends.max(axis=1))

    def __len__(self) -> int:
        return len(self.tops)

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return zip(self.tops.tolist(), self.bottoms.tolist())

    @property
    def middles(self) -> np.ndarray:
        return (self.tops + self.bottoms) / 2

    @property
    def weights(self) -> np.ndarray:
        """The thickness of each, or 1 for each if all are samples at one depth."""
        return self.bottoms - self.tops if (self.bottoms > self.tops).any() else np.ones(len(self))

    @property
    def labels(self) -> list[str]:
        """Return such words as "0 to 4" for each."""
        return [f"{top:.10g} to {bottom:.10g}" for top, bottom in self]

    def band_names(self, *subjects: str) -> list[str]:
        """Return such names as "Sand, 0 to 4": all `subjects` of a slice, then of the next."""
        return [f"{subject}, {label}" for label in self.labels for subject in subjects]

    def thickness_in(self, top: float, bottom: float) -> np.ndarray:
        """Return how much (n,) of each interval lies between two depths.

        A sample at one depth counts as an interval of the usual thickness. If the two depths are
        equal, each interval that holds that depth counts 1. A boundary belongs to what is below it,
        but for the deepest.
        """
        thickness, deepest = self.bottoms - self.tops, self.bottoms.max()

        def holds(
            upper: np.ndarray | float, lower: np.ndarray | float, depth: np.ndarray | float
        ) -> np.ndarray:
            on_base = np.equal(depth, lower) & ((upper == lower) | (lower == deepest))
            return (upper <= depth) & (depth < lower) | on_base

        if top == bottom:
            return holds(self.tops, self.bottoms, top).astype(float)
        usual = np.median(thickness[thickness > 0]) if thickness.any() else 1.0
        overlap = (np.minimum(self.bottoms, bottom) - np.maximum(self.tops, top)).clip(0)
        return np.where(thickness > 0, overlap, usual * holds(top, bottom, self.tops))


def depth_fields(
    from_field: str | None, to_field: str | None, depths: DepthsInput | None
) -> list[str]:
    """Return the fields to read as numbers: none, one with each sample's depth, or two."""
    fields = list(dict.fromkeys(filter(None, [from_field, to_field])))
    if not fields and depths is not None and len(depths):
        raise InputError(
            "Slices (DEPTHS) need the depths of the logs. Choose 'Depth from' (FROM_FIELD) and "
            "'Depth to' (TO_FIELD)."
        )
    return fields


def choose_slices(
    depths: DepthsInput | None, logged: Intervals, xy: np.ndarray, progress: Progress
) -> Intervals:
    """Return the slices between the boundaries `depths`, or else a few that suit the intervals
    `logged` at the places `xy` (n, 2)."""
    given = depths is not None and len(depths) > 0
    edges = _parse(depths) if depths is not None and given else _usual_boundaries(logged, xy)
    slices = Intervals.of(np.column_stack([edges[:-1], edges[1:]]))
    reached = np.array([logged.thickness_in(*one).any() for one in slices])
    if given and not reached.all():
        raise InputError(
            f"Nothing was logged in the slice {slices.labels[reached.argmin()]}. The logs run from "
            f"{logged.tops.min():g} to {logged.bottoms.max():g}: give DEPTHS in those units."
        )
    slices = Intervals(slices.tops[reached], slices.bottoms[reached])
    if not given:
        progress.note(
            f"Slices chosen from the logs: {', '.join(slices.labels)}. DEPTHS sets others."
        )
    return slices


def refuse_unstated_depths(
    layer: FeatureInput,
    points: Points,
    values: np.ndarray,
    field: str,
    progress: Progress,
    cure: str = _CURE,
) -> None:
    """Refuse `points` of `layer` that are logs: their `values` (n,) of `field` differ at one place,
    and so do fields that are named like depths."""
    if _varying_share(points.xy, values) < _STACKED_SHARE:
        return
    source = open_points(layer)
    names = [
        name
        for name, _ in source.fields
        if name.casefold() != field.casefold()
        and any(re.fullmatch(_DEPTH_WORDS, word) for word in re.findall("[a-z]+", name.casefold()))
    ]
    xy, _, _, columns = read_point_rows(source, names, progress.still())
    placed = np.isfinite(xy).all(axis=1)
    names = [
        name
        for name, cells in zip(names, columns)
        if _varying_share(xy[placed], np.array(list(map(str, cells)))[placed]) >= _STACKED_SHARE
    ]
    if names:
        raise InputError(
            f"{points.name} has several different values of {field} at one place, and fields that "
            f"look like depths: {', '.join(names)}. Merging them would mix all depths. {cure} "
            "If they are no depths, leave those fields out of the layer."
        )


def _varying_share(xy: np.ndarray, values: np.ndarray) -> float:
    """Return the share of the rows that lie at a place with several different values."""
    places = distinct_places(xy, tolerance=0)
    differs = values != values[places.first][places.of_row]
    return float((places.totals(differs) > 0)[places.of_row].mean())


def _parse(depths: DepthsInput) -> np.ndarray:
    try:
        edges = np.array(
            re.findall(r"[^,;\s]+", depths) if isinstance(depths, str) else depths, float
        )
    except ValueError:
        edges = np.zeros(0)
    steps = np.diff(edges)
    in_order = np.isfinite(edges).all() and ((steps > 0).all() or (steps < 0).all())
    if not (in_order and 1 <= len(steps) <= MAX_SLICES):
        raise InputError(
            f"The depths (DEPTHS) are {depths!r}. Give the boundaries of 1 to {MAX_SLICES} slices "
            "in order, with a point as the decimal mark, such as 0,0.5,2."
        )
    return edges


def _usual_boundaries(logged: Intervals, xy: np.ndarray) -> np.ndarray:
    """Return the boundaries that most holes share, or else round ones with as many logs between."""
    if logged.bottoms.max() <= 0 < -logged.tops.min():  # Depths that are written as negative.
        return 0 - _usual_boundaries(Intervals(-logged.bottoms, -logged.tops), xy)
    holes = distinct_places(xy, tolerance=0)
    ends = np.full(len(holes.first), -np.inf)
    np.maximum.at(ends, holes.of_row, logged.bottoms)
    first, last = logged.tops.min(), np.percentile(ends, _DEEP_HOLES)
    marks = np.unique(np.append(logged.tops, logged.bottoms) + 1j * np.tile(holes.of_row, 2))
    depths, counts = np.unique(marks.real, return_counts=True)
    shared = counts > len(ends) / 2
    if counts[shared].sum() > 0.75 * counts.sum() and shared.sum() <= _MAX_SHARED_SLICES + 1:
        edges = depths[shared]
        if (logged.tops < logged.bottoms).any() and len(edges) > 1:
            return edges
        # Samples at a few fixed depths get a slice each.
        return np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
    edges = np.quantile(logged.middles[logged.tops <= last], np.linspace(0, 1, _USUAL_SLICES + 1))
    step = 10 ** np.floor(np.log10((last - first or 1.0) / _USUAL_SLICES / 2))
    inner = np.rint(np.append(edges[1:-1], last) / step) * step
    return np.append(first, np.unique(inner[inner > first].round(10)) if last > first else last)
