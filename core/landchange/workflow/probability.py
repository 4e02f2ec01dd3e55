"""The probability of each class, from a saved model."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...specs import landchange as specs
from ..allocation.checks import warn_of_shortfalls
from ..allocation.plan import ChangePlan, ScenarioSettings, make_plan, read_scenario
from ..allocation.simulation import AllocationSettings
from ..data.classnames import ClassList
from ..data.layers import LayerInput, Layers
from ..data.reading import ClassSettings, MapChoice
from ..demand.units import HECTARES, regional
from ..outputs.areas import area_table
from ..outputs.probabilities import forecast_strips, write_probabilities
from .future import expected_gains, prepare
from .inputs import MapSettings, VariableSettings, read_start, year_of


class ProbabilityResult(Result):
    """The files written by `transition_probability`.

    `gaining_band` is the band (from 0) of the class that takes most land.
    """

    gaining_band: int


@runs(specs.TRANSITION_PROBABILITY)
def transition_probability(
    job: Job,
    model: str | Path,
    start: RasterInput,
    *,
    years: float | None = None,
    matrix: TableInput | None = None,
    protected: LayerInput | None = None,
    zoning: LayerInput | None = None,
    variables: Layers = None,
    categorical_variables: Layers = None,
    start_year: float | None = None,
    start_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    regions: LayerInput | None = None,
    region_field: str = "",
    change_probability: FileOutput | None = None,
    output: FileOutput | None = None,
    areas: FeatureOutput | None = None,
    progress: Progress = QUIET,
) -> ProbabilityResult:
    """Map the probability of each class some years after a start map. It needs GDAL.

    Examples
    --------
    >>> from landlore.core.landchange import calibrate_change
    >>> model = calibrate_change(
    ...     "land_use_2010.tif", "land_use_2020.tif", variables=["slope.tif"], model="m.landlore"
    ... ).model
    >>> transition_probability(model, "land_use_2020.tif", output="classes.tif").output.name
    'classes.tif'
    """
    part, idle = progress.part, progress.still()
    chosen = MapChoice(start, start_band, start_year)
    reading = MapSettings(ClassSettings(ignore_classes, class_names), regions, region_field)
    explaining = VariableSettings(variables, categorical_variables)
    saved, given = read_start(job, model, chosen, reading, explaining, part(0, 0.1))
    year = year_of(chosen, saved, idle)
    asked = ScenarioSettings(matrix, protected, zoning)
    scenario = read_scenario(given, year, asked, idle)
    plan = make_plan(saved, scenario, years, 1, idle, stepwise=False)
    simulation, unmet = prepare(saved, plan, AllocationSettings(), part(0.1, 0.7))
    first = f" up to {plan.horizon.label(plan.times[1])}" if len(plan.legs) > 1 else ""
    warn_of_shortfalls(unmet, first, progress)
    land, when = scenario.start.land, plan.horizon.when(plan.horizon.end)
    if job.wants("output", "change_probability"):
        strips = forecast_strips(simulation, plan, part(0.7, 1).stage("Writing the maps"))
        paths = job.path("output"), job.path("change_probability")
        write_probabilities(strips, land, *paths, when)
    if job.wants("areas"):
        times = [plan.horizon.start, *(end for _, end, _ in plan.periods)]
        job.write_features("areas", area_table(land, times, _demanded(plan)[None]))
    return job.finish(ProbabilityResult, gaining_band=int(expected_gains(plan).argmax()))


def _demanded(plan: ChangePlan) -> np.ndarray:
    """Return the hectares (times, classes) at the start and after each period."""
    start = plan.scenario.start
    areas = [regional(start, start.land, HECTARES)]
    for _, _, matrices in plan.periods:
        areas.append(np.array([held @ matrix.shares for held, matrix in zip(areas[-1], matrices)]))
    totals = np.sum(areas, axis=1)
    return totals + start.land.hectares() - totals[0]
