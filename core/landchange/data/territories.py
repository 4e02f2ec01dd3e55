"""Regions and protected land, from rasters or polygons."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...io.cells import is_missing
from ...io.features import FeatureSource
from ...io.labels import read_classes as read_labels
from ...io.legend import Legend
from ...io.rasters import Raster
from ...progress import Progress
from .landscape import Layer
from .layers import Band, LayerInput, open_layer
from .maps import MAX_CLASSES, ClassMap
from .reading import read_classes
from .shapes import Shapes


def read_protected(protected: LayerInput, land: ClassMap, progress: Progress) -> Layer:
    """Return a layer that is not 0 where nothing may change."""
    source = open_layer(protected)
    if isinstance(source, Raster):
        return Band(source.aligned(land.grid, land.label, progress, classes=True), 0)
    shapes = Shapes.polygons(source, land, [], progress)
    chosen = np.flatnonzero(shapes.on_map)
    return shapes.burn(chosen, np.ones(len(chosen), int))


def read_regions(regions: LayerInput, field: str, land: ClassMap, progress: Progress) -> ClassMap:
    """Return the map of a raster of codes, or of polygons that `field` names or numbers."""
    source = open_layer(regions)
    if isinstance(source, Raster):
        return read_classes(source, land, progress)
    field = source.fields[source.index(field)].name if field else _naming_field(source)
    shapes = Shapes.polygons(source, land, [field] if field else [], progress)
    cells = shapes.columns[field] if field else shapes.ids.tolist()
    chosen = np.flatnonzero(shapes.on_map & ~np.array([is_missing(cell) for cell in cells]))
    if not len(chosen):
        raise InputError(f"The field {field} of {source.name} is empty. Choose another field.")
    if nameless := int(shapes.on_map.sum()) - len(chosen):
        progress.note(f"{source.name}: {nameless:,} polygons have no {field}, and are no region.")
    where = f"The field {field} of {source.name}"
    numbers, legend = read_labels([cells[index] for index in chosen], where, progress)
    codes, places = np.unique(numbers, return_inverse=True)
    if len(codes) > MAX_CLASSES:
        raise InputError(
            f"{source.name} has {len(codes):,} regions, and the limit is {MAX_CLASSES}. Under "
            "'Field that names the regions', choose one that groups its polygons."
        )
    by = f"its field {field}" if field else "the ids of its polygons"
    progress.note(f"{source.name} has {len(codes)} regions on the map, by {by}.")
    burnt = shapes.burn(chosen, places + 1)
    burnt -= 1  # The 0 outside all polygons wraps round to NONE.
    names = Legend({code: name for code, name in legend.names.items() if name != str(code)})
    return ClassMap(
        burnt, tuple(codes.tolist()), land.grid, names, source.name, by_name=bool(names.names)
    )


def _naming_field(source: FeatureSource) -> str:
    """Return the field that plainly names the regions, or '' if each polygon is its own."""
    fields = [field.name for field in source.fields if field.name != "fid"]
    named = [name for name in ("region", "name") if source.find(name) is not None]
    return fields[0] if len(fields) == 1 else next(iter(named), "")
