"""Reading land-use maps: the right band of each, on the same cells and with the same classes."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...geo.crs import reference
from ...io.legend import Legend
from ...io.rasters import Raster, RasterInput
from ...progress import QUIET, Progress
from ...reporting.words import listed
from ...runtime.parallel import parallel_map
from .background import unmapped_codes
from .classnames import year_in
from .coding import ClassSettings, group_codes, ignored_codes, matched_by_name, merged
from .colours import told_apart
from .layers import open_layer
from .mapchecks import (
    RECLASSIFY,
    RESAMPLE,
    check_blend,
    check_pair,
    not_a_raster,
    refuse_degrees,
    refuse_surface,
)
from .maps import MAX_CLASSES, TAG, ClassMap, places_in
from .origin import Origin
from .shifts import realigned

_IF_SMOOTHED = f"Resampling makes such values too. {RESAMPLE}"
_AS_MAPPED = ClassSettings()
_LAST_NAMED_YEAR = 2100  # A larger number in a file's name is something else, such as a CRS.


class MapChoice(NamedTuple):
    """A land-use map. Of a time stack it is the `band` (from 1), or else that of the `year`."""

    raster: RasterInput
    band: int | None = None
    year: float | None = None


def read_maps(
    choices: Sequence[MapChoice],
    classes: ClassSettings = _AS_MAPPED,
    progress: Progress = QUIET,
    *,
    known: Legend | None = None,
    origin: Origin | None = None,
    beside: Sequence[Raster] = (),
    fixed: int = 0,
) -> list[ClassMap]:
    """Read land-use maps onto the cells of the first, each with the classes of all.

    Classes with the same name get the same code: that in `known`, or else in the first map. A
    saved model's `origin` stands in for settings that are not given, or else that of a projection
    among the maps or `beside` them. Of two shifted maps, the one at `fixed` stays where it is.
    """
    given, group_names = classes.legend(progress), classes.group_names(progress)
    rasters = [_open_map(choice.raster) for choice in choices]
    bands = [band_of(raster, *choice[1:]) for raster, choice in zip(rasters, choices)]
    if origin is None:
        origin, known = _projected_from([*rasters, *beside])
    maps: list[ClassMap] = []
    known, legend = known or Legend(), Legend()
    for index, (raster, band) in enumerate(zip(rasters, bands)):
        land = read_classes(raster, next(iter(maps), None), progress.step(index, len(bands)), band)
        if not (group_names or origin.groups):  # A group may be called as one of its classes is.
            land = matched_by_name(land, known | legend, progress)
        maps.append(land)
        legend |= land.legend
    legend = given | legend | known
    crs = next(filter(None, (raster.grid.crs for raster in rasters)), "")
    maps = [replace(land, grid=replace(land.grid, crs=crs), legend=legend) for land in maps]
    refuse_degrees(maps[0])
    for land in maps:
        check_blend(land, progress)
        refuse_surface(land, [other for other in maps if other is not land])

    present = {code for land in maps for code in land.codes}
    ignored = ignored_codes(
        origin.ignored if classes.ignore == "" else classes.ignore,
        present,
        legend,
        group_names,
        progress,
    )
    ignored |= unmapped_codes([merged(land, ignored, {}) for land in maps], progress)
    groups = group_codes(group_names, ignored) or origin.groups
    if groups:
        named = Legend({code: group_names[code] for code in groups.values() if group_names})
        legend = named | known | legend
        if alone := sorted(present - ignored - set(groups)):
            progress.note(f"In no group, and so kept apart: {listed(map(legend.label, alone))}.")
    maps = [merged(land, ignored, groups) for land in maps]
    codes = sorted({code for land in maps for code in land.codes})
    maps = [replace(land.with_codes(codes), legend=told_apart(legend, codes)) for land in maps]
    for index in (index for index in range(len(maps)) if index != fixed):
        maps[index] = realigned(maps[index], maps[fixed], progress)
    for other in maps[1:]:
        check_pair(maps[0], other, progress)
    return maps


def read_onto(like: ClassMap, choice: MapChoice, progress: Progress = QUIET) -> ClassMap:
    """Read one more map as `like` was read. It has the classes of that, and any of its own."""
    raster = _open_map(choice.raster)
    land = read_classes(raster, like, progress, band_of(raster, choice.band, choice.year))
    if not like.groups:
        land = matched_by_name(land, like.legend, progress)
    land = replace(land, grid=like.grid, legend=like.legend | land.legend)
    check_blend(land, progress)
    refuse_surface(land, [like])
    land = merged(land, like.ignored, like.groups)
    if unmapped := unmapped_codes([land, like], progress, real=like.codes):
        land = merged(land, {*like.ignored, *unmapped}, like.groups)
    land = land.with_codes(like.codes)
    like = like.with_codes(land.codes)
    land = realigned(land, like, progress)
    check_pair(land, like, progress)
    return land


def named_year(choice: MapChoice) -> float | None:
    """Return the year that a map's band description or time axis, or else its name, holds."""
    raster = _open_map(choice.raster)
    band = band_of(raster, choice.band, choice.year)
    epsg = reference(raster.grid.crs).GetAuthorityCode(None) if raster.grid.crs else None
    numbers = re.findall(r"\d+", re.sub(r"(?i)epsg[\W_]*\d+", "", raster.name))
    name = " ".join(n for n in numbers if n != epsg and int(n) <= _LAST_NAMED_YEAR)
    year = year_in(raster.descriptions[band]) or year_in(name)
    return float(year) if year else None


