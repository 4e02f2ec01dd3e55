"""The maps in the reports, and the areas of their classes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geo.crs import cell_metres
from ...io.legend import Legend
from ...io.outputgrid import OutputGrid
from ...reporting.maps import Map, add_maps
from ...reporting.report import Report
from ...reporting.words import format_area, listed
from ...stats.depths import Intervals
from ...stats.support import Support
from ..outputs import MAX_PANELS, ClassAreas, scales

_MAX_DRAWN_POINTS = 5000
_VEIL_SIDE = 250


def add_map(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    classes: np.ndarray,
    slices: Intervals | None,
    support: Support,
) -> None:
    """Add the previews (slices, rows, columns) of the most probable class, with the points."""
    coarse, xy = output_grid.coarse(_VEIL_SIDE), support.tree.data
    veil = ~support.mask(coarse)
    points = output_grid.locate(xy) if len(xy) <= _MAX_DRAWN_POINTS else None
    caption = "The most probable class" + ("." if points is None else ", and the points.")
    if (veil & coarse.inside()).any():
        caption += " The pale part is too far from the points to rest on them."
    first = Map(output_grid.grid, classes[0], legend, points=points, veil=veil)
    _add_slices(report, first, classes, slices, caption)


def add_areas(
    report: Report,
    output_grid: OutputGrid,
    names: Sequence[str],
    areas: ClassAreas,
    slices: Intervals | None,
) -> None:
    """Add each class's area or, by depth, its share of each slice and its mean thickness."""
    total = areas.mapped[0].sum()
    report.heading("Shares by depth" if slices else "Areas")
    text = "The most probable map shrinks rare classes. For a class's true extent, take the "
    report.text(f"{text}expected one, which sums its probabilities.")
    if slices:
        shares = areas.expected / total
        rows = [[label, *(f"{p:.1%}" for p in row)] for label, row in zip(slices.labels, shares)]
        report.table(["Expected share at depth", *names], rows)
        thickness = slices.weights @ shares
        report.table(
            ["Class", "Expected mean thickness, in the unit of the depths"], zip(names, thickness)
        )
        return
    rows = [
        [name, *_amount(output_grid, mapped, total), *_amount(output_grid, expected, total)]
        for name, mapped, expected in zip(names, areas.mapped[0], areas.expected[0])
    ]
    heads = ["Area on the map", "Share", "Expected area", "Expected share"]
    report.table(
        ["Class", *(heads if output_grid.grid.crs else ["Share of the map", heads[3]])], rows
    )


def add_uncertainty(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    gini: np.ndarray,
    slices: Intervals | None,
) -> None:
    """Add the previews (slices, rows, columns) of the Gini index."""
    report.heading("Uncertainty")
    caption = "The Gini index: 0 where one class is certain. New points help most where it is dark."
    _add_slices(
        report, Map(output_grid.grid, gini[0], scales(legend)["uncertainty"]), gini, slices, caption
    )


def add_realisations(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    first: Sequence[np.ndarray],
    slices: Intervals | None,
) -> None:
    """Add previews of the `first` maps, or of the first realisation's slices."""
    grid = output_grid.grid
    if slices:
        caption = "The first realisation, which is but one of many that agree with the logs."
        _add_slices(report, Map(grid, first[0], legend), first[: len(slices)], slices, caption)
    else:
        maps = [Map(grid, one, legend, f"Realisation {n}") for n, one in enumerate(first[:4], 1)]
        add_maps(report, maps, "Each map agrees with the inputs, and is but one of many that do.")


def add_simulated_areas(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    shares: np.ndarray,
    slices: Intervals | None,
) -> None:
    """Add the (realisations, classes) `shares` of the area, or by depth of the volume."""
    names, most, grid = list(legend.names.values()), shares.sum(0).argmax(), output_grid.grid
    total = float(output_grid.inside().sum(axis=1) @ np.prod(cell_metres(grid), axis=0))

    def amount(share: float) -> str:
        return f"{share:.1%}" if slices else _amount(output_grid, share * total, total)[0]

    drawn, span = "One plausible map was drawn", amount(shares[:, most].min())
    if len(shares) > 1:
        drawn = f"{len(shares):,} equally plausible maps were drawn"
        span += f" to {amount(shares[:, most].max())}"
    whole = " of the volume" if slices else ""
    report.finding(f"{drawn}. {names[most]} is the commonest class, with {span}{whole}.")
    report.heading("Shares of the volume" if slices else "Areas")
    report.text(
        "The maps are steered towards the shares that the inputs imply. So they show where a class "
        "may lie, but the range of its total is too narrow."
    )
    rows = [
        (name, f"{one.mean():.1%}", amount(one.min()), amount(one.max()))
        for name, one in zip(names, shares.T)
    ]
    report.table(["Class", "Mean simulated share", "Least", "Most"], rows)


def add_covariates(report: Report, used: Sequence[str], offered: Sequence[str]) -> None:
    """State which of the covariates were `used`."""
    if used:
        rest = [name for name in offered if name not in used]
        left_out = f" {len(rest)} other{'s' * (len(rest) > 1)} did not help." if rest else ""
        report.finding(f"Covariates used, the most telling first: {listed(used)}.{left_out}")
    elif offered:
        report.finding("No covariate helped to predict held-out points, so none was used.")


def _add_slices(
    report: Report,
    like: Map,
    images: Sequence[np.ndarray] | np.ndarray,
    slices: Intervals | None,
    caption: str,
) -> None:
    """Add a panel `like` this map for each of the slices' images, or for some if they are many."""
    titles = [f"Depth {label}" for label in slices.labels] if slices else [""]
    maps = [replace(like, image=image, title=title) for image, title in zip(images, titles)]
    maps = maps[:: math.ceil(len(maps) / MAX_PANELS)]
    if len(maps) < len(titles):
        caption += f" {len(maps)} of the {len(titles)} slices are shown."
    add_maps(report, maps, caption, columns=2 if len(maps) <= 4 else 3)


def _amount(output_grid: OutputGrid, area: float, total: float) -> list[str]:
    """Return an area in words, if the map has a CRS to measure it in, and its share."""
    share = f"{area / total:.1%}"
    return [format_area(area), share] if output_grid.grid.crs else [share]
