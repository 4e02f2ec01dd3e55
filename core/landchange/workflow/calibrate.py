"""Learning a model of land change, and saving it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...jobs.job import FileOutput, Holds, Job, Result
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ..data.classnames import ClassList
from ..data.layers import LayerInput, Layers
from ..data.reading import MapChoice
from ..demand.matrices import period
from ..fitting.method import Method
from ..reports.backtest import AMOUNT_CAVEAT
from ..reports.change import add_change_map
from ..reports.matrix import add_observed, between
from .inputs import read_past, with_variables
from .learning import learn

OUTPUTS = {"model": Holds.FILE, "report": Holds.FILE}


@dataclass(frozen=True)
class CalibrationResult(Result):
    """The files written by `calibrate_change`."""

    model: Path | None
    report: Path | None


def calibrate_change(
    initial: RasterInput,
    final: RasterInput,
    *,
    initial_year: float | None = None,
    final_year: float | None = None,
    variables: Layers = None,
    categorical_variables: Layers = None,
    distance_to: ClassList = "",
    share_of: ClassList = "",
    share_radius: int = 2,
    initial_band: int | None = None,
    final_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    regions: LayerInput | None = None,
    region_field: str = "",
    method: str = "tuned",
    automatic: bool = True,
    past: RasterInput | None = None,
    past_year: float | None = None,
    past_band: int | None = None,
    kernel: str = "box",
    bins: int = 51,
    bounds: str = "",
    count_all: bool = False,
    seed: int = 1,
    title: str | None = None,
    model: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> CalibrationResult:
    """Learn from two maps how much land changes, where, and in what patches. It needs GDAL.

    Parameters
    ----------
    initial, final, initial_year, final_year
        The earlier and the later raster of class codes, and their years.
    variables, categorical_variables, distance_to, share_of, share_radius
        What may explain where land changes, as in `project_change`. None is needed.
    initial_band, final_band, ignore_classes, class_names, regions, region_field
        How to read the maps, and their regions, as in `project_change`.
    method
        "tuned", "published", "evidence", "logistic" or "perceptron".
    automatic
        Whether the tuned method also learns from the maps' own pattern. Otherwise it uses the
        given variables alone, as the other methods always do.
    past, past_year, past_band
        A still older map with its year and band. The method is then tested one period earlier,
        which adds to the warnings and the report, but does not alter the model.
    kernel, bins, count_all
        The settings of the published method, as in `PublishedEKDE`.
    bounds
        Its natural limits of raster variables, by their names: "slope: 0 to 90; roads: 0 to".
    seed
        The same seed gives the same result.
    model
        The file to write the model to.
    report, title
        An HTML page to write, and its heading.
    progress
        Receives progress and messages, and can cancel.

    Examples
    --------
    >>> result = calibrate_change(
    ...     "land_use_2010.tif", "land_use_2020.tif", variables=["slope.tif"], model="m.landlore"
    ... )
    >>> result.model.name
    'm.landlore'
    """
    with Job(locals(), OUTPUTS) as job:
        part = job.progress.part
        period(initial_year, final_year)  # Bad years are refused before any work.
        how = Method(method, seed, automatic, kernel, bins, bounds, count_all)
        older = MapChoice(past, past_band, past_year) if past else None
        maps = [
            MapChoice(initial, initial_band, initial_year),
            MapChoice(final, final_band, final_year),
        ]
        reading = ignore_classes, class_names, regions, region_field
        before, later = read_past(maps, *reading, part(0, 0.1))
        given = variables, categorical_variables, distance_to, share_of, share_radius
        before = with_variables(before, initial_year, *given, part(0.1, 0.1))
        learnt = learn(job, maps, older, class_names, before, later, how, part(0.1, 0.95))
        if page := Report.of(job, "Calibrated land change"):
            job.progress.stage("Writing the report")
            when = between(initial_year, final_year)
            add_change_map(page, before.land, later, f"Where land changed {when}.")
            add_observed(page, before, later, when)
            learnt.add_to(page)
            page.finding(AMOUNT_CAVEAT)
        return job.finish(CalibrationResult)
