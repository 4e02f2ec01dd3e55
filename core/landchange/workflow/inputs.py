"""The arguments that the jobs share, read into a landscape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Optional, Union

from ...errors import InputError
from ...io.legend import Legend
from ...io.rasters import RasterInput, open_raster, open_rasters
from ...io.tables import TableInput, open_table
from ...progress import Progress
from ..allocation.simulation import Simulation
from ..data.landscape import Landscape
from ..data.layers import Band, bands_on, paired
from ..data.maps import ClassMap, read_classes, read_land_use
from ..data.variables import (
    CATEGORICAL,
    CONTINUOUS,
    DISTANCE,
    SHARE,
    Variable,
    derived,
)
from ..demand.matrices import Matrices
from ..demand.matrixtable import read_scenario
from ..demand.steps import describe_limits, step_matrices
from ..fitting.model import ChangeModel
from ..probability.forecast import Forecast

# In the order of ESTIMATORS.
METHODS = ("tuned", "published", "evidence", "logistic", "perceptron")
ALLOCATIONS = ("likeliest", "random")

Layers = Optional[Union[RasterInput, Sequence[RasterInput]]]


def read_past(
    initial: RasterInput, final: RasterInput, regions: RasterInput | None, progress: Progress
) -> tuple[Landscape, ClassMap]:
    """Return the earlier map with its regions, and the later map on the same cells."""
    earlier, later = read_land_use(open_rasters([initial, final]), progress)
    return Landscape(earlier, [], [], _regions(regions, earlier, progress)), later


def with_variables(
    past: Landscape,
    continuous: Layers,
    categorical: Layers,
    distance_to: str,
    share_of: str,
    share_radius: int,
    progress: Progress,
) -> Landscape:
    """Add the four kinds of variable to a landscape that is to be calibrated on."""
    found, layers = [], []
    for kind, rasters in ((CONTINUOUS, continuous), (CATEGORICAL, categorical)):
        bands = bands_on(past.land, open_rasters(rasters), kind, progress)
        found += [Variable(band.name, kind) for band in bands]
        layers += bands
    found += derived(DISTANCE, distance_to, past.land)
    found += derived(SHARE, share_of, past.land, share_radius)
    if not found:
        raise InputError(
            "At least one variable is needed to tell where land changes. Choose a raster, or type "
            "a class under 'Distance to these classes'."
        )
    return replace(past, variables=found, layers=layers)


def read_start(
    model: str | Path,
    start: RasterInput,
    continuous: Layers,
    categorical: Layers,
    regions: RasterInput | None,
    progress: Progress,
) -> tuple[ChangeModel, Landscape]:
    """Return a saved model, and the landscape that it is applied to."""
    saved = ChangeModel.load(Path(model))
    (land,) = read_land_use([open_raster(start)], progress)
    land = land.with_codes(saved.codes, saved.legend)
    layers = []
    for kind, rasters in ((CONTINUOUS, continuous), (CATEGORICAL, categorical)):
        bands = bands_on(land, open_rasters(rasters), kind, progress)
        layers += paired(saved.variables, kind, bands, progress)
    return saved, Landscape(land, saved.variables, layers, _regions(regions, land, progress))


def read_matrix(matrix: TableInput | None, start: Landscape) -> Matrices | None:
    regions = start.regions.legend if start.regions else Legend()
    return read_scenario(open_table(matrix), start.land.legend, regions) if matrix else None


def look_ahead(
    model: ChangeModel,
    start: Landscape,
    scenario: Matrices | None,
    protected: RasterInput | None,
    years: float | None,
    steps: int,
    progress: Progress,
) -> Simulation:
    """Set the demand, and forecast the first step."""
    if years is not None and years <= 0:
        raise InputError("Years ahead must be above 0. Leave it empty for one calibration period.")
    land = start.land.with_codes(code for m in (scenario or {}).values() for code in m.codes)
    start = replace(start, land=land)
    if protected:
        aligned = open_raster(protected).aligned(land.grid, land.label, progress, classes=True)
        start = replace(start, protected=Band(aligned, 0))
    matrices = step_matrices(model, start, scenario, years, steps, progress)
    forecast = Forecast(model, start, matrices, progress)
    describe_limits(forecast, steps, progress)
    return Simulation(model, start, matrices, forecast, steps, False, False, 1)


def _regions(regions: RasterInput | None, land: ClassMap, progress: Progress) -> ClassMap | None:
    return read_classes(open_raster(regions), land, progress) if regions else None