def tag_of(raster: Raster) -> dict[str, Any]:
    """Return what `ClassMap.tag` has stored in a raster."""
    return json.loads(raster.metadata.get(TAG, "{}"))


def band_of(raster: Raster, band: int | None, year: float | None) -> int:
    """Return the index of the band (given from 1), or of the one whose description holds `year`."""
    if band is not None:
        if not 1 <= band <= raster.band_count:
            raise InputError(f"{raster.label} has no band {band}: it has {raster.band_count}.")
        return band - 1
    if raster.band_count == 1:
        return 0
    years = [year_in(text) for text in raster.descriptions]
    dated = [stated for stated in years if stated is not None]
    if year is not None and sum(stated == year for stated in dated) == 1:
        return years.index(int(year))
    if not dated:
        raise InputError(
            f"{raster.label} has {raster.band_count} bands, like a colour picture, but a map of "
            "classes has one. Pick the raster that holds the class codes. If this is a time "
            "stack, give the number of the band."
        )
    problem = "Give the year" if year is None else f"No single band is for {year:g}. Give another"
    raise InputError(
        f"{raster.label} has {raster.band_count} bands, for the years {min(dated)} to "
        f"{max(dated)}. {problem}, or the number of the band."
    )


def read_classes(
    raster: Raster, like: ClassMap | None, progress: Progress = QUIET, band: int | None = None
) -> ClassMap:
    """Read one band (from 0) of whole-number codes, onto the cells of `like` if that is given."""
    band = band_of(raster, None, None) if band is None else band
    label = raster.label
    if raster.band_count > 1:
        label += f" ({year_in(raster.descriptions[band]) or f'band {band + 1}'})"
    raster.grid.check_size(label)
    if like:
        raster = raster.aligned(like.grid, like.label, progress, classes=True)
    blocks = raster.grid.blocks()
    cells = np.empty(raster.grid.shape, np.uint8)
    found = []
    indexed = parallel_map(
        lambda values: _index(values, label),
        (raster.read(rows, band) for rows in blocks),
        progress,
        count=len(blocks),
    )
    for rows, (in_block, places) in zip(blocks, indexed):
        cells[rows] = places
        found.append(in_block)
    codes = tuple(sorted({code for in_block in found for code in in_block}))
    _check_count(len(codes), label)
    if not codes:
        raise InputError(f"{label} holds only NoData. Check its NoData value and extent.")
    for rows, in_block in zip(blocks, found):
        cells[rows] = places_in(in_block, codes)[cells[rows]]
    return ClassMap(cells, codes, raster.grid, raster.legend, label)


def _open_map(raster: RasterInput) -> Raster:
    opened = open_layer(raster)
    if not isinstance(opened, Raster):
        raise InputError(not_a_raster(opened.name))
    return opened


def _projected_from(rasters: Sequence[Raster]) -> tuple[Origin, Legend]:
    """Return the classes that a projection ignored and merged, and the names of its groups."""
    for tag in map(tag_of, rasters):
        if tag.get("ignored") or tag.get("groups"):
            groups = {code: to for code, to, _ in tag["groups"]}
            names = {to: name for _, to, name in tag["groups"] if name}
            return Origin(ignored=tuple(tag["ignored"]), groups=groups), Legend(names)
    return Origin(), Legend()


def _index(values: np.ndarray, label: str) -> tuple[tuple[int, ...], np.ndarray]:
    flat = values.ravel()
    run_starts = np.append(True, flat[1:] != flat[:-1]) & ~np.isnan(flat)
    codes = np.unique(flat[run_starts])
    odd = codes[(codes != np.rint(codes)) | (np.abs(codes) >= 2**31)]
    if len(odd):
        raise InputError(
            f"{label} holds continuous values such as {odd[0]:.6g}, but class codes are whole "
            f"numbers. {RECLASSIFY} {_IF_SMOOTHED}"
        )
    _check_count(len(codes), label)
    return tuple(map(int, codes)), np.searchsorted(codes, values).astype(np.uint8)


def _check_count(count: int, label: str) -> None:
    if count > MAX_CLASSES:
        raise InputError(
            f"{label} has more than {MAX_CLASSES} different values, like a continuous raster, and "
            f"the limit is {MAX_CLASSES} classes. {RECLASSIFY} {_IF_SMOOTHED}"
        )
