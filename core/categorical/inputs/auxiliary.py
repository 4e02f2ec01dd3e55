"""The rasters that say something about the classes before any point does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geo.grid import Grid
from ...geo.projection import Projection
from ...io.labels import class_key
from ...io.legend import Legend
from ...io.points import Points
from ...io.rasters import Raster, RasterInput, open_raster, open_rasters
from ...progress import Progress
from ...reporting.words import listed
from ...stats.covariates import Coding, Covariates

THE_MAP = "the map"
# Gaps at fewer places get only a note. A default map has a margin, which rasters may not cover.
_WARNED_SHARE, _WARNED_SHARE_OF_MAP = 0.01, 0.05


class Known(NamedTuple):
    """The `prior` (n, classes), if there is one, and the `covariates` (n, c) at some places, with
    the `sources` (c,) of their columns."""

    prior: np.ndarray | None
    covariates: np.ndarray
    sources: list[int]


@dataclass(frozen=True)
class BandReader:
    """Turns the values of a prior, if it has `bands`, and of covariates into what is `Known`."""

    bands: list[int]
    coding: Coding

    def __call__(self, count: int, values: Sequence[np.ndarray]) -> Known:
        prior = values[0][:, self.bands] if self.bands else None
        coding = self.coding
        widths = [1] * coding.quantities + [len(classes) - 1 for classes in coding.classes]
        sources = [number for number, width in enumerate(widths) for _ in range(width)]
        return Known(
            prior, coding.table(np.empty((count, 0)), *values[bool(self.bands) :]), sources
        )


@dataclass(frozen=True)
class AuxiliaryRasters:
    """A raster of `prior` probabilities, if any, the `covariates`, and the `reader` of them all."""

    prior: Raster | None
    covariates: Covariates
    reader: BandReader

    @classmethod
    def of(
        cls,
        points: Points | None,
        legend: Legend,
        prior: RasterInput | None,
        quantities: RasterInput | Sequence[RasterInput] | None,
        categorical: RasterInput | Sequence[RasterInput] | None,
        progress: Progress,
    ) -> AuxiliaryRasters:
        """Open the rasters, and match the prior's bands to the classes of the `legend`."""
        if points:
            covariates = Covariates.of(points, quantities, categorical, progress)
        elif open_rasters(quantities) or open_rasters(categorical):
            raise InputError(
                "Covariates need classified points to learn their effect from. Add points, or "
                "give class probabilities as the prior."
            )
        else:
            covariates = Covariates([], Coding(0, [], []), [])
        raster = None if prior is None else open_raster(prior)
        bands = _prior_bands(raster, legend, progress) if raster else []
        return cls(raster, covariates, BandReader(bands, covariates.coding))

    @property
    def names(self) -> list[str]:
        """The name of each covariate, which is a band."""
        return [name for raster in self.covariates.rasters for name in raster.band_names]

    def at(self, xy: np.ndarray, projection: Projection, name: str, progress: Progress) -> Known:
        """Return what is known at the planar places (n, 2) called `name`, and warn of gaps."""
        rasters = [*filter(None, [self.prior]), *self.covariates.rasters]
        map_xy = projection.unproject(xy) if rasters else xy
        known = self.reader(len(xy), [raster.sample(map_xy, projection.crs) for raster in rasters])
        if self.prior and known.prior is not None:
            if (known.prior < 0).any():
                raise InputError(
                    f"{self.prior.label} holds negative values, so it is no raster of class "
                    "probabilities. If they mark missing cells, set them as NoData."
                )
            _tell_of_gaps(
                ~(known.prior.sum(axis=1) > 0),
                name,
                f"{self.prior.label} has no probabilities. The classes' overall shares stand in.",
                progress,
            )
        missing = np.isnan(known.covariates)
        which = sorted({source for source, gaps in zip(known.sources, missing.T) if gaps.any()})
        if which:
            lacking = listed(self.names[number] for number in which)
            text = f"a covariate has no value ({lacking}). Its mean effect stands in."
            _tell_of_gaps(missing.any(axis=1), name, text, progress)
        return known

    def aligned(self, grid: Grid, progress: Progress) -> list[Raster]:
        """Return the rasters on the cells of `grid`, in the order that the `reader` takes."""
        prior = [self.prior.aligned(grid, "the output grid", progress)] if self.prior else []
        return prior + self.covariates.aligned(grid, progress).rasters

    def say_used(self, used: Sequence[int], progress: Progress) -> list[str]:
        """Note which covariates were left out, and return the names of those `used`."""
        if others := [name for number, name in enumerate(self.names) if number not in used]:
            progress.note(f"Left out, as no help in predicting held-out points: {listed(others)}.")
        return [self.names[number] for number in used]


def _tell_of_gaps(gaps: np.ndarray, name: str, text: str, progress: Progress) -> None:
    """Warn of the `gaps` (n,) among the places called `name`."""
    if gaps.any():
        many = gaps.mean() >= (_WARNED_SHARE_OF_MAP if name == THE_MAP else _WARNED_SHARE)
        share = f"{gaps.mean():.0%}" if gaps.mean() >= 0.01 else "less than 1%"
        (progress.warn if many else progress.note)(f"At {share} of {name}, {text}")


def _prior_bands(prior: Raster, legend: Legend, progress: Progress) -> list[int]:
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
