"""The whole job of land change: learn from two maps, and carry on from the later one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.job import FeatureOutput, FileOutput, Job, runs
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...specs import landchange as specs
from ...specs.common import SEED
from ...specs.landinputs import ALLOCATION, SHARE_RADIUS
from ...specs.landlearning import AUTOMATIC, BINS, KERNEL, METHOD
from ..accounts.ledger import AccountSettings, open_ledger
from ..allocation.plan import ScenarioSettings, make_plan, read_scenario
from ..allocation.simulation import AllocationSettings
from ..data.classnames import ClassList
from ..data.layers import LayerInput, Layers
from ..data.reading import ClassSettings, MapChoice
from ..demand.matrices import period
from ..fitting.method import Method
from ..outputs.probabilities import write_probabilities
from ..reports.accounts import add_accounts
from ..reports.matrix import add_observed, between
from ..reports.projection import add_allocation_methods, add_projection
from .future import FutureResult, final_probabilities, looks, prepare, realise
from .inputs import MapSettings, VariableSettings, read_past, with_variables
from .learning import Sources, learn


class ProjectionResult(FutureResult):
    """The files written by `project_change`, and how to show them."""


@runs(specs.PROJECT_CHANGE)
def project_change(
    job: Job,
    initial: RasterInput,
    final: RasterInput,
    *,
    initial_year: float | None = None,
    final_year: float | None = None,
    target_year: float | None = None,
    series: RasterInput | Sequence[RasterInput] | None = None,
    variables: Layers = None,
    categorical_variables: Layers = None,
    matrix: TableInput | None = None,
    protected: LayerInput | None = None,
    zoning: LayerInput | None = None,
    forbidden: str = "",
    districts: FeatureInput | None = None,
    district_field: str = "",
    carbon: TableInput | None = None,
    allocation: str = ALLOCATION.default,
    initial_band: int | None = None,
    final_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    class_groups: str = "",
    regions: LayerInput | None = None,
    region_field: str = "",
    distance_to: ClassList = "",
    share_of: ClassList = "",
    share_radius: int = SHARE_RADIUS.default,
    method: str = METHOD.default,
    automatic: bool = AUTOMATIC.default,
    past: RasterInput | None = None,
    past_year: float | None = None,
    past_band: int | None = None,
    kernel: str = KERNEL.default,
    bins: int = BINS.default,
    bounds: str = "",
    count_all: bool = False,
    seed: int = SEED.default,
    title: str | None = None,
    change: FileOutput | None = None,
    change_probability: FileOutput | None = None,
    output: FileOutput | None = None,
    probability: FileOutput | None = None,
    timeline: FileOutput | None = None,
    areas: FeatureOutput | None = None,
    district_areas: FeatureOutput | None = None,
    emissions: FeatureOutput | None = None,
    model: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> ProjectionResult:
    """Learn from two maps how much land changes and where, and carry that on. It needs GDAL.

    Examples
    --------
    >>> result = project_change(
    ...     "land_use_2010.tif", "land_use_2020.tif", initial_year=2010, final_year=2020,
    ...     variables=["roads.gpkg"], matrix="areas.csv", change="change.tif",
    ... )
    >>> [name for name, year in result.moments]
    ['2020', '2030', '2040']
    """
    part = progress.part
    period(initial_year, final_year)  # Bad years are refused before any work.
    ahead = _years_ahead(final_year, target_year)
    how = Method(method, seed, automatic, kernel, bins, bounds, count_all)
    older = MapChoice(past, past_band, past_year) if past else None
    placing = AllocationSettings(allocation == "random", seed)
    maps = [
        MapChoice(initial, initial_band, initial_year),
        MapChoice(final, final_band, final_year),
    ]
    reading = MapSettings(
        ClassSettings(ignore_classes, class_names, class_groups), regions, region_field
    )
    before, later = read_past(maps, reading, part(0, 0.02))
    explaining = VariableSettings(
        variables, categorical_variables, distance_to, share_of, share_radius
    )
    before = with_variables(before, initial_year, explaining, part(0.02, 0.04))
    start = replace(before, land=later)
    asked = ScenarioSettings(matrix, protected, zoning, forbidden)
    scenario = read_scenario(start, final_year, asked, part(0.04, 0.05))
    counting = AccountSettings(districts, district_field, carbon)
    ledger = open_ledger(counting, scenario.start.land, part(0.05, 0.05))
    learnt = learn(
        job, Sources(maps[0], maps[1], older, series), before, later, how, part(0.05, 0.4)
    )

    plan = make_plan(learnt.model, scenario, ahead, 1, progress)
    split = 0.4 + 0.35 / len(plan.legs)
    simulation = prepare(plan, placing, part(0.4, split))
    future = realise(job, simulation, plan, 1, part(split, 0.82))
    chances = np.empty(0)
    if ledger or job.wants("probability", "change_probability", "report"):
        strips = final_probabilities(simulation, ledger, part(0.82, 0.95))
        paths = job.path("probability"), job.path("change_probability")
        chances = write_probabilities(strips, scenario.start.land, *paths, plan.when)
    earlier = None
    if initial_year is not None and plan.horizon.start == final_year:
        earlier = initial_year, before.land.filled(scenario.start.land)
    job.write_features("areas", future.areas.table(earlier))
    accounts = ledger.close(job, future.areas, earlier) if ledger else None
    if page := Report.of(job, title or "Projected land change"):
        progress.stage("Writing the report")
        borders = [*asked.borders(future.land, progress), *(ledger.borders if ledger else ())]
        add_projection(page, plan, future.land, future.areas, chances, borders)
        if accounts:
            add_accounts(page, accounts)
        add_observed(page, before, later, between(initial_year, final_year))
        learnt.add_to(page)
        add_allocation_methods(page, plan, placing)
    return job.finish(ProjectionResult, **looks(plan, chances))


def _years_ahead(final: float | None, target: float | None) -> float | None:
    if target is None:
        return None
    if final is None:
        raise InputError("To project to a year, give the years of both maps too.")
    if target <= final:
        raise InputError(
            f"The year to project to ({target:g}) must come after the later map ({final:g})."
        )
    return target - final
