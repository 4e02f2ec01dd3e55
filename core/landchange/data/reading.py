"""Reading land-use maps: the right band of each, on the same cells and with the same classes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...io.legend import Legend
from ...io.rasters import Raster, RasterInput
from ...io.tables import TableInput, open_table
from ...progress import QUIET, Progress
from ...reporting.words import listed
from ...runtime.parallel import parallel_map
from .classnames import ClassList, class_code, class_items, folded, read_class_names, year_in
from .layers import open_layer
from .mapchecks import RECLASSIFY, check_pair, not_a_raster, refuse_surface
from .maps import MAX_CLASSES, ClassMap, places_in


class MapChoice(NamedTuple):
    """A land-use map. Of a time stack it is the `band` (from 1), or else that of the `year`."""

    raster: RasterInput
    band: int | None = None
    year: float | None = None


@dataclass(frozen=True)
class ClassSettings:
    """What the user says of the maps' classes: those to `ignore`, and a table of their `names`."""

    ignore: ClassList = ""
    names: TableInput | None = None


def read_maps(
    choices: Sequence[MapChoice],
    classes: ClassSettings = ClassSettings(),
    progress: Progress = QUIET,
    *,
    known: Legend | None = None,
) -> list[ClassMap]:
    """Read land-use maps onto the cells of the first, each with the classes of all.

    Classes with the same name get the same code: that in `known`, or else in the first map.
    """
    given = read_class_names(open_table(classes.names), progress) if classes.names else Legend()
    rasters = [_open_map(choice.raster) for choice in choices]
    bands = [band_of(raster, *choice[1:]) for raster, choice in zip(rasters, choices)]
    maps: list[ClassMap] = []
    known, legend = known or Legend(), Legend()
    for index, (raster, band) in enumerate(zip(rasters, bands)):
        land = read_classes(raster, next(iter(maps), None), progress.step(index, len(bands)), band)
        refuse_surface(land)
        maps.append(matched_by_name(land, known | legend, progress))
        legend |= maps[-1].legend
    legend = given | legend | known
    ignored = _ignored(classes.ignore, maps, legend, progress)
    maps = [_without(land, ignored) for land in maps]
    codes = {code for land in maps for code in land.codes}
    maps = [replace(land.with_codes(codes), legend=legend, ignored=ignored) for land in maps]
    for other in maps[1:]:
        check_pair(maps[0], other, progress)
    return maps


def named_year(choice: MapChoice) -> float | None:
    """Return the year that a map's band description, or else its name, holds."""
    raster = _open_map(choice.raster)
    band = band_of(raster, choice.band, choice.year)
    year = year_in(raster.descriptions[band]) or year_in(raster.name)
    return float(year) if year else None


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


def _index(values: np.ndarray, label: str) -> tuple[tuple[int, ...], np.ndarray]:
    flat = values.ravel()
    run_starts = np.append(True, flat[1:] != flat[:-1]) & ~np.isnan(flat)
    codes = np.unique(flat[run_starts])
    odd = codes[(codes != np.rint(codes)) | (np.abs(codes) >= 2**31)]
    if len(odd):
        raise InputError(
            f"{label} holds continuous values such as {odd[0]:.6g}, but class codes are whole "
            f"numbers. {RECLASSIFY}"
        )
    _check_count(len(codes), label)
    return tuple(map(int, codes)), np.searchsorted(codes, values).astype(np.uint8)


def _check_count(count: int, label: str) -> None:
    if count > MAX_CLASSES:
        raise InputError(
            f"{label} has more than {MAX_CLASSES} different values, like a continuous raster, and "
            f"the limit is {MAX_CLASSES} classes. {RECLASSIFY}"
        )


def matched_by_name(land: ClassMap, earlier: Legend, progress: Progress) -> ClassMap:
    """Give a map's classes the codes that their names have in an earlier legend."""
    theirs, ours = _codes_by_name(earlier), _codes_by_name(land.legend)
    new = {code: theirs[name] for name, code in ours.items() if name in theirs}
    if all(new.get(code, code) == code for code in land.codes):
        return land
    spare = max(*earlier.names, *land.codes)
    for code in (code for code in land.codes if code not in new):
        taken = code in earlier.names
        spare += taken
        new[code] = spare if taken else code
    moved = [
        f"{land.legend.label(code)} became {new[code]}" for code in land.codes if new[code] != code
    ]
    progress.warn(
        f"{land.label} numbers its classes differently, so they were matched by name: "
        f"{listed(moved)}."
    )
    names, colours = (
        {new[code]: entries[code] for code in land.codes if code in entries}
        for entries in (land.legend.names, land.legend.colours)
    )
    return replace(land.recoded({c: new[c] for c in land.codes}), legend=Legend(names, colours))


def _codes_by_name(legend: Legend) -> dict[str, int]:
    names = {code: folded(name) for code, name in legend.names.items() if name != str(code)}
    uses = Counter(names.values())
    return {name: code for code, name in names.items() if uses[name] == 1}


def _ignored(
    classes: ClassList, maps: list[ClassMap], legend: Legend, progress: Progress
) -> tuple[int, ...]:
    present = sorted({code for land in maps for code in land.codes})
    ignored = set()
    for item in class_items(classes):
        code = class_code(item, legend)
        if code is None:
            raise InputError(
                f"The class to ignore, '{item}', is neither a code nor a name. Choose from "
                f"{', '.join(map(legend.label, present))}."
            )
        ignored.add(code)
        if code in present:
            progress.note(f"Class {legend.label(code)} is treated as NoData.")
        else:
            progress.note(f"There is no class {code} to ignore.")
    return tuple(sorted(ignored))


def _without(land: ClassMap, ignored: tuple[int, ...]) -> ClassMap:
    kept = {code: code for code in land.codes if code not in ignored}
    if not kept:
        raise InputError(f"All classes of {land.label} are ignored. Ignore fewer.")
    return land if len(kept) == len(land.codes) else land.recoded(kept)
