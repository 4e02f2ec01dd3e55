"""Counting what became of each class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...io.featurefile import FeatureInput
from ...io.features import Features
from ...io.legend import Legend
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...specs import landcomparison as specs
from ..accounts.ledger import AccountSettings, open_ledger
from ..data.classnames import ClassList
from ..data.landscape import Landscape
from ..data.layers import LayerInput
from ..data.reading import ClassSettings, MapChoice
from ..data.series import find_series
from ..demand.intensity import IntensityAnalysis
from ..demand.matrices import Matrix, period
from ..demand.matrixtable import FIELDS, table_rows
from ..fitting.calibration import observed_counts
from ..outputs.areas import area_table
from ..outputs.changemaps import write_change_map
from ..outputs.trajectories import follow
from ..reports.accounts import add_accounts
from ..reports.change import add_change_map, describe_change
from ..reports.intensity import add_intensities
from ..reports.matrix import add_budget, add_matrices, between, observed_hectares
from ..reports.trajectories import add_trajectories
from .inputs import MapSettings, read_past


class MatrixResult(Result):
    """The files written by `transition_matrix`, and the `legend` of the map of transitions.

    `year_legend` is that of the year of change. `intensity` is in hectares, with the classes in the
    order of `codes`.
    """

    legend: Legend
    year_legend: Legend
    codes: tuple[int, ...]
    intensity: IntensityAnalysis


@runs(specs.TRANSITION_MATRIX)
def transition_matrix(
    job: Job,
    initial: RasterInput,
    final: RasterInput,
    *,
    initial_year: float | None = None,
    final_year: float | None = None,
    step_years: float | None = None,
    series: Sequence[RasterInput] | None = None,
    districts: FeatureInput | None = None,
    district_field: str = "",
    carbon: TableInput | None = None,
    initial_band: int | None = None,
    final_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    class_groups: str = "",
    regions: LayerInput | None = None,
    region_field: str = "",
    title: str | None = None,
    output: FeatureOutput | None = None,
    change_map: FileOutput | None = None,
    change_year: FileOutput | None = None,
    areas: FeatureOutput | None = None,
    district_areas: FeatureOutput | None = None,
    emissions: FeatureOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> MatrixResult:
    """Count how much of each class became each other class, and map where. It needs GDAL.

    Examples
    --------
    >>> result = transition_matrix("land_use_2000.tif", "land_use_2010.tif", output="matrix.csv")
    >>> result.codes[result.intensity.gains.argmax()]
    2
    """
    years = period(initial_year, final_year)
    if step_years is not None and years is None:
        progress.warn(
            f"The maps have no years, so {step_years:g} years count as {step_years:g} periods."
        )
    maps = [
        MapChoice(initial, initial_band, initial_year),
        MapChoice(final, final_band, final_year),
    ]
    classes = ClassSettings(ignore_classes, class_names, class_groups)
    reading = MapSettings(classes, regions, region_field)
    further = find_series(maps[0], maps[1], series, progress.still())
    past, later = read_past(maps, reading, progress.part(0, 0.2))
    counted = past.land.within(past.regions) if past.regions else past.land
    asked = AccountSettings(districts, district_field, carbon)
    ledger = open_ledger(asked, counted, progress.still())
    counts = observed_counts(past, later, progress)
    matrices = [
        Matrix.of_counts(later.codes, in_region, years or 1.0).over(step_years, progress)
        for in_region in counts
    ]
    job.write_features("output", _matrix_table(past, matrices, counts))
    hectares = observed_hectares(past, later)
    change = IntensityAnalysis(hectares.sum(axis=0), years or 1.0)
    times = [initial_year or 0, (initial_year or 0) + change.years]
    trajectories = None
    if further:
        following = progress.part(0.2, 0.6).stage("Following the series")
        trajectories = follow(further, counted, later, following)
        times = [further.initial, further.final]
        table = area_table(trajectories.land, trajectories.years, trajectories.hectares[None])
        if path := job.path("change_year"):
            trajectories.year_of_change.write(path, "Year of change", progress.still())
    else:
        table = area_table(later, times, np.array([[change.initial, change.final]]))
    job.write_features("areas", table)
    accounts = ledger.close_observed(job, later, times) if ledger else None
    legend = Legend()
    if path := job.path("change_map"):
        mapping = progress.part(0.6, 0.7).stage("Mapping the transitions")
        legend = write_change_map(path, past.land, later, mapping)
    if page := Report.of(job, title or "Observed land change"):
        progress.stage("Writing the report")
        when = between(initial_year, final_year)
        within = f"{when} and within the regions" if past.regions else when
        page.finding(describe_change(change.areas, later, within))
        add_change_map(
            page, past.land, later, f"Where land changed {when}.", ledger.borders if ledger else ()
        )
        if accounts:
            add_accounts(page, accounts)
        if trajectories:
            add_trajectories(page, trajectories)
        add_budget(page, later, change)
        add_matrices(page, past, hectares, matrices, dated=years is not None)
        add_intensities(page, later, change, dated=years is not None)
    dated = trajectories.year_of_change.legend if trajectories else Legend()
    return job.finish(
        MatrixResult, legend=legend, year_legend=dated, codes=later.codes, intensity=change
    )


def _matrix_table(past: Landscape, matrices: list[Matrix], counts: np.ndarray) -> Features:
    """Return each transition's pixels and share, with the region's name or code if there is one."""
    if not past.regions:
        return Features(FIELDS, list(table_rows(matrices[0], counts[0], None)))
    rows = [
        [*row, past.regions.key(place)]
        for place, (matrix, pixels) in enumerate(zip(matrices, counts))
        for row in table_rows(matrix, pixels, None)
    ]
    return Features([*FIELDS, ("region", str if past.regions.by_name else int)], rows)
