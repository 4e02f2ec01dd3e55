"""The arguments that the jobs share, read into a landscape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...io.legend import Legend
from ...io.rasters import open_raster
from ...io.tables import TableInput
from ...jobs.job import Job
from ...progress import Progress
from ...reporting.words import listed
from ..data.classnames import ClassList
from ..data.distances import Distances
from ..data.landscape import Landscape
from ..data.layers import GivenLayer, LayerInput, Layers, layers_at, read_layers
from ..data.maps import ClassMap
from ..data.pairing import paired, source_of, stored_sources
from ..data.reading import MapChoice, matched_by_name, named_year, read_maps
from ..data.territories import read_regions
from ..data.variables import CATEGORICAL, CONTINUOUS, DISTANCE, SHARE, Variable, derived
from ..fitting.model import ChangeModel


def read_past(
    maps: Sequence[MapChoice],
    ignore_classes: ClassList,
    class_names: TableInput | None,
    regions: LayerInput | None,
    region_field: str,
    progress: Progress,
) -> tuple[Landscape, ClassMap]:
    """Return the earlier of two maps with its regions, and the later one on the same cells."""
    progress.stage("Reading the maps")
    earlier, later = read_maps(maps, ignore_classes, class_names, progress)
    parts = read_regions(regions, region_field, earlier, progress) if regions else None
    return Landscape(earlier, [], [], parts), later


def with_variables(
    past: Landscape,
    year: float | None,
    continuous: Layers,
    categorical: Layers,
    distance_to: ClassList,
    share_of: ClassList,
    share_radius: int,
    progress: Progress,
) -> Landscape:
    """Add the four kinds of variable, as they were in `year`, to a landscape to calibrate on."""
    found, layers = [], []
    for kind, given in ((CONTINUOUS, continuous), (CATEGORICAL, categorical)):
        own = read_layers(given, kind, past.land, progress)
        found += [Variable(layer.name, kind, source=source_of(layer)) for layer in own]
        layers += own
    found += derived(DISTANCE, distance_to, past.land)
    found += derived(SHARE, share_of, past.land, share_radius)
    _check_years(layers, year, progress)
    return replace(past, variables=found, layers=layers_at(layers, year))


def read_start(
    job: Job,
    model: str | Path,
    start: MapChoice,
    ignore_classes: ClassList,
    class_names: TableInput | None,
    continuous: Layers,
    categorical: Layers,
    regions: LayerInput | None,
    region_field: str,
    progress: Progress,
) -> tuple[ChangeModel, Landscape]:
    """Return a saved model, and the landscape that it is applied to."""
    progress.stage("Reading the model and the maps")
    saved = ChangeModel.load(Path(model))
    ignored = saved.origin.ignored if ignore_classes == "" else ignore_classes
    (land,) = read_maps([start], ignored, class_names, progress, known=saved.legend)
    land = land.with_codes(saved.codes)
    folders = [Path(model).parent, Path(open_raster(start.raster).path).parent]
    layers: list[GivenLayer] = []
    for kind, given in ((CONTINUOUS, continuous), (CATEGORICAL, categorical)):
        own = [variable for variable in saved.variables if variable.kind == kind]
        if own and not given:
            given = stored_sources(own, folders)
            job.reads(*given)
            progress.note(f"The model's {kind} variables were taken from {listed(given)}.")
        layers += paired(own, kind, read_layers(given, kind, land, progress), progress)
    parts = None
    if regions:
        parts = read_regions(regions, region_field, land, progress)
        parts = matched_by_name(parts, Legend(saved.origin.region_names), progress)
    return saved, Landscape(land, saved.variables, layers, parts)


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
