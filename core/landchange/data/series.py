"""A series of land-use maps: which there are, and reading them one at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...errors import InputError
from ...io.rasters import Raster, RasterInput, open_raster, open_rasters
from ...progress import Progress
from ...reporting.words import format_exactly, listed
from .classnames import year_in
from .maps import ClassMap
from .reading import MapChoice, band_of, named_year, read_onto


@dataclass(frozen=True)
class Series:
    """Further `maps` by year, the latest first. The two main ones are of `initial` and `final`."""

    maps: dict[float, MapChoice]
    initial: float
    final: float

    def before(self, initial: float) -> Series:
        """Return the series of the period that ends where this one begins."""
        maps = {year: c for year, c in self.maps.items() if initial != year < self.initial}
        return Series(maps, initial, self.initial)

    def read(self, like: ClassMap, progress: Progress) -> Iterator[tuple[float, ClassMap]]:
        """Yield each further map with its year, on the cells and with the codes of `like`.

        A class that `like` lacks becomes NoData.
        """
        for index, (year, choice) in enumerate(self.maps.items()):
            land = read_onto(like, choice, progress.step(index, len(self.maps)))
            if land.codes != like.codes:
                land = land.recoded({code: code for code in like.codes})
            yield year, land


def find_series(
    initial: MapChoice,
    final: MapChoice,
    further: RasterInput | Sequence[RasterInput] | None,
    progress: Progress,
) -> Series | None:
    """Date the `further` maps, and the other bands of a stack that holds both main maps.

    None is kept that is later than the `final` map.
    """
    rasters, stack = open_rasters(further, progress.still()), _dated_stack(initial, final)
    if not rasters and not stack:
        return None
    first, last = (c.year if c.year is not None else named_year(c) for c in (initial, final))
    if first is None or last is None or first >= last:
        raise InputError("To use further maps, give the years of the earlier and the later map.")
    maps: dict[float, MapChoice] = {}
    main = {open_raster(choice.raster).origin for choice in (initial, final)}
    for raster in {raster.origin: raster for raster in rasters}.values():
        if raster.band_count == 1 and raster.origin in main:
            continue
        for year, choice in _dated(raster):
            if maps.setdefault(year, choice) is not choice:
                raise InputError(
                    f"{open_raster(maps[year].raster).label} and {raster.label} both hold a map of "
                    f"{format_exactly(year)}. Give one further map for each year."
                )
    maps = {**dict(_dated(stack.by_band(progress.still())) if stack else []), **maps}
    if later := sorted(year for year in maps if year > last):
        progress.note(f"Not used, as they come after the later map: {_years(later)}.")
    kept = sorted((year for year in maps if year < last and year != first), reverse=True)
    if not kept:
        return None
    progress.note(f"Further maps are used, of {_years(kept[::-1])}.")
    return Series({year: maps[year] for year in kept}, first, last)


def _dated_stack(initial: MapChoice, final: MapChoice) -> Raster | None:
    """Return the raster that holds both maps, if each band has its own year and theirs agree."""
    stack = open_raster(final.raster)
    years = [year_in(text) for text in stack.descriptions]
    if open_raster(initial.raster).origin != stack.origin or None in years:
        return None
    first, last = (years[band_of(stack, c.band, c.year)] or 0 for c in (initial, final))
    agree = initial.year in (None, first) and final.year in (None, last)
    return stack if agree and first < last and len(set(years)) == len(years) else None


def _dated(raster: Raster) -> Iterator[tuple[float, MapChoice]]:
    for band, text in enumerate(raster.descriptions):
        year = named_year(MapChoice(raster)) if raster.band_count == 1 else year_in(text)
        if year is None and raster.band_count == 1:
            raise InputError(
                f"The further map {raster.label} has no year. Put it into the layer's or the "
                "file's name, as in land_use_2005.tif."
            )
        if year is None:
            raise InputError(
                f"Band {band + 1} of {raster.label} has no year in its description. Describe each "
                "band by its year, or give a file for each year."
            )
        # Alone, so that resampling it leaves the other bands be.
        yield float(year), MapChoice(raster.only_band(band), None, year)


def _years(years: Sequence[float]) -> str:
    return listed(map(format_exactly, years))
