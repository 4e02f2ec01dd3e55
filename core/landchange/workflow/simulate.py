"""Plausible futures from a saved model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...jobs.job import FeatureOutput, FileOutput, Holds, Job, pick
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ..allocation.plan import make_plan, read_scenario
from ..data.classnames import ClassList
from ..data.layers import LayerInput, Layers
from ..data.reading import MapChoice
from ..outputs.areas import area_table
from ..outputs.probabilities import forecast_strips, write_probabilities
from ..reports.projection import add_allocation_methods, add_projection
from .future import FUTURE_OUTPUTS, FutureResult, looks, prepare, realise
from .inputs import ALLOCATIONS, read_start, year_of

OUTPUTS = {**FUTURE_OUTPUTS, "frequency": Holds.BANDS, "folder": Holds.FOLDER}
MAX_REALISATIONS = 10_000


@dataclass(frozen=True)
class SimulationResult(FutureResult):
    """The files written by `simulate_change`, and how to show them."""

    frequency: Path | None
    folder: Path | None


def simulate_change(
    model: str | Path,
    start: RasterInput,
    *,
    years: float | None = None,
    steps: int = 1,
    matrix: TableInput | None = None,
    protected: LayerInput | None = None,
    zoning: LayerInput | None = None,
    allocation: str = "random",
    patches: bool = False,
    realisations: int = 1,
    amount_factor: float = 1.0,
    variables: Layers = None,
    categorical_variables: Layers = None,
    start_year: float | None = None,
    start_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    regions: LayerInput | None = None,
    region_field: str = "",
    seed: int = 1,
    title: str | None = None,
    change: FileOutput | None = None,
    change_probability: FileOutput | None = None,
    output: FileOutput | None = None,
    timeline: FileOutput | None = None,
    frequency: FileOutput | None = None,
    areas: FeatureOutput | None = None,
    folder: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> SimulationResult:
    """Draw plausible future land-use maps from a saved model. It needs GDAL.

    Parameters
    ----------
    model, start
        A file from `calibrate_change`, and the raster of class codes to look ahead from.
    years, steps
        The years from the start to the end, and the steps that share them. By default they lead
        to the last year of a table of areas, or each lasts as long as the matrix.
    matrix, protected, zoning, allocation
        As in `project_change`.
    patches
        Whether change comes in patches of the sizes seen in the calibration maps.
    realisations, amount_factor, seed
        How many futures to draw. The first has the demand itself, and the others up to
        `amount_factor` times more or less change. The same seed gives the same futures.
    variables, categorical_variables
        Future versions of the model's variables. By default its own files are read again.
    start_year, start_band
        The year of the start map, and its band (from 1) in a time stack. By default, the year in
        its name, or else that of the later calibration map.
    ignore_classes, class_names, regions, region_field
        As in `project_change`. By default the classes ignored at calibration are ignored again.
    change, output, timeline
        Rasters of the first realisation to write: the new class where land changes, the last
        map, and a band for each step.
    change_probability, frequency
        Rasters to write: the share of the realisations in which a pixel changes (of a single one,
        the model's probability), and a band for each class with the share in which it ends so.
    areas, folder
        A table of hectares by class and year, and a folder of every step of every realisation.
    report, title
        An HTML page to write, and its heading.
    progress
        Receives progress and messages, and can cancel.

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
    with Job(locals(), OUTPUTS, own_files=r"realisation_\d+_step_\d+\.tif") as job:
        part, idle = job.progress.part, job.progress.still()
        random = pick(allocation, ALLOCATIONS, "allocation") == "random"
        _check_realisations(realisations, amount_factor, random, job.progress)
        if not job.wants("frequency", "change_probability", "areas", "folder", "report"):
            realisations = 1
        chosen = MapChoice(start, start_band, start_year)
        reading = ignore_classes, class_names, variables, categorical_variables
        saved, given = read_start(job, model, chosen, *reading, regions, region_field, idle)
        year = year_of(chosen, saved, idle)
        scenario = read_scenario(given, year, matrix, protected, zoning, idle)
        plan = make_plan(saved, scenario, years, steps, idle)

        first = 0.6 / (len(plan.legs) * realisations) ** 0.5
        settings = {"random": random, "patches": patches, "amount_factor": amount_factor}
        simulation, _ = prepare(saved, plan, part(0, first), seed=seed, **settings)
        future = realise(job, simulation, plan, realisations, part(first, 0.9))
        land, when = scenario.start.land, plan.horizon.when(plan.horizon.end)
        if path := job.path("frequency"):
            write_probabilities(future.frequency.strips(part(0.9, 0.92)), land, path, None, when)
        if job.wants("change_probability", "report"):
            strips = future.frequency.strips(part(0.92, 0.96))
            if realisations == 1:
                strips = forecast_strips(simulation, plan, part(0.92, 0.96))
            chances = write_probabilities(strips, land, None, job.path("change_probability"), when)
        job.write_features("areas", area_table(land, plan.times, future.hectares))
        if page := Report.of(job, "Simulated land change"):
            job.progress.stage("Writing the report")
            add_projection(page, plan, future.land, future.hectares, chances, amount_factor)
            add_allocation_methods(page, plan, simulation)
        return job.finish(SimulationResult, **looks(plan, future))


def _check_realisations(count: int, amount_factor: float, random: bool, progress: Progress) -> None:
    if not 1 <= count <= MAX_REALISATIONS:
        raise InputError(f"The number of realisations must be from 1 to {MAX_REALISATIONS:,}.")
    if not amount_factor >= 1:
        raise InputError("The factor by which the amount varies must be 1 or more.")
    if count < 3 and amount_factor > 1:
        progress.warn("To have less change, the demand itself and more, draw three realisations.")
    if count > 1 and not random and amount_factor == 1:
        progress.warn(
            "With the most likely pixels first, realisations hardly differ, so their "
            "frequencies say nothing about uncertainty. Choose the random draw for that."
        )
