"""A density for each animal, species or year, with the warnings that its points call for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..geo.projection import Projection
from ..io.points import Points, counted
from ..progress import Progress
from ..reporting.words import listed
from ..stats.merging import rounded_places
from .bandwidths.request import MIN_PLACES, BandwidthRequest
from .estimator import FittedDensity, fit_density
from .sums.kernels import Reflect
from .tracks.detection import looks_like_track, mixes_tracks

MAX_GROUPS = 250

_MAX_NAMED = 8
_FEW_CROSSINGS = 6  # With fewer effective fixes, a track has not shown its whole range.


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


def name_groups(layer: str, groups: Sequence[Group]) -> str:
    """Return the name of a layer, with those of some of its groups, for a message."""
    names = listed((group.name for group in groups), _MAX_NAMED)
    return f"{layer} ({names})" if groups[0].name else layer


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
        progress.warn(f"Too few places to map, and left out: {listed(small, _MAX_NAMED)}.")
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


def check_groups(groups: list[FittedGroup], name: str, progress: Progress) -> None:
    """Say what was merged, and warn of tracks that are not treated as such, or are too short."""
    if twins := sum(len(g.points) - len(g.density.fit.places) for g in groups):
        progress.note(f"{name}: {counted(twins)} added to another at the same place.")
    mixed, tracks, apart = [], [], []
    for group in groups:
        if group.times is not None and mixes_tracks(group.points, group.times):
            mixed.append(group)
        elif not group.roams and looks_like_track(group.points):
            tracks.append(group)
        elif not group.roams and group.times is not None:
            apart.append(group)
    if mixed:
        progress.warn(
            f"{name_groups(name, mixed)} seems to hold the tracks of several animals at the same "
            "times, and its areas are then no home ranges. Choose the field that tells them apart "
            "as Group (GROUP_FIELD)."
        )
    if tracks:
        progress.warn(
            f"The points of {name_groups(name, tracks)} follow one another like a track. Taken as "
            "independent, they give kernels as narrow as a step, and a range that is far too "
            "small. Choose the field of their exact times or order as Time (TIME_FIELD)."
        )
    if apart:
        progress.note(
            f"{name_groups(name, apart)}: points that follow each other in time are hardly closer "
            "than any others, so they were taken as independent."
        )
    counts = [g.density.track.effective_count if g.density.track else np.inf for g in groups]
    if short := [g for g, count in zip(groups, counts) if g.roams and count < _FEW_CROSSINGS]:
        progress.warn(
            f"The track of {name_groups(name, short)} is worth fewer than {_FEW_CROSSINGS} "
            "independent fixes. It is short, or its range moves, so its areas are very uncertain."
        )
