"""Learning a model of land change, and saving it."""

from __future__ import annotations

from collections.abc import Sequence

from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.job import FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...specs import landlearning as specs
from ...specs.common import SEED
from ...specs.landinputs import SHARE_RADIUS
from ...specs.landlearning import AUTOMATIC, BINS, KERNEL, METHOD
from ..data.classnames import ClassList
from ..data.layers import LayerInput, Layers
from ..data.reading import ClassSettings, MapChoice
from ..demand.matrices import period
from ..fitting.method import Method
from ..reports.change import add_change_map
from ..reports.matrix import add_observed, between
from ..reports.trend import add_next_period
from .inputs import MapSettings, VariableSettings, read_past, with_variables
from .learning import Sources, learn


class CalibrationResult(Result):
    """The files written by `calibrate_change`."""


@runs(specs.CALIBRATE_CHANGE)
def calibrate_change(
    job: Job,
    initial: RasterInput,
    final: RasterInput,
    *,
    initial_year: float | None = None,
    final_year: float | None = None,
    series: RasterInput | Sequence[RasterInput] | None = None,
    variables: Layers = None,
    categorical_variables: Layers = None,
    distance_to: ClassList = "",
    share_of: ClassList = "",
    share_radius: int = SHARE_RADIUS.default,
    initial_band: int | None = None,
    final_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    class_groups: str = "",
    regions: LayerInput | None = None,
    region_field: str = "",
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
    model: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> CalibrationResult:
    """Learn from two maps how much land changes, where, and in what patches. It needs GDAL.

    Examples
    --------
    >>> result = calibrate_change(
    ...     "land_use_2010.tif", "land_use_2020.tif", variables=["slope.tif"], model="m.landlore"
    ... )
    >>> result.model.name
    'm.landlore'
    """
    part = progress.part
    period(initial_year, final_year)  # Bad years are refused before any work.
    how = Method(method, seed, automatic, kernel, bins, bounds, count_all)
    older = MapChoice(past, past_band, past_year) if past else None
    maps = [
        MapChoice(initial, initial_band, initial_year),
        MapChoice(final, final_band, final_year),
    ]
    classes = ClassSettings(ignore_classes, class_names, class_groups)
    reading = MapSettings(classes, regions, region_field)
    explaining = VariableSettings(
        variables, categorical_variables, distance_to, share_of, share_radius
    )
    before, later = read_past(maps, reading, part(0, 0.1))
    before = with_variables(before, initial_year, explaining, part(0.1, 0.1))
    sources = Sources(maps[0], maps[1], older, series)
    learnt = learn(job, sources, before, later, how, part(0.1, 0.95))
    if page := Report.of(job, title or "Calibrated land change"):
        progress.stage("Writing the report")
        when = between(initial_year, final_year)
        add_change_map(page, before.land, later, f"Where land changed {when}.")
        add_observed(page, before, later, when)
        add_next_period(page, learnt.model, later, before.regions)
        learnt.add_to(page)
    return job.finish(CalibrationResult)
