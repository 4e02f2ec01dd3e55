"""The report of a point density: its map, how the bandwidth was chosen, and what came of it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..progress import Progress
from ..reporting.report import Report
from ..reporting.words import format_number, plain_label
from .choice import Choice, Likelihoods
from .contours import PERCENTS, Region
from .surface import Surface
from .units import Units

_MAX_DRAWN = 3000
_BLUE, _RED = "#2166ac", "#b2182b"


def add_map(
    report: Report,
    surface: Surface,
    regions: Sequence[Region],
    shades: Sequence[float],
    units: Units,
    points: np.ndarray,
) -> None:
    """Add the map in colours that are evenly spaced over `shades`, and the table of regions."""
    if not regions:
        return
    unit, scale = ("km²", units.km2) if units.projection.crs else ("square map units", 1.0)
    areas = [format_number(float(f"{region.area * scale:.3g}")) for region in regions]
    half, _, most = areas
    report.finding(
        f"Half of the mapped density lies within {half} {unit}, and 95% within {most} {unit}. "
        f"The map is in {units.label}."
    )
    report.heading("Map")
    report.figure(
        partial(_draw_map, surface, regions, shades, units, points[:_MAX_DRAWN]),
        "The points, and the density with the lines around 50, 75 and 95% of it. The colours are "
        "spaced by the share of the density that they cover, not evenly."
        + (f" {_MAX_DRAWN:,} of the places are drawn." if len(points) > _MAX_DRAWN else ""),
        (9.5, 4.2),
    )
    report.table(
        ["Contour", "Share held", f"Area ({unit})", f"Density at its edge ({units.label})"],
        [
            (f"{percent}%", f"{share:.1%}", area, units.of_level(level, surface.output_grid))
            for percent, (level, share, _), area in zip(PERCENTS, regions, areas)
        ],
    )
    report.text(f"The cells of the map hold {surface.total:.2%} of the whole density.")


def add_choice(report: Report, choice: Choice, unit: str, progress: Progress) -> None:
    """Add the likelihood around the chosen setting, and the spread of the bandwidths."""
    request, (bandwidth, sensitivity, _) = choice.request, choice.setting
    quantiles = np.percentile(choice.bandwidths, [0, 5, 50, 95, 100])
    origin = "chosen from the points" if request.bandwidth is None else "as given"
    finding = f"The bandwidth k is {format_number(bandwidth)} {unit}, {origin}"
    if sensitivity:
        finding += (
            f". It narrows where points crowd (sensitivity α = {sensitivity:.2f}): nine kernels in "
            f"ten have a bandwidth of {format_number(quantiles[1])} to "
            f"{format_number(quantiles[3])} {unit}."
        )
    else:
        finding += ", and is the same everywhere."
    report.finding(finding)

    if found := choice.likelihoods(progress):
        report.heading("Choice of the bandwidth")
        report.text(
            "Each place is left out in turn, and the density there is worked out from the others. "
            "The score is the mean logarithm of those densities: higher is better, and a gain of "
            "0.1 makes the places about 10% more probable."
        )
        if found.sites < len(choice.sites):
            report.text(
                f"The figure is for a sample of {found.sites:,} places, whose best k is wider "
                "than that of all the points."
            )
        if request.method == "published":
            report.text(
                "As published, a point that is left out still narrows its neighbours' kernels. "
                "That flatters strong sensitivities, so this score cannot be compared with that "
                "of another method."
            )
        report.figure(
            partial(_draw_likelihoods, found, unit), "The score around the setting used (star)."
        )
    if sensitivity:
        report.heading("Local bandwidths")
        report.figure(
            partial(_draw_bandwidths, choice.bandwidths, bandwidth, unit),
            "A kernel holds 63% of its point within one bandwidth, and 98% within two.",
            (8.5, 2.6),
        )
        header = ["Bandwidth", "Least", "5%", "Median", "95%", "Greatest"]
        report.table(header, [[unit, *quantiles]])


def _draw_map(
    surface: Surface,
    regions: Sequence[Region],
    shades: Sequence[float],
    units: Units,
    points: np.ndarray,
    figure: Any,
) -> None:
    output_grid, grid = surface.output_grid, surface.output_grid.grid
    step = max(1, max(grid.shape) // 700)
    cells = slice(None, None, step), slice(None, None, step)
    ticks = np.linspace(0, 1, len(shades))
    image = np.interp(units.of_cells(surface, cells), shades, ticks)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    output_grid.draw(left, image * 0, cmap="Greys", vmin=-0.06, vmax=1)
    left.plot(
        *output_grid.locate(points).T, ".", color="#222", markersize=4 if len(points) < 300 else 1
    )
    shown = output_grid.draw(right, image, cmap="YlOrBr", vmin=0, vmax=1)
    if min(image.shape) > 1:
        row, column = (np.arange(0, length, step) + 0.5 for length in grid.shape)
        x, y = np.moveaxis(grid.locate(row[:, None], column), -1, 0)
        density = np.nan_to_num(surface.density[cells])
        levels = sorted({r.level for r in regions if density.min() < r.level < density.max()})
        if levels:
            right.contour(x, y, density, levels, colors="#222", linewidths=0.4)
    bar = figure.colorbar(shown, ax=right, ticks=ticks, shrink=0.8)
    bar.set_ticklabels([format_number(shade) for shade in shades])
    bar.set_label(plain_label(units.label))


def _draw_likelihoods(found: Likelihoods, unit: str, figure: Any) -> None:
    widths, powers, scores, best = found[:4]
    adaptive = len(powers) > 1
    panels = figure.subplots(1, 1 + adaptive, squeeze=False)[0]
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


def _draw_bandwidths(widths: np.ndarray, bandwidth: float, unit: str, figure: Any) -> None:
    axes = figure.subplots()
    axes.hist(widths, np.geomspace(widths.min() / 1.1, widths.max() * 1.1, 40), color=_BLUE)
    axes.axvline(bandwidth, color=_RED, label="k")
    axes.set(xscale="log", xlabel=f"Local bandwidth ({unit})", ylabel="Places")
    axes.legend(frameon=False)
