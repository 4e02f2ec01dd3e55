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
from ..boreholes import Logs
from ..outputs import ClassAreas, scales

SHOWN_CLASSES = 12  # The rarer ones are folded away in tables.
_MAX_DRAWN_POINTS = 5000
_MAX_PANELS = 12
_VEIL_SIDE = 250


def add_map(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    classes: np.ndarray,
    slices: Intervals | None,
    supports: Sequence[Support],
) -> None:
    """Add the previews (slices, rows, columns) of the most probable class, each with the points
    and the veil of its support."""
    coarse, maps = output_grid.coarse(_VEIL_SIDE), []
    for image, support in zip(classes, supports):
        xy, veil = support.tree.data @ np.linalg.inv(support.frame), ~support.mask(coarse)
        points = output_grid.locate(xy) if len(xy) <= _MAX_DRAWN_POINTS else None
        maps.append(
            Map(output_grid.grid, image, legend, points=points, veil=veil & coarse.inside())
        )
    caption = "The most probable class" + ("." if points is None else ", and the points.")
    if slices:
        caption += " A slice has the class that is thickest in it."
    if any(one.veil is not None and one.veil.any() for one in maps):
        caption += " The pale part is too far from the points to rest on them."
    _add_slices(report, maps, slices, caption)


def add_areas(
    report: Report, output_grid: OutputGrid, names: Sequence[str], areas: ClassAreas
) -> None:
    """Add each class's area on the map, and the one that its probabilities sum to."""
    mapped, expected = areas.mapped[0], areas.expected[0]
    report.heading("Areas")
    report.text(
        "The most probable map shrinks rare classes. For a class's true extent, take the expected "
        "one, which sums its probabilities."
    )
    rows = _area_rows(output_grid, names, np.column_stack([mapped, expected]), mapped.sum())
    heads = ["Area on the map", "Share", "Expected area", "Expected share"]
    _add_table(report, heads if output_grid.grid.crs else heads[1::2], rows, expected)


def add_volumes(
    report: Report, names: Sequence[str], shares: np.ndarray, logs: Logs, slices: Intervals
) -> None:
    """Add what the ground consists of, if classes are the thickest in these `shares` (slices,
    classes) of the map."""
    volumes = np.einsum("si,sij->sj", shares, logs.make_up(slices))
    overall = np.average(volumes, 0, slices.weights)
    whole = Intervals.of(np.array([[slices.tops.min(), slices.bottoms.max()]]))
    report.finding(
        f"{names[overall.argmax()]} is the commonest class, with {overall.max():.0%} of the volume "
        f"from depth {whole.labels[0]}."
    )
    report.heading("Volumes")
    report.text(
        "The expected share of each class in the ground, and its mean thickness in the unit of the "
        "depths. Beds that are too thin to show in a slice are counted as the logs have them."
    )
    thickness = (slices.bottoms - slices.tops) @ volumes
    rows = [[name, f"{share:.1%}", one] for name, share, one in zip(names, overall, thickness)]
    _add_table(report, ["Share of the volume", "Mean thickness"], rows, overall)
    with report.section("Shares of each slice"):
        rows = [[label, *(f"{p:.1%}" for p in row)] for label, row in zip(slices.labels, volumes)]
        report.table(["Depth", *names], rows)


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
    scale = scales(legend)["uncertainty"]
    _add_slices(report, [Map(output_grid.grid, one, scale) for one in gini], slices, caption)


def add_realisations(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    first: Sequence[np.ndarray],
    slices: Intervals | None,
    count: int,
) -> None:
    """Add previews of the `first` of `count` maps, or of the first realisation's slices."""
    grid, many = output_grid.grid, f"{count:,} equally plausible realisations were drawn."
    report.finding(many if count > 1 else "One plausible realisation was drawn.")
    if slices:
        caption = "The first realisation, which is but one of many that agree with the logs."
        _add_slices(report, [Map(grid, one, legend) for one in first], slices, caption)
    else:
        maps = [Map(grid, one, legend, f"Realisation {n}") for n, one in enumerate(first, 1)]
        add_maps(report, maps, "Each map agrees with the inputs, and is but one of many that do.")


def add_simulated_areas(
    report: Report, output_grid: OutputGrid, names: Sequence[str], shares: np.ndarray
) -> None:
    """Add the classes' mean `shares` (classes,) of the realisations."""
    cells = np.prod(cell_metres(output_grid.grid), axis=0)
    total = float(output_grid.inside().sum(axis=1) @ cells)
    rows = _area_rows(output_grid, names, shares[:, None] * total, total)
    most, amount, *_ = rows[shares.argmax()]
    report.finding(f"{most} is the commonest class, with {amount} on average.")
    report.heading("Areas")
    report.text(
        "Every map is steered towards the shares that the inputs imply. So the maps show where a "
        "class may lie, and not how uncertain its total area is."
    )
    _add_table(report, ["Mean area", "Mean share"][not output_grid.grid.crs :], rows, shares)


def add_covariates(report: Report, used: Sequence[str], offered: Sequence[str]) -> None:
    """State which of the covariates were `used`."""
    if used:
        rest = [name for name in offered if name not in used]
        left_out = f" {len(rest)} other{'s' if len(rest) > 1 else ''} did not help." if rest else ""
        report.finding(f"Covariates used, the most telling first: {listed(used)}.{left_out}")
    elif offered:
        report.finding("No covariate helped to predict held-out points, so none was used.")


def _add_table(
    report: Report, heads: Sequence[str], rows: Sequence[Sequence[object]], sizes: np.ndarray
) -> None:
    """Add a row for each class, the largest first."""
    order = np.argsort(-sizes, kind="stable")
    report.table(["Class", *heads], [rows[index] for index in order], SHOWN_CLASSES)


def _add_slices(
    report: Report, maps: Sequence[Map], slices: Intervals | None, caption: str
) -> None:
    """Add a panel for the map of each slice, or of some if they are many."""
    titles = [f"Depth {label}" for label in slices.labels] if slices else [""]
    maps = [replace(one, title=title) for one, title in zip(maps, titles)]
    maps = maps[:: math.ceil(len(maps) / _MAX_PANELS)]
    if len(maps) < len(titles):
        caption += f" {len(maps)} of the {len(titles)} slices are shown."
    add_maps(report, maps, caption, columns=2 if len(maps) <= 4 else 3)


def _area_rows(
    output_grid: OutputGrid, names: Sequence[str], areas: np.ndarray, total: float
) -> list[list[str]]:
    """Return each class's name and, for each of its `areas` (classes, columns), the share of the
    `total`. Before that stands the area, all in one unit, if the map has a CRS to measure it in."""

    def cells(area: float) -> list[str]:
        share = f"{area / total:.1%}"
        return [format_area(area, areas.max()), share] if output_grid.grid.crs else [share]

    return [
        [name, *(cell for area in row for cell in cells(area))] for name, row in zip(names, areas)
    ]
