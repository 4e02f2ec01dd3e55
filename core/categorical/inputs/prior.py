"""A raster of what is known about the classes before the points are seen."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...geo.projection import Projection
from ...io.legend import Legend
from ...io.rasters import Raster
from ...progress import Progress
from ..observations import class_key


class PriorRaster:
    """A class-probability raster, whose `bands` are those of the legend's classes in turn."""

    def __init__(
        self, raster: Raster, legend: Legend, projection: Projection, progress: Progress
    ) -> None:
        self.bands = _bands(raster, legend, progress)
        self._raster, self._projection, self._progress = raster, projection, progress

    def at(self, xy: np.ndarray, name: str) -> np.ndarray:
        """Return the (n, classes) prior at planar points, which are called `name`."""
        values = self._raster.sample(self._projection.unproject(xy), self._projection.crs)[
            :, self.bands
        ]
        if (values < 0).any():
            raise InputError(
                f"{self._raster.label} holds negative values, so it is no raster of class "
                "probabilities. If they mark missing cells, set them as NoData."
            )
        if count := np.count_nonzero(~(values.sum(axis=1) > 0)):
            self._progress.warn(
                f"{self._raster.label} has no probabilities at {count:,} of {name}. Wherever it "
                "has none, the classes' overall shares stand in."
            )
        return values


def _bands(prior: Raster, legend: Legend, progress: Progress) -> list[int]:
    """Return the band of each class: by the bands' descriptions if they name all, else in order."""
    described = [class_key(text) for text in prior.descriptions]
    for spell in (legend.names.__getitem__, legend.label, str):
        keys = [class_key(spell(code)) for code in legend.names]
        if all(described.count(key) == 1 for key in keys):
            if others := [t for t, key in zip(prior.descriptions, described) if key not in keys]:
                progress.warn(
                    f"No point has the class {', '.join(others)} of {prior.label}: left out."
                )
            return [described.index(key) for key in keys]
    names = ", ".join(legend.names.values())
    if prior.band_count != len(legend.names):
        raise InputError(
            f"{prior.label} has {prior.band_count} band(s), and a prior needs one with the "
            f"probability of each of the {len(legend.names)} classes: {names}."
        )
    say = progress.warn if any(described) else progress.note
    say(f"The bands of {prior.label} are not named after the classes, and were taken as {names}.")
    return list(range(prior.band_count))
