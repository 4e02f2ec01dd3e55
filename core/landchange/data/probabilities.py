"""Rasters of class probabilities, laid over a land-use map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.legend import Legend
from ...io.rasters import Raster
from ...progress import Progress
from ...reporting.words import listed
from .classnames import class_code
from .maps import ClassMap


@dataclass(frozen=True)
class ProbabilityBands:
    """A raster on a map's cells, with the class code of each band, and the names that they give."""

    raster: Raster
    codes: list[int]
    legend: Legend

    @classmethod
    def on(cls, land: ClassMap, raster: Raster, progress: Progress) -> ProbabilityBands:
        """Find the class of each band by its description, or else by its order."""
        described = (class_code(text, land.legend) for text in raster.descriptions)
        codes = [code for code in described if code is not None]
        names = {
            code: text.partition(f"{code} ")[2] for code, text in zip(codes, raster.descriptions)
        }
        if len(set(codes)) < raster.band_count or not set(codes) & set(land.codes):
            codes, names = list(land.codes), {}
        if len(codes) != raster.band_count:
            raise InputError(
                f"{raster.label} has {raster.band_count} bands, but the maps have "
                f"{len(land.codes)} classes. Give the class probabilities, with one band per class."
            )
        raster = raster.by_band(progress).aligned(land.grid, land.label, progress)
        legend = Legend({code: name for code, name in names.items() if name})
        codes = [land.groups.get(code, code) for code in codes]
        _check_classes(raster, codes, land, progress)
        return cls(raster, codes, legend)

    def read(self, rows: slice, *codes: int) -> np.ndarray:
        """Return the probability of being in any of these classes, with NaN for NoData."""
        total = np.zeros(self.raster.grid.window(rows).shape, np.float32)
        for band in (band for band, code in enumerate(self.codes) if code in codes):
            values = self.raster.read(rows, band, np.float32)
            if (values < -1e-3).any() or (values > 1.001).any():
                raise InputError(f"{self.raster.label} holds no probabilities: they lie in 0..1.")
            total += values
        return total


def _check_classes(raster: Raster, codes: list[int], land: ClassMap, progress: Progress) -> None:
    """Refuse probabilities for land whose own class has none, as after classes were merged."""
    lacking = [place for place, code in enumerate(land.codes) if code not in codes]
    for rows in land.grid.blocks() if lacking else ():
        progress.check()
        if len(met := np.intersect1d(land.cells[rows][~np.isnan(raster.read(rows))], lacking)):
            raise InputError(
                f"{raster.label} has no band for {listed(map(land.name, met), 6)} of {land.label}. "
                "If the projection merged classes, merge them here too (CLASS_GROUPS)."
            )
