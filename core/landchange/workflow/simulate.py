"""Plausible futures from a saved model."""

from __future__ import annotations

from collections import deque
from pathlib import Path

import numpy as np

from ...io.featurefile import FeatureInput
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.job import FeatureOutput, FileOutput, Job, runs
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...specs import landchange as specs
from ...specs.common import SEED
from ..accounts.ledger import AccountSettings, open_ledger
from ..allocation.plan import ScenarioSettings, make_plan, read_scenario
from ..allocation.simulation import AllocationSettings
from ..data.classnames import ClassList
from ..data.layers import LayerInput, Layers
from ..data.reading import ClassSettings, MapChoice
from ..outputs.probabilities import write_probabilities
from ..reports.accounts import add_accounts
from ..reports.projection import add_allocation_methods, add_projection, add_variation
from .future import FutureResult, final_probabilities, looks, prepare, realise
from .inputs import MapSettings, VariableSettings, read_start, year_of


class SimulationResult(FutureResult):
    """The files written by `simulate_change`, and how to show them."""


@runs(specs.SIMULATE_CHANGE)
def simulate_change(
    job: Job,
    model: str | Path,
    start: RasterInput,
    *,
    years: float | None = None,
    steps: int = specs.STEPS.default,
    matrix: TableInput | None = None,
    protected: LayerInput | None = None,
    zoning: LayerInput | None = None,
    forbidden: str = "",
    districts: FeatureInput | None = None,
    district_field: str = "",
    carbon: TableInput | None = None,
    allocation: str = specs.DRAW.default,
    patches: bool = False,
    realisations: int = specs.FUTURES.default,
    amount_factor: float = specs.AMOUNT_FACTOR.default,
    variables: Layers = None,
    categorical_variables: Layers = None,
    start_year: float | None = None,
    start_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    regions: LayerInput | None = None,
    region_field: str = "",
    seed: int = SEED.default,
    title: str | None = None,
    change: FileOutput | None = None,
    change_probability: FileOutput | None = None,
    output: FileOutput | None = None,
    timeline: FileOutput | None = None,
    frequency: FileOutput | None = None,
    areas: FeatureOutput | None = None,
    district_areas: FeatureOutput | None = None,
    emissions: FeatureOutput | None = None,
    folder: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> SimulationResult:
    """Draw plausible future land-use maps from a saved model. It needs GDAL.

    Examples
    --------
    >>> from landlore.core.landchange import calibrate_change
    >>> model = calibrate_change(
    ...     "land_use_2010.tif", "land_use_2020.tif", initial_year=2010, final_year=2020,
    ...     variables=["slope.tif"], model="change.landlore",
    ... ).model
    >>> simulate_change(model, "land_use_2020.tif", zoning="zoning.gpkg", output="2030.tif").moments
    [('2020', 2020.0), ('2030', 2030.0)]
    """
    part, idle = progress.part, progress.still()
    placing = AllocationSettings(allocation == "random", seed, patches, amount_factor)
    _check_realisations(realisations, placing, progress)
    if not job.wants("frequency", "change_probability", "areas", "folder", "report"):
        realisations = 1
    chosen = MapChoice(start, start_band, start_year)
    reading = MapSettings(ClassSettings(ignore_classes, class_names), regions, region_field)
    explaining = VariableSettings(variables, categorical_variables)
    saved, given = read_start(job, model, chosen, reading, explaining, idle)
    year = year_of(chosen, saved, idle)
    asked = ScenarioSettings(matrix, protected, zoning, forbidden)
    scenario = read_scenario(given, year, asked, idle)
    ledger = open_ledger(
        AccountSettings(districts, district_field, carbon), scenario.start.land, idle
    )
    plan = make_plan(saved, scenario, years, steps, idle)

    first = 0.6 / (len(plan.legs) * realisations) ** 0.5
    simulation = prepare(plan, placing, part(0, first))
    future = realise(job, simulation, plan, realisations, part(first, 0.9))
    land, is_mapped = scenario.start.land, job.wants("change_probability", "report")
    if path := job.path("frequency"):
        write_probabilities(future.frequency.strips(part(0.9, 0.92)), land, path, None, plan.when)
    strips = final_probabilities(simulation, ledger, part(0.92, 0.96))
    if ledger and (realisations > 1 or not is_mapped):
        deque(strips, maxlen=0)  # The accounts rest on the model's probabilities all the same.
    chances = np.empty(0)
    if is_mapped:
        strips = future.frequency.strips(part(0.96, 0.98)) if realisations > 1 else strips
        chances = write_probabilities(strips, land, None, job.path("change_probability"), plan.when)
    job.write_features("areas", future.areas.table(drawn=future.drawn))
    accounts = ledger.close(job, future.areas) if ledger else None
    if page := Report.of(job, title or "Simulated land change"):
        progress.stage("Writing the report")
        borders = [*asked.borders(future.land, progress), *(ledger.borders if ledger else ())]
        add_projection(page, plan, future.land, future.areas, chances, borders, realisations)
        add_variation(page, land, future.drawn, amount_factor)
        if accounts:
            add_accounts(page, accounts)
        add_allocation_methods(page, plan, placing)
    return job.finish(SimulationResult, **looks(plan, chances))


def _check_realisations(count: int, placing: AllocationSettings, progress: Progress) -> None:
    if count < 3 and placing.amount_factor > 1:
        progress.warn("To have less change, the demand itself and more, draw three realisations.")
    if count > 1 and not placing.random and placing.amount_factor == 1:
        progress.warn(
            "With the most likely pixels first, realisations hardly differ, so their "
            "frequencies say nothing about uncertainty. Choose the random draw for that."
        )
