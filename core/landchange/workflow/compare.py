"""Comparing the scenarios that were projected from one map."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.rasters import Raster, RasterInput, open_rasters
from ...io.rasterwriter import RasterWriter
from ...io.tables import TableInput
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ...reporting.words import format_exactly, listed
from ...specs import landcomparison as specs
from ..accounts.carbon import read_stocks
from ..accounts.comparison import Comparison, Projected
from ..accounts.districts import read_districts
from ..data.classnames import ClassList, year_in
from ..data.coding import ClassSettings
from ..data.maps import ClassMap, thinning
from ..data.probabilities import ProbabilityBands
from ..data.reading import MapChoice, read_maps, read_onto, tag_of
from ..reports.change import in_words
from ..reports.comparison import add_comparison, difference_scale

_MAX_LEFT_OUT = 0.01  # Of the start map. More is worth a warning.


class ComparisonResult(Result):
    """The files written by `compare_scenarios`, and the `scale` of the map of differences."""

    scale: ColourScale


@runs(specs.COMPARE_SCENARIOS)
def compare_scenarios(
    job: Job,
    start: RasterInput,
    scenarios: Sequence[RasterInput],
    *,
    scenario_names: str | Sequence[str] = "",
    target_year: float | None = None,
    districts: FeatureInput | None = None,
    district_field: str = "",
    carbon: TableInput | None = None,
    start_year: float | None = None,
    start_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    class_groups: str = "",
    title: str | None = None,
    difference: FileOutput | None = None,
    areas: FeatureOutput | None = None,
    emissions: FeatureOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> ComparisonResult:
    """Set projected maps or class probabilities beside the first of them. It needs GDAL.

    Examples
    --------
    >>> maps = "land_use_2010.tif", "land_use_2020.tif"
    >>> compare_scenarios("land_use_2000.tif", maps, areas="compared.csv").areas.name
    'compared.csv'
    """
    reading = progress.part(0, 0.3).stage("Reading the maps")
    rasters = open_rasters(scenarios, reading.still())
    if len(rasters) < 2:
        raise InputError("Choose two or more scenarios. The first is the baseline.")
    names = _names(rasters, scenario_names)
    classes = ClassSettings(ignore_classes, class_names, class_groups)
    chosen = MapChoice(start, start_band, start_year)
    (land,) = read_maps([chosen], classes, reading.still(), beside=rasters)
    years = [_year(one, target_year) for one in rasters]
    projected = [
        _read(one, years[i], land, reading.step(i, len(rasters))) for i, one in enumerate(rasters)
    ]
    for one in projected:
        land = land.with_codes(set(one.codes) - set(land.ignored), one.legend)
    projected = [
        one.with_codes(land.codes) if isinstance(one, ClassMap) else one for one in projected
    ]
    year = _common_year(years, progress) or target_year
    stocks = read_stocks(carbon, land, progress).of(land) if carbon else None
    zones = read_districts(districts, district_field, land, progress.part(0.3, 0.35))
    comparison = Comparison(land, names, year, zones, stocks)

    step, pictures = thinning(land.grid)[0].step, []
    with ExitStack() as stack:
        path, bands = job.path("difference"), comparison.titles
        writer = stack.enter_context(RasterWriter(path, land.grid, bands)) if path else None
        for rows, strip in comparison.count(projected, progress.part(0.35, 0.9).stage("Comparing")):
            pictures.append(strip[:, -rows.start % step :: step, ::step].copy())
            if writer:
                writer.write(rows, strip)
    _check_cover(land, comparison.before[0].sum(), progress)
    job.write_features("areas", comparison.area_table())
    if stocks is not None:
        job.write_features("emissions", comparison.emission_table(stocks))
    picture = np.concatenate(pictures, axis=1)
    if page := Report.of(job, title or "Scenarios compared"):
        progress.stage("Writing the report")
        add_comparison(page, comparison, picture, any(isinstance(p, ClassMap) for p in projected))
    return job.finish(ComparisonResult, scale=difference_scale(picture))


def _names(rasters: Sequence[Raster], typed: str | Sequence[str]) -> list[str]:
    """Return the names that were typed, or else those of the layers, each a different one."""
    items = typed.split(";" if ";" in typed else ",") if isinstance(typed, str) else typed
    names = [name.strip() for name in items if name.strip()] or [one.name for one in rasters]
    if len(names) != len(rasters):
        raise InputError(
            f"There are {len(rasters)} scenarios, but {len(names)} names: {listed(names)}. Type "
            "one for each, with semicolons between them."
        )
    if len(set(names)) == len(names):
        return names
    return ["Baseline", *(f"Scenario {number}" for number in range(1, len(names)))]


def _years(raster: Raster) -> list[int]:
    """Return the years of a map or a time stack, and none for class probabilities."""
    years = [year_in(text) for text in raster.descriptions]
    return list(filter(None, years)) if all(years) else []


def _year(raster: Raster, typed: float | None) -> float | None:
    """Return the year of a scenario. Of a time stack, that is the `typed` one or else the last."""
    if len(years := _years(raster)) > 1:
        return typed or max(years)
    return years[0] if years else year_in(tag_of(raster).get("when", ""))


def _read(raster: Raster, year: float | None, start: ClassMap, progress: Progress) -> Projected:
    if raster.band_count > 1 and not _years(raster):
        return ProbabilityBands.on(start, raster, progress)
    return read_onto(start, MapChoice(raster, year=year), progress)


def _common_year(each: Sequence[float | None], progress: Progress) -> float | None:
    years = sorted(set(filter(None, each)))
    if len(years) > 1:
        progress.warn(
            f"The scenarios are for different years, {listed(map(format_exactly, years))}, so "
            "they differ by time as well as by plan."
        )
    return years[0] if len(years) == 1 else None


def _check_cover(land: ClassMap, compared: float, progress: Progress) -> None:
    whole = land.hectares().sum()
    if whole - compared > _MAX_LEFT_OUT * whole:
        progress.warn(
            f"{in_words(whole - compared)} of {land.label} are left out, because a scenario is "
            "NoData there. Give whole projected maps or class probabilities, not maps of change."
        )
