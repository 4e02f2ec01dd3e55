"""The rasters of the tool Kriging, each with a band for every slice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter, methodcaller
from typing import Callable

import numpy as np

from ...io.outputgrid import OutputGrid, RasterFile
from ...jobs.job import Job
from ...progress import Progress
from ...reporting.colours import DIVERGING, HEAT, ColourScale
from ...reporting.maps import Map
from ...reporting.words import format_exactly
from ...stats.covariates import Coding
from ...stats.support import Support
from ..areas.verdict import Tally
from ..estimator import Kriging
from ..prediction import Prediction
from ..slices import Slice

SURFACES = ("output", "std_error", "local_mean", "lower", "upper", "exceedance")
CHANCE_SCALE = ColourScale(DIVERGING, (0, 1), "Probability", 100, "%")
_COLOUR_SAMPLE_SIDE = 100
# Kriging systems at a block's edge are solved again for the next, so blocks are large.
_BLOCK_CELLS, _BLOCK_VALUES = 1 << 16, 1 << 21


@dataclass(frozen=True)
class Surfaces:
    """The `previews` (slices, rows, columns) of some SURFACES on `grid` by name, and their colour
    `scales`. With a threshold, the preview "counted" has the chances that went into the `tally`."""

    grid: OutputGrid
    slices: Sequence[Slice]
    previews: dict[str, np.ndarray]
    scales: dict[str, ColourScale]
    tally: Tally

    def map(self, name: str, number: int = 0, title: str = "") -> Map:
        """Return the picture of one slice, veiled beyond its support."""
        image = self.previews[name][number]
        return Map(self.grid.grid, image, self.scales[name], title, veil=self._veils[number])

    @cached_property
    def _veils(self) -> list[np.ndarray]:
        mapped = np.isfinite(self.previews["output"])
        return [cells & ~one.support.mask(self.grid) for cells, one in zip(mapped, self.slices)]


def write_surfaces(
    job: Job, slices: Sequence[Slice], grid: OutputGrid, threshold: float | None, progress: Progress
) -> Surfaces:
    """Write the SURFACES that are wanted, and tally the land above any `threshold`: that of the
    study area, or else the supported part."""
    variable = slices[0].data.variable
    titles = {"output": f"Expected {variable}", "std_error": f"Standard error of {variable}"}
    optional = {
        "local_mean": f"Local mean of {variable}",
        "lower": f"Lower end of the 90% interval of {variable}",
        "upper": f"Upper end of the 90% interval of {variable}",
    }
    titles |= {name: title for name, title in optional.items() if job.wants(name)}
    if threshold is not None:
        chance = f"Probability of {variable} above {format_exactly(threshold)}"
        titles |= {"exceedance": chance, "counted": chance}
    files = [RasterFile(job.path(n), [one.named(titles[n]) for one in slices]) for n in titles]
    covariates = slices[0].data.covariates.aligned(grid.grid, progress)
    fits = [(one.fitted, None if grid.mask else one.support) for one in slices]
    tally = Tally(grid, len(slices), traced=job.wants("verdict"))
    written = grid.write(
        partial(_surfaces, fits, list(titles), threshold, covariates.coding, progress.still()),
        files,
        progress,
        rasters=covariates.rasters,
        cells=min(_BLOCK_CELLS, _BLOCK_VALUES // len(slices)),
        watch=None if threshold is None else lambda rows, arrays: tally.add(rows, arrays[-1]),
    )
    previews, scales = dict(zip(titles, written)), {}
    for name in filter(titles.get, SURFACES):
        if name == "exceedance":
            scales[name] = CHANCE_SCALE
            continue
        sample = supported_sample(previews[name], grid, slices[0].support)
        error = name == "std_error"
        scale = ColourScale.over(sample, HEAT, "Standard error")
        scales[name] = scale if error else ColourScale.over(sample, label=variable)
    return Surfaces(grid, slices, previews, scales, tally)


def supported_sample(previews: np.ndarray, grid: OutputGrid, support: Support) -> np.ndarray:
    """Return a sample of the supported values of each of the `previews` (k, rows, columns), or all
    of them if there are none."""
    covered = support.mask(grid.coarse(_COLOUR_SAMPLE_SIDE))
    row, column = (
        ((index + 0.5) * fine / coarse).astype(int)
        for index, fine, coarse in zip(covered.nonzero(), previews.shape[1:], covered.shape)
    )
    samples = previews[:, row, column]
    return samples if np.isfinite(samples[0]).any() else previews


def _surfaces(
    fits: Sequence[tuple[Kriging, Support | None]],
    names: Sequence[str],
    threshold: float | None,
    coding: Coding,
    progress: Progress,
    centres: np.ndarray,
    *bands: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return the values (n, slices) of each of the `names`. Land counts on a fit's support."""
    readers: dict[str, Callable[[Prediction], np.ndarray]] = {
        "output": attrgetter("mean"),
        "lower": methodcaller("quantile", 0.05),
        "upper": methodcaller("quantile", 0.95),
        "exceedance": methodcaller("exceedance", threshold),
    }
    covariates = coding.table(*bands) if bands else None
    values = np.empty((len(names), len(fits), len(centres)), np.float32)
    for number, (fitted, support) in enumerate(fits):
        found = fitted.predict(centres, covariates, progress)
        for row, name in enumerate(names):
            if name == "counted":  # It comes after the exceedance.
                counts = support.covers(centres) if support else True
                values[row, number] = np.where(counts, values[row - 1, number], np.nan)
            else:
                values[row, number] = readers.get(name, attrgetter(name))(found)
    return tuple(table.T for table in values)
