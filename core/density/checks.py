"""The notes and warnings that fitted densities call for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..io.outputgrid import OutputGrid
from ..io.points import counted
from ..progress import Progress
from ..reporting.words import listed
from .bandwidths.fit import KernelFit
from .groups import MAX_NAMED, FittedGroup
from .maps.cells import areas_at
from .maps.globe import sample
from .tracks.detection import looks_like_track, mixes_tracks

_FEW_CROSSINGS = 6  # With fewer effective fixes, a track has not shown its whole range.
_PROBES = 20_000  # Places that follow a density, which show how much of it the map misses.
_HELD = 0.998  # The least share on the map that needs no warning.
_MAX_HIDDEN = 0.25  # The share of the mass that may be in kernels narrower than a cell.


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
            f"{_named(name, mixed)} seems to hold the tracks of several animals at the same "
            "times, and its areas are then no home ranges. Choose the field that tells them apart "
            "as Group (GROUP_FIELD)."
        )
    if tracks:
        progress.warn(
            f"The points of {_named(name, tracks)} follow one another like a track. Taken as "
            "independent, they give kernels as narrow as a step, and a range that is far too "
            "small. Choose the field of their exact times or order as Time (TIME_FIELD)."
        )
    if apart:
        progress.note(
            f"{_named(name, apart)}: points that follow each other in time are hardly closer "
            "than any others, so they were taken as independent."
        )
    counts = [g.density.track.effective_count if g.density.track else np.inf for g in groups]
    if short := [g for g, count in zip(groups, counts) if g.roams and count < _FEW_CROSSINGS]:
        progress.warn(
            f"The track of {_named(name, short)} is worth fewer than {_FEW_CROSSINGS} "
            "independent fixes. It is short, or its range moves, so its areas are very uncertain."
        )


def check_extent(groups: list[FittedGroup], output_grid: OutputGrid, progress: Progress) -> None:
    """Warn of each density that reaches beyond the map."""
    for group in groups:
        progress.check()
        places, inside = sample(group.density.kernels, _PROBES, output_grid)
        position = np.column_stack(output_grid.position(places[inside]))
        on_map = ((position >= 0) & (position <= output_grid.grid.shape)).all(axis=1)
        if np.count_nonzero(on_map) < _HELD * len(on_map):
            progress.warn(
                f"{group.prefix}The map holds about {on_map.mean():.1%} of the density; the rest "
                "lies beyond its extent. The contours share out what is on the map."
            )


def check_resolution(
    groups: list[FittedGroup], output_grid: OutputGrid, name: str, progress: Progress
) -> None:
    """Say so if the cells are too large to show the kernels."""

    def hidden(fit: KernelFit) -> float:
        cell = np.sqrt(np.median(areas_at(output_grid, fit.places.points[:9])))
        return float(fit.places.weights[fit.bandwidths < cell / 2].sum())

    if coarse := [group for group in groups if hidden(group.density.fit) > _MAX_HIDDEN]:
        progress.note(
            f"Much of the density of {_named(name, coarse)} is in kernels narrower than a "
            "cell, and shows as single cells. Smaller cells show more. If tight clumps are an "
            "artefact, as of positions taken from addresses or districts, use the fixed method "
            "with a wider bandwidth."
        )


def _named(layer: str, groups: Sequence[FittedGroup]) -> str:
    """Return the name of a layer, with those of some of its groups, for a message."""
    names = listed((group.name for group in groups), MAX_NAMED)
    return f"{layer} ({names})" if groups[0].name else layer
