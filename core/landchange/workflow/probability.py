"""The probability of each class, from a saved model."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...io.featurefile import FeatureInput
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...specs import landchange as specs
from ..accounts.ledger import AccountSettings, open_ledger
from ..allocation.plan import ScenarioSettings, make_plan, read_scenario
from ..allocation.simulation import AllocationSettings
from ..data.classnames import ClassList
from ..data.layers import LayerInput, Layers
from ..data.reading import ClassSettings, MapChoice
from ..outputs.probabilities import write_probabilities
from .future import final_probabilities, looks, prepare, sum_up
from .inputs import MapSettings, VariableSettings, read_start, year_of


class ProbabilityResult(Result):
    """The files written by `transition_probability`.

    `gaining_band` is the band (from 0) of the class that takes most land, and `scale` suits the
    probabilities.
    """

    gaining_band: int
    scale: ColourScale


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
    forbidden: str = "",
    districts: FeatureInput | None = None,
    district_field: str = "",
    carbon: TableInput | None = None,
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
    district_areas: FeatureOutput | None = None,
    emissions: FeatureOutput | None = None,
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
    asked = ScenarioSettings(matrix, protected, zoning, forbidden)
    scenario = read_scenario(given, year, asked, idle)
    land = scenario.start.land
    ledger = open_ledger(AccountSettings(districts, district_field, carbon), land, idle)
    plan = make_plan(saved, scenario, years, 1, idle, stepwise=False)
    projected = sum_up(plan, plan.trajectory.changed(scenario.strata.hectares), idle)
    chances = np.empty(0)
    if ledger or job.wants("output", "change_probability"):
        simulation = prepare(plan, AllocationSettings(), part(0.1, 0.7))
        strips = final_probabilities(simulation, ledger, part(0.7, 1).stage("Writing the maps"))
        paths = job.path("output"), job.path("change_probability")
        chances = write_probabilities(strips, land, *paths, plan.when)
    job.write_features("areas", projected.table())
    if ledger:
        ledger.close(job, projected)
    look = looks(plan, chances)
    return job.finish(ProbabilityResult, gaining_band=look["gaining_band"], scale=look["scale"])
