"""The land-change dialogs' values, in the forms that the core works with."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...core.errors import InputError
from ...core.io.legend import Legend
from ...core.landchange import demand, variables
from ...core.landchange.forecast import Forecast
from ...core.landchange.landscape import Landscape
from ...core.landchange.maps import ClassMap, read_classes, read_land_use
from ...core.landchange.matrices import Matrices, Matrix, period
from ...core.landchange.model import ChangeModel
from ...core.landchange.scenario import read_scenario
from ...core.landchange.variables import CATEGORICAL, CONTINUOUS, DISTANCE, SHARE, Band, Variable
from ...core.progress import Progress
from ..common.run import Run

_RASTER_LISTS = {CONTINUOUS: "VARIABLES", CATEGORICAL: "CATEGORICAL_VARIABLES"}


@dataclass(frozen=True)
class Outlook:
    """A model with its start, each region's demand in a step, and the first step's forecast."""

    model: ChangeModel
    start: Landscape
    matrices: list[Matrix]
    forecast: Forecast


def read_years(run: Run) -> float | None:
    return period(run.number("INITIAL_YEAR"), run.number("FINAL_YEAR"))


def read_past(run: Run, progress: Progress) -> tuple[Landscape, ClassMap]:
    """Return the earlier map with its regions, and the later map on the same cells."""
    initial, final = read_land_use([run.raster("INITIAL"), run.raster("FINAL")], progress)
    return Landscape(initial, [], [], _regions(run, initial, progress)), final


def with_variables(run: Run, past: Landscape, progress: Progress) -> Landscape:
    """Add the four kinds of variable to a landscape that is to be calibrated on."""
    found, layers = [], []
    for kind in _RASTER_LISTS:
        bands = _bands(run, past.land, kind, progress)
        found += [Variable(band.name, kind) for band in bands]
        layers += bands
    found += variables.derived(DISTANCE, run.text("DISTANCE_TO"), past.land)
    found += variables.derived(SHARE, run.text("SHARE_OF"), past.land, run.integer("SHARE_RADIUS"))
    if not found:
        raise InputError(
            "At least one variable is needed to tell where land changes. Choose a raster, or type "
            "a class under 'Distance to these classes'."
        )
    return replace(past, variables=found, layers=layers)


def read_matrix(run: Run, start: Landscape) -> Matrices | None:
    table = run.table("MATRIX")
    regions = start.regions.legend if start.regions else Legend()
    return None if table is None else read_scenario(table, start.land.legend, regions)


def read_outlook(run: Run, steps: int, progress: Progress) -> Outlook:
    """Read the parameters of `fields.outlook`, and forecast the first step."""
    years = run.number("YEARS")
    if years is not None and years <= 0:
        raise InputError("Years ahead must be above 0. Leave it empty for one calibration period.")
    model = ChangeModel.load(run.file("MODEL"))
    (land,) = read_land_use([run.raster("START")], progress.part(0, 0.1))
    land = land.with_codes(model.codes, model.legend)
    layers = []
    for kind in _RASTER_LISTS:
        bands = _bands(run, land, kind, progress.part(0.1, 0.1))
        layers += variables.paired(model.variables, kind, bands, progress)
    start = Landscape(land, model.variables, layers, _regions(run, land, progress.part(0.1, 0.15)))
    scenario = read_matrix(run, start)
    return look_ahead(run, model, start, scenario, years, steps, progress.part(0.15, 1))


def look_ahead(
    run: Run,
    model: ChangeModel,
    start: Landscape,
    scenario: Matrices | None,
    years: float | None,
    steps: int,
    progress: Progress,
) -> Outlook:
    land = start.land.with_codes(code for m in (scenario or {}).values() for code in m.codes)
    start = replace(start, land=land)
    if protected := run.optional_raster("PROTECTED"):
        aligned = protected.aligned(land.grid, land.label, progress, classes=True)
        start = replace(start, protected=Band(aligned, 0))
    matrices = demand.step_matrices(model, start, scenario, years, steps, progress)
    forecast = Forecast(model, start, matrices, progress)
    demand.describe_limits(forecast, steps, progress)
    return Outlook(model, start, matrices, forecast)


def _regions(run: Run, land: ClassMap, progress: Progress) -> ClassMap | None:
    raster = run.optional_raster("REGIONS")
    return read_classes(raster, land, progress) if raster else None


def _bands(run: Run, land: ClassMap, kind: str, progress: Progress) -> list[Band]:
    return variables.bands_on(land, run.rasters(_RASTER_LISTS[kind]), kind, progress)
