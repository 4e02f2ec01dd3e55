"""The layers that hold the given variables: bands of rasters, and distances to features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Optional, Union

import numpy as np

from ...errors import InputError
from ...io.classcodes import warn_of_class_codes
from ...io.featurefile import open_features
from ...io.features import NO_SHAPE, FeatureSource
from ...io.measurements import without_codes
from ...io.netcdf import SeveralRasters
from ...io.rasters import Raster, open_raster
from ...progress import Progress
from .distances import Distances
from .landscape import Layer, sample_of
from .maps import ClassMap
from .variables import CATEGORICAL

LayerInput = Union[str, Path, Raster, FeatureSource]
Layers = Optional[Union[LayerInput, Sequence[LayerInput]]]

_MIN_COVER = 0.5  # Of the mapped land. A variable that covers less may be meant otherwise.


@dataclass(frozen=True)
class Band:
    """One band of a raster, which gives its rows as an array would.

    `location` is where the raster can be opened again, if it can.
    """

    raster: Raster
    index: int
    location: str = ""

    @property
    def name(self) -> str:
        return self.raster.band_names[self.index]

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.raster.read(rows, self.index, np.float64 if self.raster.is_wide else np.float32)


GivenLayer = Union[Band, Distances]


def open_layer(layer: LayerInput) -> Raster | FeatureSource:
    """Open a raster, or else a vector layer."""
    if isinstance(layer, FeatureSource):
        return layer
    try:
        return open_raster(layer)
    except InputError as no_raster:
        try:
            features = open_features(str(layer))
        except InputError:
            raise no_raster from None
        if isinstance(no_raster, SeveralRasters) and features.shape_type == NO_SHAPE:
            raise
        return features


def read_layers(given: Layers, kind: str, land: ClassMap, progress: Progress) -> list[GivenLayer]:
    """Return a layer on the cells of `land` for every band and every vector layer."""
    inputs = [given] if isinstance(given, (str, Path, Raster, FeatureSource)) else given or []
    layers: list[GivenLayer] = []
    for source in map(open_layer, inputs):
        if isinstance(source, Raster):
            if kind != CATEGORICAL:
                warn_of_class_codes(source, progress, "under 'Categorical variables'")
            masked = without_codes(source.by_band(progress), progress)
            raster = masked.aligned(land.grid, land.label, progress, classes=kind == CATEGORICAL)
            bands = [Band(raster, index, source.location) for index in range(raster.band_count)]
            for band in bands:
                _check_cover(band, land, progress)
            layers += bands
        elif kind == CATEGORICAL:
            raise InputError(
                f"{source.name} is a vector layer, but a categorical variable must be a raster. "
                "Convert it with 'Rasterize (vector to raster)', burning in its codes."
            )
        else:
            layers.append(Distances(source, land, progress))
    return layers


def layers_at(layers: Sequence[Layer], year: float | None) -> list[Layer]:
    """Return the layers with only those features that exist in `year`."""
    return [layer.at(year) if isinstance(layer, Distances) else layer for layer in layers]


def years_of(layers: Sequence[Layer]) -> list[float]:
    """Return the years in which any of the layers gains features."""
    return [year for layer in layers if isinstance(layer, Distances) for year in layer.years]


def _check_cover(band: Band, land: ClassMap, progress: Progress) -> None:
    """Say where a variable is NoData, as a raster of roads often is on most land."""
    known = np.isfinite(sample_of(band, land))
    if known.all():
        return
    if not known.any() and not any(np.isfinite(band[rows]).any() for rows in land.grid.blocks()):
        raise InputError(
            f"The variable {band.name} holds only NoData on the map. Check its extent."
        )
    text = (
        f"The variable {band.name} is NoData on about {max(1 - known.mean(), 0.01):.0%} of the "
        "mapped land. There it has its mean effect."
    )
    if known.mean() >= _MIN_COVER:
        progress.note(text)
    else:
        progress.warn(
            f"{text} If it marks roads or other features, give them as a vector layer, or make "
            "their distance with 'Proximity (raster distance)'."
        )
