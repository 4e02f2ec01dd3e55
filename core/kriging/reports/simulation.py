"""The report on simulated surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...io.outputgrid import OutputGrid
from ...reporting.colours import ColourScale
from ...reporting.maps import Map, add_maps
from ...reporting.report import Report
from ...reporting.words import format_as_precisely, format_number
from ..estimator import Kriging
from ..simulation.raster import RealisationSummary
from ..slices import Slice
from .depths import add_variograms
from .methods import VECCHIA

_MAX_LISTED = 20
_ENOUGH = 100  # Realisations, to place the ends of a 90% interval to a fifth of a standard error.
_NOTABLE = 0.05  # Of the map. Less that is extrapolated hardly moves its mean.
_NO_NUGGET = 1e-4  # Of the variance: a scatter of a hundredth of the standard deviation.
_METHODS = (
    "Realisations were drawn under that model by conditional Gaussian simulation. A random field "
    "was drawn from coarse to fine, each cell given its nearest predecessors (Vecchia 1988), and "
    "kriged from its own values at the points. Its kriging error, with the nugget and any error in "
    "the covariates' slopes, was added to the kriged map (Journel 1974)."
)
_BY_DEPTH = (
    " Each slice of depth had its own model, and its errors were correlated with those of the "
    "slice above as they are in the holes."
)
_JOURNEL = (
    "Journel, A. G. (1974). Geostatistics for conditional simulation of ore bodies. Economic "
    "Geology 69(5), 673–687."
)


def add_realisations(
    report: Report,
    summary: RealisationSummary,
    slices: Sequence[Slice],
    grid: OutputGrid,
    scale: ColourScale,
) -> None:
    """Show the realisations on their `scale`, veiled beyond the support."""
    mapped, fitted = np.isfinite(summary.expected[0]), slices[0].fitted
    veils = [mapped & ~one.support.mask(grid) for one in slices]
    thicknesses = [one.thickness for one in slices]
    means = np.average(summary.means, axis=0, weights=thicknesses)
    lowest, highest = summary.lowest.min(axis=0), summary.highest.max(axis=0)
    extrapolated = np.average([veil.sum() for veil in veils], weights=thicknesses) / mapped.sum()
    _add_findings(report, means, fitted, slices[0].data.variable, extrapolated)

    def picture(number: int, level: int = 0) -> Map:
        title = slices[level].named(f"Realisation {number + 1}")
        return Map(grid.grid, summary.pictures[level, number], scale, title, veil=veils[level])

    caption = "One plausible surface. Only what most realisations share is known from the points."
    pale = " The pale part is too far from the points to rest on them."
    first = [picture(0, level) for level in range(len(slices))]
    if len(slices) > 1:
        first = [replace(one, title=part.data.label) for one, part in zip(first, slices)]
    add_maps(report, first, caption + pale * bool(extrapolated), columns=3)

    report.heading("The realisations")
    others = [picture(number) for number in range(1, summary.pictures.shape[1])]
    title, points = slices[0].named("Kriged map"), grid.locate(fitted.sites.points)
    kriged = Map(grid.grid, summary.expected[0], scale, title, points, veils[0])
    caption = "The kriged map is the mean of all possible realisations, and smoother than any."
    add_maps(report, [*others, kriged], caption, columns=3)
    count = len(means)
    if count > _MAX_LISTED:
        report.text(f"These are the first {_MAX_LISTED} of the {count:,} realisations.")
    values = np.concatenate([one.fitted.sites.values for one in slices])
    mean = partial(format_as_precisely, error=means.std())
    rows = [
        [f"Realisation {i + 1}", mean(means[i]), lowest[i], highest[i]]
        for i in range(min(count, _MAX_LISTED))
    ]
    rows.append(["The points", mean(values.mean()), values.min(), values.max()])
    report.table(["", "Mean", "Lowest", "Highest"], rows)
    if count < _ENOUGH:
        report.text(
            "A few realisations show what the surface may look like. For a probability or an "
            f"interval, draw {_ENOUGH} or more, and run your analysis on each."
        )
    report.text(
        "Realisations of different fields are not joint, so do not overlay them. Work out a sum or "
        "a ratio at the points, and simulate that."
    )
    report.heading("The model")
    add_variograms(report, slices)
    report.text("The report of the tool Kriging tests the model on held-out points.")
    report.methods(_METHODS + _BY_DEPTH * (len(slices) > 1), _JOURNEL, VECCHIA)


def _add_findings(
    report: Report, means: np.ndarray, fitted: Kriging, variable: str, extrapolated: float
) -> None:
    mean = partial(format_as_precisely, error=means.std())
    caveat = f" They take in the {extrapolated:.0%} of it that is extrapolated."
    if len(means) == 1:
        report.finding(
            f"One plausible surface of {variable} was drawn. Its mean is {format_number(means[0])}."
        )
    else:
        report.finding(
            f"{len(means):,} equally plausible surfaces of {variable} were drawn. Their means over "
            f"the map run from {mean(means.min())} to {mean(means.max())}."
            + caveat
            * bool(extrapolated >= _NOTABLE)
        )
    variograms = fitted.model.field.at(fitted.sites.points)
    if np.median(variograms.nugget / variograms.variance) < _NO_NUGGET:
        report.finding(
            "The model has next to no nugget, so every surface passes through the points."
        )
    else:
        report.finding(
            "They include the nugget: each cell holds what a new measurement there might give, so "
            "a surface scatters about the points as a second measurement would."
        )
