"""Signs that land-use maps do not show what they seem to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...errors import InputError
from ...io.netcdf import SeveralRasters
from ...io.rasters import Raster
from ...progress import Progress
from ...reporting.words import listed
from .maps import NONE, ClassMap, cross_count

RECLASSIFY = "Pick a map of classes, or make one with 'Reclassify by table'."
RESAMPLE = "Reproject or resample the original map again, with the method 'Nearest neighbour'."

_MIN_ODD_SHARE = 0.01  # Of a map. Less is not worth a warning.
WHOLESALE = 0.8  # Of a class, at both dates. Real change leaves more of it, or joins another.
# Of the agreement beyond chance that the classes' sizes allow. Real series have 0.5 or more.
_MIN_AGREEMENT = 0.25
_MIN_CELLS = 1000  # Fewer may agree in any way by chance.
_SEAM = 0.6  # The share of a class's cells that lie between a lower and a higher code.
_RARE = 0.25  # Of the largest class on either side.
_MIN_SEAM_CELLS = 50
_MAX_THIN_BELTS = 2  # Ordered classes, such as of density, may have so many that look like seams.
_MAX_BELTS = 64  # More ordered values are a measurement, such as percent cover.
_MAX_NEW_BELTS = 0.2  # Of the codes: those that no other map has.
_MAX_NAMED = 6
_SAMPLE_CELLS = 1_000_000


def not_a_raster(name: str, source: str = "") -> str:
    """Return the advice for land use that was given as polygons, or as a file of many rasters."""
    try:
        Raster(source.partition("|")[0])
    except InputError as error:
        if isinstance(error, SeveralRasters):
            return str(error)
    return (
        f"{name} is a vector layer, but a land-use map must be a raster. Convert it with "
        "'Rasterize (vector to raster)': burn in a field of whole-number class codes, and give "
        "every date the same extent and cell size."
    )


def refuse_degrees(land: ClassMap) -> None:
    """Without a CRS, coordinates count as metres. Refuse those that may as well be degrees."""
    grid = land.grid
    west, south, east, north = np.array(grid.bounds) + np.array([1, 1, -1, -1]) * grid.cell_width
    on_globe = west >= -180 and east <= 360 and south >= -90 and north <= 90
    if not grid.crs and on_globe and (grid.cell_width < 1 or grid.cell_width * grid.columns == 360):
        raise InputError(
            f"{land.label} has no CRS, so its cells of {grid.cell_width:.3g} may be degrees or "
            "metres, and its hectares are unknown. Set the layer's CRS, such as EPSG:4326 for "
            "longitude and latitude."
        )


def check_blend(land: ClassMap, progress: Progress) -> None:
    """Find codes that smoothing has made: rare seams between a lower class and a higher one."""
    step = max(1, land.grid.size // _SAMPLE_CELLS)
    rows = [land.cells[top : land.grid.rows - 2 + top : step] for top in range(3)]
    middle = rows[1][:, 1:-1]
    between = np.zeros(middle.shape, bool)
    for one, other in (rows[1][:, :-2], rows[1][:, 2:]), (rows[0][:, 1:-1], rows[2][:, 1:-1]):
        low, high = np.minimum(one, other), np.maximum(one, other)
        between |= (low < middle) & (middle < high) & (high != NONE)
    counts, seams = (
        np.bincount(cells, minlength=NONE + 1)[: len(land.codes)]
        for cells in (middle.ravel(), middle[between])
    )
    flanks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    made = (seams > _SEAM * counts) & (counts < _RARE * flanks) & _unnamed(land)
    if made.sum() >= 2 and counts[made].sum() >= _MIN_SEAM_CELLS:
        codes = listed((str(land.codes[place]) for place in np.flatnonzero(made)), _MAX_NAMED)
        text = (
            f"{land.label} seems to have been smoothed by resampling: its codes {codes} lie only "
            f"in seams between lower and higher ones. {RESAMPLE} If they are real classes, name "
            "them under 'Names of the classes' (CLASS_NAMES)."
        )
        if made.sum() > _MAX_THIN_BELTS:
            raise InputError(text)
        progress.warn(text)


def refuse_surface(land: ClassMap, others: Sequence[ClassMap]) -> None:
    """Tell heights in whole metres from classes: at an edge, their two sides are still alike.

    So are those of belts that are numbered uphill. But they have names, or recur in `others`.
    """
    cells = land.cells[:: max(1, land.grid.size // _SAMPLE_CELLS)]
    left, right = cells[:, :-1], cells[:, 1:]
    edge = (left != right) & (left != NONE) & (right != NONE)
    unknown = set(land.codes) - set(land.legend.names).union(*(other.codes for other in others))
    recur = len(land.codes) <= _MAX_BELTS and len(unknown) < _MAX_NEW_BELTS * len(land.codes)
    if len(land.codes) <= 20 or edge.sum() < 100 or recur or not _unnamed(land).any():
        return
    left, right = left[edge].astype(float), right[edge].astype(float)
    if np.mean((left - right) ** 2) < 0.2 * np.concatenate([left, right]).var():
        raise InputError(
            f"{land.label} is a continuous surface, not a land-use map: its "
            f"{len(land.codes)} values rise and fall smoothly. {RECLASSIFY} If they are classes, "
            "name them under 'Names of the classes' (CLASS_NAMES)."
        )


def _unnamed(land: ClassMap) -> np.ndarray:
    return np.array([land.legend.label(code) == str(code) for code in land.codes])


def check_pair(first: ClassMap, second: ClassMap, progress: Progress) -> None:
    """Say if what differs between two maps with the same cells and codes is not real change."""
    counts = cross_count([first, second])
    changes = counts - np.diag(counts.diagonal())
    if counts.any() and not changes.any():
        _check_nodata(first, second, int(counts.sum()), progress)
    elif min(counts.any(axis=0).sum(), counts.any(axis=1).sum()) <= 1:
        _check_lone_class(first, second, int(counts.sum()), progress)
    if mismatch := renumbering(first, second, counts) or _disagreement(first, second, counts):
        progress.warn(mismatch)


def _check_nodata(first: ClassMap, second: ClassMap, common: int, progress: Progress) -> None:
    """Maps of built land alone differ only in what is NoData."""
    lost, new = (int(land.counts().sum()) - common for land in (first, second))
    text = (
        f"{first.label} and {second.label} differ only where one of them is NoData: {new:,} cells "
        f"are new in {second.label}, and {lost:,} are gone. NoData is left out, so that is not "
        "seen as change. If it stands for other land, make it a class with 'Fill NoData cells'."
    )
    if lost + new and len(first.codes) == 1:
        raise InputError(text)
    if new > _MIN_ODD_SHARE * common:
        progress.warn(text)


def _check_lone_class(first: ClassMap, second: ClassMap, common: int, progress: Progress) -> None:
    """One of two maps of built land may have the other land as NoData, and one as a class."""
    for land, other in ((first, second), (second, first)):
        hidden = int(other.counts().sum()) - common
        if np.count_nonzero(land.counts()) == 1 and hidden > _MIN_ODD_SHARE * common:
            progress.warn(
                f"{land.label} has a single class, and is NoData on {hidden:,} cells that "
                f"{other.label} maps. Change there is not seen. If NoData stands for other land, "
                "make it a class with 'Fill NoData cells'."
            )


def renumbering(first: ClassMap, second: ClassMap, counts: np.ndarray) -> str:
    """Return a warning if whole classes reappear under other codes, or else ''."""
    before, after = counts.sum(axis=1), counts.sum(axis=0)
    moved = [
        (old, new)
        for old, new in zip(*linear_sum_assignment(-counts))
        if old != new and counts[old, new] > WHOLESALE * max(before[old], after[new])
    ]
    if sum(counts[pair] for pair in moved) <= _MIN_ODD_SHARE * counts.sum():
        return ""
    pairs = listed((f"{first.codes[old]} as {first.codes[new]}" for old, new in moved), _MAX_NAMED)
    return (
        f"{second.label} seems to number its classes differently from {first.label}: it shows "
        f"nearly all of {pairs}. That counts as change. If it is none, give both maps the same "
        "codes with 'Reclassify by table'."
    )


def _disagreement(first: ClassMap, second: ClassMap, counts: np.ndarray) -> str:
    """Return a warning if the maps have hardly more in common than any two, or else ''."""
    total, before, after = counts.sum(), counts.sum(axis=1), counts.sum(axis=0)
    if total < _MIN_CELLS:
        return ""
    chance, most = (before / total) @ after, np.minimum(before, after).sum()
    if np.trace(counts) - chance >= _MIN_AGREEMENT * (most - chance):
        return ""
    return (
        f"{first.label} and {second.label} differ in {1 - np.trace(counts) / total:.0%} of their "
        "cells, nearly as many as unrelated maps would. Check that they use the same class codes, "
        "and lie on top of each other."
    )
