"""The report on simulated surfaces."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...io.outputgrid import OutputGrid
from ...reporting.colours import ColourScale
from ...reporting.maps import Map, add_maps
from ...reporting.report import Report
from ...reporting.words import format_as_precisely, format_number
from ..estimator import Kriging
from ..reports.methods import VECCHIA
from ..reports.model import summary as model_summary
from .raster import RealisationSummary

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
_JOURNEL = (
    "Journel, A. G. (1974). Geostatistics for conditional simulation of ore bodies. Economic "
    "Geology 69(5), 673–687."
)


def add_realisations(
    report: Report,
    summary: RealisationSummary,
    fitted: Kriging,
    grid: OutputGrid,
    scale: ColourScale,
    veil: np.ndarray,
) -> None:
    """Show the realisations on their `scale`, which names the variable, dimmed under the `veil`."""
    extrapolated = veil.sum() / max(np.isfinite(summary.expected).sum(), 1)
    _add_findings(report, summary, fitted, scale.label, extrapolated)
    first, *others = (
        Map(grid.grid, picture, scale, f"Realisation {number}", veil=veil)
        for number, picture in enumerate(summary.pictures, 1)
    )
    caption = "One plausible surface. Only what most realisations share is known from the points."
    pale = " The pale part is too far from the points to rest on them."
    add_maps(report, [first], caption + pale * bool(veil.any()))

    report.heading("The realisations")
    points = grid.locate(fitted.sites.points)
    kriged = Map(grid.grid, summary.expected, scale, "Kriged map, and the points", points, veil)
    caption = "The kriged map is the mean of all possible realisations, and smoother than any."
    add_maps(report, [*others, kriged], caption, columns=3)
    count = len(summary.means)
    if count > _MAX_LISTED:
        report.text(f"These are the first {_MAX_LISTED} of the {count:,} realisations.")
    values, mean = fitted.sites.values, partial(format_as_precisely, error=summary.means.std())
    rows = [
        [f"Realisation {i + 1}", mean(summary.means[i]), summary.lowest[i], summary.highest[i]]
        for i in range(min(count, _MAX_LISTED))
    ]
    rows.append(["The points", mean(values.mean()), values.min(), values.max()])
    report.table(["", "Mean", "Lowest", "Highest"], rows)
    if count < _ENOUGH:
        report.text(
            "A few realisations show what the surface may look like. For a probability or an "
            f"interval, draw {_ENOUGH} or more, and run your analysis on each."
        )
    report.heading("The model")
    report.text(
        f"{model_summary(fitted, grid.projection.unit)} The report of the tool Kriging shows this "
        "model in full, and tests it on held-out points."
    )
    report.methods(_METHODS, _JOURNEL, VECCHIA)


def _add_findings(
    report: Report, summary: RealisationSummary, fitted: Kriging, variable: str, extrapolated: float
) -> None:
    means, mean = summary.means, partial(format_as_precisely, error=summary.means.std())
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
