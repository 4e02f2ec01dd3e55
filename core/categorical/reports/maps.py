"""The maps in the reports, and the areas of their classes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geo.crs import cell_metres
from ...io.legend import Legend
from ...io.outputgrid import OutputGrid
from ...reporting.maps import Map, add_maps
from ...reporting.report import Report
from ...reporting.words import format_area, listed
from ...stats.support import Support
from ..outputs import scales

_MAX_DRAWN_POINTS = 5000
_VEIL_SIDE = 250


def add_map(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    previews: Sequence[np.ndarray],
    xy: np.ndarray,
    support: Support,
) -> None:
    """Add the previews of the classes, probabilities and Gini index, and the planar points."""
    (classes,), probability, (uncertainty,) = previews
    grid, veil = output_grid.grid, ~support.mask(output_grid.coarse(_VEIL_SIDE))
    points = output_grid.locate(xy) if len(xy) <= _MAX_DRAWN_POINTS else None
    caption = "The most probable class" + ("." if points is None else ", and the points.")
    if (veil & output_grid.coarse(_VEIL_SIDE).inside()).any():
        caption += " The pale part is too far from the points to rest on them."
    add_maps(report, [Map(grid, classes, legend, points=points, veil=veil)], caption)

    areas = _cell_areas(output_grid) * np.isfinite(classes)
    if areas.any():
        report.heading("Areas")
        report.text(
            "The most probable map shrinks rare classes. For a class's true area, take the "
            "expected one, which sums its probabilities."
        )
        rows = [
            (
                name,
                *_amount(output_grid, areas[classes == code].sum(), areas.sum()),
                *_amount(output_grid, np.nansum(areas * band), areas.sum()),
            )
            for (code, name), band in zip(legend.names.items(), probability)
        ]
        heads = ["Area on the map", "Share", "Expected area", "Expected share"]
        report.table(["Class", *(heads if grid.crs else ["Share of the map", heads[3]])], rows)
    report.heading("Uncertainty")
    caption = "The Gini index: 0 where one class is certain. New points help most where it is dark."
    add_maps(report, [Map(grid, uncertainty, scales(legend)["uncertainty"])], caption)


def add_realisations(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    first: Sequence[np.ndarray],
    shares: np.ndarray,
    model_shares: np.ndarray,
) -> None:
    """Add previews of the `first` maps, and the (realisations, classes) `shares` of all."""
    names, mean, most = list(legend.names.values()), shares.mean(axis=0), shares.sum(0).argmax()
    total = float((_cell_areas(output_grid) * np.isfinite(first[0])).sum())

    def amount(share: float) -> str:
        return _amount(output_grid, share * total, total)[0] if total else f"{share:.1%}"

    if len(shares) == 1:
        finding = f"One plausible map was drawn. {names[most]} is its commonest class"
        report.finding(f"{finding}, with {amount(mean[most])}.")
    else:
        report.finding(
            f"{len(shares):,} equally plausible maps were drawn. {names[most]} is the commonest "
            f"class, with {amount(shares[:, most].min())} to {amount(shares[:, most].max())}."
        )
    maps = [
        Map(output_grid.grid, one, legend, f"Realisation {n}") for n, one in enumerate(first, 1)
    ]
    add_maps(report, maps, "Each map agrees with the inputs, and is but one of many that do.")
    report.heading("Areas")
    report.text(
        "The maps are steered towards the shares that the inputs imply. So they show where a class "
        "may lie, but the range of its total area is too narrow."
    )
    rows = [
        (name, f"{model_shares[i]:.1%}", f"{mean[i]:.1%}", amount(drawn.min()), amount(drawn.max()))
        for i, (name, drawn) in enumerate(zip(names, shares.T))
    ]
    report.table(["Class", "Share in the model", "Mean simulated share", "Least", "Most"], rows)


def add_covariates(report: Report, used: Sequence[str], offered: Sequence[str]) -> None:
    """State which of the covariates were `used`."""
    if used:
        rest = [name for name in offered if name not in used]
        left_out = f" {len(rest)} other{'s' * (len(rest) > 1)} did not help." if rest else ""
        report.finding(f"Covariates used, the most telling first: {listed(used)}.{left_out}")
    elif offered:
        report.finding("No covariate helped to predict held-out points, so none was used.")


def _cell_areas(output_grid: OutputGrid) -> np.ndarray:
    """Return the square metres that each cell of a preview stands for."""
    grid = output_grid.grid
    areas = output_grid.preview(np.broadcast_to(np.prod(cell_metres(grid), 0)[:, None], grid.shape))
    return areas * (grid.size / areas.size)


def _amount(output_grid: OutputGrid, area: float, total: float) -> list[str]:
    """Return an area in words, if the map has a CRS to measure it in, and its share."""
    share = f"{area / total:.1%}"
    return [format_area(area), share] if output_grid.grid.crs else [share]
