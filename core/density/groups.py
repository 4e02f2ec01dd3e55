"""A density for each animal, species or year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..geo.projection import Projection
from ..io.points import Points
from ..progress import Progress
from ..reporting.words import listed
from ..stats.merging import rounded_places
from .bandwidths.request import MIN_PLACES, BandwidthRequest
from .estimator import FittedDensity, fit_density
from .sums.kernels import Reflect

MAX_GROUPS = 250
MAX_NAMED = 8  # In a message.


@dataclass(frozen=True)
class Group:
    """Projected `points` (n, d) in the layer's order, with positive `weights` and any `times`.

    Without a field of groups there is one, whose `name` is empty.
    """

    name: str
    colour: str
    points: np.ndarray
    weights: np.ndarray
    times: np.ndarray | None

    @property
    def prefix(self) -> str:
        """What a message about this group starts with."""
        return f"{self.name}: " if self.name else ""


@dataclass(frozen=True)
class FittedGroup(Group):
    """A group with its `density`."""

    density: FittedDensity

    @property
    def roams(self) -> bool:
        """Whether its points were taken as the dependent fixes of a track."""
        return bool(self.density.track and self.density.track.autocorrelation_time)


def split_groups(
    points: Points,
    weights: np.ndarray,
    projection: Projection,
    request: BandwidthRequest,
    progress: Progress,
    *,
    group_field: str | None,
    timed: bool,
) -> list[Group]:
    """Return the groups of the points that have weight, but for those too small to map."""
    xy = projection.project(points.map_xy, points.crs)

    def group(name: str, colour: str, rows: np.ndarray) -> Group:
        return Group(name, colour, xy[rows], weights[rows], points.times[rows] if timed else None)

    if not group_field:
        return [group("", "#222222", weights > 0)]
    legend = points.legend
    if len(legend.names) > MAX_GROUPS:
        raise InputError(
            f"The field {group_field} of {points.name} has {len(legend.names):,} different "
            f"values, and the limit is {MAX_GROUPS} groups. Choose a field that names the animal, "
            "species or year, or select fewer."
        )
    least = 1 if request.bandwidth else MIN_PLACES
    groups, small = [], []
    for code, name in legend.names.items():
        rows = (points.classes == code) & (weights > 0)
        if rows.any() and len(rounded_places(xy[rows]).first) >= least:
            groups.append(group(name, legend.colours[code], rows))
        else:
            small.append(name)
    if not groups:
        raise InputError(
            f"No group of {group_field} has points at {least} or more different places. Choose "
            "another field, or give a bandwidth."
        )
    if small:
        progress.warn(f"Too few places to map, and left out: {listed(small, MAX_NAMED)}.")
    return groups


def fit_groups(
    groups: list[Group],
    request: BandwidthRequest,
    radius: float,
    reflect: Reflect | None,
    progress: Progress,
) -> list[FittedGroup]:
    """Choose the bandwidths of each group from its own points."""
    fitted = []
    for index, group in enumerate(groups):
        part = progress.step(index, len(groups)).stage(f"{group.prefix}Choosing the bandwidths")
        arrays = group.points, group.weights, group.times
        density = fit_density(*arrays, request, part, radius=radius, reflect=reflect)
        fitted.append(FittedGroup(group.name, group.colour, *arrays, density))
    return fitted
