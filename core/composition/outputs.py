"""Writing the maps of a job, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geo.grid import Grid
from ..io.legend import Legend
from ..io.rasterwriter import RasterWriter
from ..jobs.job import Job, Result
from ..reporting.colours import ColourScale
from .colours import largest_share, share_scales
from .conditioning import Shares
from .netcdf import write_netcdf
from .timeaxis import TimeAxis, spread_out

MAX_LAYERS = 60  # Of time steps, in the project.

_BAND_NAMES = {"output": "{}", "lower": "{}, lower bound", "upper": "{}, upper bound"}


class Moment(NamedTuple):
    """A time of the maps: its `position` among their times, `name`, and calendar `year` if any."""

    position: int
    name: str
    year: float | None


class Display(NamedTuple):
    """How to show the maps: the `scales` of the shares by name, the `legend` of the largest share,
    the `moments` worth a layer each, and the position among those of the one `shown` at first."""

    scales: dict[str, ColourScale]
    legend: Legend
    moments: list[Moment]
    shown: int


class ReconstructionResult(Result):
    """The outputs of `reconstruct`. One that was not asked for is None.

    `acd` is the average compositional distance of the held-out points, and `coverage` the share of
    their values inside the 90% predictive intervals. `converged` is 1 or 0. With the report comes
    `expected_acd`, the distance to expect at the targets, or else on the map.
    """

    display: Display | None = None


def write_maps(job: Job, grid: Grid, maps: Shares, names: Sequence[str], axis: TimeAxis) -> Display:
    """Write what was asked for of `maps` (steps, shares, rows, columns), and say how to show it."""
    steps = axis.mapped
    labels = [axis.label(step) for step in steps]
    bands = [_band(name, label) for label in labels for name in names]
    for (output, form), values in zip(_BAND_NAMES.items(), maps):
        _write(job, output, grid, values, [form.format(band) for band in bands])
    codes, legend = largest_share(names, maps.mean)
    titles = [_band("Largest share", label) for label in labels]
    _write(job, "largest", grid, codes[:, None], titles, legend)
    if path := job.path("netcdf"):
        write_netcdf(path, grid, maps, names, axis, job.progress)

    main = spread_out(np.flatnonzero(np.isin(steps, axis.main)), MAX_LAYERS)
    moments = [Moment(i, labels[i], axis.year(steps[i])) for i in main.tolist()]
    shown = int(abs(steps[main] - axis.earliest_first(axis.observed)[-1]).argmin())
    return Display(dict(zip(names, share_scales(names, maps.mean))), legend, moments, shown)


def _band(name: str, time: str) -> str:
    return f"{name}, {time}" if time else name


def _write(
    job: Job,
    output: str,
    grid: Grid,
    maps: np.ndarray,
    bands: Sequence[str],
    legend: Legend | None = None,
) -> None:
    """Write maps (times, bands, rows, columns), all bands of one time after another."""
    if path := job.path(output):
        with RasterWriter(path, grid, bands, legend) as writer:
            for index, values in enumerate(maps):
                job.progress.check()
                writer.write(slice(0, grid.rows), values, index * len(values))
