"""Rasters of quantities and of classes, as one table of numbers at any places."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..geo.grid import Grid
from ..io.classcodes import warn_of_class_codes
from ..io.measurements import without_codes
from ..io.points import Points
from ..io.rasters import Raster, RasterInput, open_rasters
from ..progress import QUIET, Progress

MIN_CLASS_POINTS = 3  # With fewer, a class's effect would be little but its points' own noise.
MAX_CLASSES = 40  # Of one band. Only the commonest get an effect.


@dataclass(frozen=True)
class Coding:
    """How bands become columns. It holds only lists, so it can be pickled or stored as JSON.

    The first `quantities` bands stay as they are. Each further band has its `classes`, commonest
    first, and their `shares` of the points. Every class but the first gets a column of 0 and 1.
    Any other class gets the shares, and so the mean effect.
    """

    quantities: int
    classes: list[list[int]]
    shares: list[list[float]]

    def table(self, *values: np.ndarray) -> np.ndarray:
        """Return the columns (n, c) from the `values` (n, bands) of one or more rasters."""
        bands = np.hstack(values)
        columns = [bands[:, : self.quantities]]
        for band, classes, shares in zip(bands.T[self.quantities :], self.classes, self.shares):
            indicators = (band[:, None] == classes).astype(float)
            indicators[~indicators.any(axis=1)] = shares
            indicators[np.isnan(band)] = np.nan
            columns.append(indicators[:, 1:])
        return np.hstack(columns)


@dataclass(frozen=True)
class Covariates:
    """The `rasters`, those of quantities first, their `coding`, and its columns' `names`."""

    rasters: list[Raster]
    coding: Coding
    names: list[str]

    @classmethod
    def of(
        cls,
        points: Points,
        quantities: RasterInput | Sequence[RasterInput] | None,
        categorical: RasterInput | Sequence[RasterInput] | None = None,
        progress: Progress = QUIET,
        for_classes: str = "under 'Categorical covariates'",
    ) -> Covariates:
        """Open the rasters, check that they reach the `points`, and find the classes there.

        `for_classes` says how to give classes that were given among the `quantities`.
        """
        opening = progress.part(0, 0.05)
        plain = [without_codes(raster, progress) for raster in open_rasters(quantities, opening)]
        coded = open_rasters(categorical, opening.still())
        for raster in plain:
            warn_of_class_codes(raster, progress, for_classes)
        names = [name for raster in plain for name, _ in _bands_at(raster, points)]
        coding = Coding(len(names), [], [])
        for raster in coded:
            for name, band in _bands_at(raster, points):
                classes, shares = _classes(name, band[~np.isnan(band)], progress)
                coding.classes.append(classes)
                coding.shares.append(shares)
                names += [f"{name} = {raster.legend.label(code)}" for code in classes[1:]]
        return cls(plain + coded, coding, names)

    def at(self, map_xy: np.ndarray, crs: str) -> np.ndarray:
        """Return the columns (n, c) at map coordinates (n, 2), with NaN where one is missing."""
        samples = (raster.sample(map_xy, crs) for raster in self.rasters)
        return self.coding.table(np.empty((len(map_xy), 0)), *samples)

    def aligned(self, grid: Grid, progress: Progress = QUIET) -> Covariates:
        """Return these covariates on the cells of `grid`, with classes from the nearest cell."""
        rasters, bands = [], 0
        for raster in self.rasters:
            classes = bands >= self.coding.quantities
            rasters.append(raster.aligned(grid, "the output grid", progress, classes=classes))
            bands += raster.band_count
        return replace(self, rasters=rasters)


def _bands_at(raster: Raster, points: Points) -> list[tuple[str, np.ndarray]]:
    """Return each band's name and its values (n,) at the points."""
    bands = list(zip(raster.band_names, raster.sample(points.map_xy, points.crs).T))
    for name, band in bands:
        if np.isnan(band).all():
            raise InputError(
                f"The covariate {name} has no value at any point of {points.name}. Check that "
                "they overlap, and the CRS of both."
            )
    return bands


def _classes(name: str, values: np.ndarray, progress: Progress) -> tuple[list[int], list[float]]:
    """Return the classes that get an effect, commonest first, and their shares."""
    if (fractions := values[values != np.rint(values)]).size:
        raise InputError(
            f"The categorical covariate {name} holds {fractions[0]:g}, but classes are whole "
            "numbers. If it holds a quantity, give it as an ordinary covariate."
        )
    codes, counts = np.unique(values, return_counts=True)
    common = min(np.count_nonzero(counts >= MIN_CLASS_POINTS), MAX_CLASSES)
    kept = np.argsort(-counts, kind="stable")[: max(common, 1)]
    if common < 2:
        progress.warn(
            f"Dropped the covariate {name}: fewer than two of its classes hold "
            f"{MIN_CLASS_POINTS} points or more."
        )
    elif common < len(codes):
        progress.note(
            f"The covariate {name} has too few points in {len(codes) - common} of its classes, "
            "which get the mean effect of the others."
        )
    return [int(code) for code in codes[kept]], (counts[kept] / counts[kept].sum()).tolist()
