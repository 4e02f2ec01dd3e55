"""The arguments that the jobs share, read into a landscape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...io.legend import Legend
from ...io.rasters import open_raster
from ...jobs.job import Job
from ...progress import Progress
from ...reporting.words import listed
from ..data.classnames import ClassList
from ..data.coding import matched_by_name
from ..data.distances import Distances
from ..data.landscape import Landscape
from ..data.layers import GivenLayer, LayerInput, Layers, layers_at, read_layers
from ..data.maps import ClassMap
from ..data.pairing import paired, source_of, stored_sources
from ..data.reading import ClassSettings, MapChoice, named_year, read_maps
from ..data.territories import read_regions
from ..data.variables import CATEGORICAL, CONTINUOUS, DISTANCE, SHARE, Variable, derived
from ..fitting.model import ChangeModel


@dataclass(frozen=True)
class MapSettings:
    """How a job's land-use maps are read: their `classes`, and the regions that divide them."""

    classes: ClassSettings = ClassSettings()
    regions: LayerInput | None = None
    region_field: str = ""

    def regions_on(self, land: ClassMap, progress: Progress) -> ClassMap | None:
        if not self.regions:
            return None
        return read_regions(self.regions, self.region_field, land, progress)


@dataclass(frozen=True)
class VariableSettings:
    """The explanatory variables: given layers, and those measured on the map's own classes."""

    continuous: Layers = None
    categorical: Layers = None
    distance_to: ClassList = ""
    share_of: ClassList = ""
    share_radius: int = 0

    @property
    def layers(self) -> dict[str, Layers]:
        return {CONTINUOUS: self.continuous, CATEGORICAL: self.categorical}


def read_past(
    maps: Sequence[MapChoice], settings: MapSettings, progress: Progress
) -> tuple[Landscape, ClassMap]:
    """Return the earlier of two maps with its regions, and the later one on the same cells."""
    progress.stage("Reading the maps")
    earlier, later = read_maps(maps, settings.classes, progress, fixed=1)
    return Landscape(earlier, [], [], settings.regions_on(earlier, progress)), later


def with_variables(
    past: Landscape, year: float | None, settings: VariableSettings, progress: Progress
) -> Landscape:
    """Add the four kinds of variable, as they were in `year`, to a landscape to calibrate on."""
    variables, layers = [], []
    for kind, given in settings.layers.items():
        of_kind = read_layers(given, kind, past.land, progress)
        variables += [Variable(layer.name, kind, source=source_of(layer)) for layer in of_kind]
        layers += of_kind
    variables += derived(DISTANCE, settings.distance_to, past.land)
    variables += derived(SHARE, settings.share_of, past.land, settings.share_radius)
    _check_years(layers, year, progress)
    return replace(past, variables=variables, layers=layers_at(layers, year))


def read_start(
    job: Job,
    model: str | Path,
    start: MapChoice,
    settings: MapSettings,
    variables: VariableSettings,
    progress: Progress,
) -> tuple[ChangeModel, Landscape]:
    """Return a saved model, and the landscape that it is applied to."""
    progress.stage("Reading the model and the maps")
    saved = ChangeModel.load(Path(model))
    (land,) = read_maps(
        [start], settings.classes, progress, known=saved.legend, origin=saved.origin
    )
    land = land.with_codes(saved.codes)
    folders = [Path(model).parent, Path(open_raster(start.raster).path).parent]
    layers: list[GivenLayer] = []
    for kind, given in variables.layers.items():
        needed = [variable for variable in saved.variables if variable.kind == kind]
        if needed and not given:
            given = stored_sources(needed, folders)
            job.reads(*given)
            progress.note(f"The model's {kind} variables were taken from {listed(given)}.")
        layers += paired(needed, kind, read_layers(given, kind, land, progress), progress)
    if regions := settings.regions_on(land, progress):
        regions = matched_by_name(regions, Legend(saved.origin.region_names), progress)
    return saved, Landscape(land, saved.variables, layers, regions)


def year_of(start: MapChoice, model: ChangeModel, progress: Progress) -> float | None:
    """Return a start map's year: as given, from its name, or that of the later calibration map."""
    if start.year is not None:
        return start.year
    year, source = named_year(start), "its name says"
    if year is None:
        year, source = model.origin.year, "is the later calibration map"
    if year is not None:
        progress.note(f"The start map is taken to be of {year:g}, as {source}.")
    return year


def _check_years(layers: Sequence[GivenLayer], year: float | None, progress: Progress) -> None:
    for layer in layers:
        if not (isinstance(layer, Distances) and layer.years):
            continue
        if year is None:
            progress.warn(
                f"The maps have no years, so the field year is not used for the {layer.name}: "
                "all features count from the start."
            )
        elif layer.at(year).is_empty:
            progress.warn(
                f"No feature exists by {year:g} for the {layer.name}, so the maps cannot show "
                "what such features do. Put planned ones into the layer of those that exist."
            )
