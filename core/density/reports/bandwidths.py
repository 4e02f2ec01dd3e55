"""The part of a density's report on how its bandwidths were chosen, and its methods."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geo.projection import Projection
from ...io.outputgrid import OutputGrid
from ...progress import Progress
from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import format_length, format_number
from ..bandwidths.fit import KernelFit, Likelihoods
from ..groups import FittedGroup

_BLUE, _RED = "#2166ac", "#b2182b"
_BRUNSDON = (
    "Brunsdon, C. (1995). Estimating probability surfaces for geographical point data: an adaptive "
    "kernel algorithm. Computers & Geosciences 21(7), 877-894."
)
_FLEMING = (
    "Fleming, C. H., Fagan, W. F., Mueller, T., Olson, K. A., Leimgruber, P. and Calabrese, J. M. "
    "(2015). Rigorous home range estimation with movement data: a new autocorrelated kernel "
    "density estimator. Ecology 96(5), 1182-1188."
)
_PILOTS = {
    "tuned": "The bandwidth of each point follows the distance to its nearest neighbours.",
    "published": "The bandwidth of each point follows a pilot estimate with a fixed kernel.",
    "fixed": "All points have the same bandwidth.",
}


def add_bandwidths(
    report: Report, groups: Sequence[FittedGroup], output_grid: OutputGrid, progress: Progress
) -> None:
    """Add the bandwidths of each group, or for a single one also the likelihood around them."""
    projection, fits = output_grid.projection, [group.density.fit for group in groups]
    tracked = any(group.roams for group in groups)
    report.heading("Bandwidths")
    if len(fits) == 1:
        report.text(_summary(fits[0], projection))
        _add_likelihoods(report, fits[0], projection.unit, tracked, progress)
    else:
        rows = [
            [group.name, len(group.points), format_length(fit.smoothing.bandwidth, projection.unit)]
            + [f"{fit.smoothing.sensitivity:.2f}", spread_words(fit.bandwidths, projection)]
            for group, fit in zip(groups, fits)
        ]
        report.table(["Group", "Points", "k", "Sensitivity α", "Nine kernels in ten"], rows)
    _add_methods(report, fits[0], output_grid, tracked)


def spread_words(bandwidths: np.ndarray, projection: Projection) -> str:
    """Return the span of nine in ten of the bandwidths."""
    ends = (format_length(end, projection.unit) for end in np.percentile(bandwidths, [5, 95]))
    return " to ".join(dict.fromkeys(ends))


def geometry_words(output_grid: OutputGrid) -> str:
    """Return the sentences of a methods paragraph on the study area's edge and the globe."""
    text = " Kernels were reflected at the edge of the study area." if output_grid.mask else ""
    if math.isfinite(output_grid.projection.radius):
        text += " Distances were measured on the sphere, with kernels of von Mises and Fisher."
    return text


def _summary(fit: KernelFit, projection: Projection) -> str:
    bandwidth, sensitivity, _ = fit.smoothing
    origin = "chosen from the points" if fit.request.bandwidth is None else "as given"
    text = f"The bandwidth k is {format_length(bandwidth, projection.unit)}, {origin}"
    if sensitivity:
        text += (
            f". It narrows where points crowd (sensitivity α = {sensitivity:.2f}): nine kernels in "
            f"ten have a bandwidth of {spread_words(fit.bandwidths, projection)}"
        )
    else:
        text += ", and is the same everywhere"
    return f"{text}. A kernel holds 63% of its point within one bandwidth, and 98% within two."


def _add_likelihoods(
    report: Report, fit: KernelFit, unit: str, tracked: bool, progress: Progress
) -> None:
    found = fit.likelihoods(progress)
    if not found:
        return
    left_out = "fix is left out with those near it in time" if tracked else "place is left out"
    text = (
        f"Each {left_out}, and the density there is worked out from the others. The score is the "
        "mean logarithm of those densities: a gain of 0.1 makes them about 10% more probable."
    )
    if found.places < len(fit.places):
        text += f" The figure is for a sample of {found.places:,}, whose best k may be wider."
    if fit.request.method == "published" and not tracked:
        text += (
            " As published, a point that is left out still narrows its neighbours' kernels. That "
            "flatters strong sensitivities, so this score cannot be compared with another method's."
        )
    report.text(text)
    caption = "The score around the setting used (star). Higher is better."
    report.figure(partial(_draw_likelihoods, found, unit), caption, (8.5, 3.2))


def _add_methods(report: Report, fit: KernelFit, output_grid: OutputGrid, tracked: bool) -> None:
    request, cited = fit.request, [_BRUNSDON]
    pilot = "published" if tracked and request.method == "tuned" else request.method
    text = f"This is a Gaussian kernel density estimate (Brunsdon 1995). {_PILOTS[pilot]}"
    if request.bandwidth is None:
        text += " The bandwidth was chosen by the likelihood of points that were left out."
    if tracked:
        cited.append(_FLEMING)
        text += (
            " Following Fleming and others (2015), the fixes were not taken as independent: an "
            "exponential variogram in time gave their autocorrelation time, which set the window "
            "of fixes left out together, the weights for uneven sampling, and the effective number "
            "of fixes. Intervals of areas are chi-squared on that number."
        )
    if tracked and request.chooses_tuned:
        text += (
            " The utilisation distribution is the mean of that estimate and of one with the "
            "reference bandwidth for the effective number of fixes."
        )
    report.methods(text + geometry_words(output_grid), *cited)


def _draw_likelihoods(found: Likelihoods, unit: str, figure: Any) -> None:
    widths, powers, scores, best = found[:4]
    adaptive = len(powers) > 1
    panels = add_panels(figure, 1 + adaptive, 2)
    used = int(np.argmin(np.abs(powers - best.sensitivity)))
    panels[0].plot(widths, scores[0], color=_BLUE, label="fixed kernel")
    if used:
        panels[0].plot(widths, scores[used], color=_RED, label=f"α = {powers[used]:.2f}")
    top = scores[used, len(widths) // 2]
    panels[0].plot(best.bandwidth, top, "*", color="#222", markersize=11)
    panels[0].set_ylabel("Score")
    panels[0].legend(frameon=False)
    if adaptive:
        # Far from the top the score falls off a cliff, so the levels close in towards it.
        drop = scores.max() - np.unique(np.quantile(scores, np.linspace(0, 1, 9)))[:-1]
        levels = np.append(scores.max() - drop, scores.max() + 1e-9)
        colours = [str(grey) for grey in np.linspace(0.55, 1, len(levels) - 1)]
        filled = panels[1].contourf(widths, powers, scores, levels, colors=colours)
        figure.colorbar(filled, ax=panels[1], label="Score", format="%.3f")
        panels[1].plot(best.bandwidth, best.sensitivity, "*", color=_RED, markersize=11)
        panels[1].set_ylabel("Sensitivity α")
    ticks = widths[:: (len(widths) - 1) // 2]
    for axes in panels:
        axes.set(xscale="log", xlabel=f"Bandwidth k ({unit})")
        axes.minorticks_off()
        axes.set(xticks=ticks, xticklabels=[format_number(tick) for tick in ticks])
