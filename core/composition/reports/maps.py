"""The report's maps."""

from __future__ import annotations

import math

import numpy as np

from ...progress import Progress
from ...reporting.colours import HEAT, ColourScale
from ...reporting.maps import Map, add_maps
from ...reporting.report import Report
from ..colours import largest_share, share_scales
from ..reconstruction import Reconstruction
from ..regions import Mapped
from ..timeaxis import spread_out

MAX_TIMES = 4
_SIDE, _WIDTH_SIDE = 400, 130  # In cells, at most. Bounds cost far more than means.


def add_maps_of_shares(
    report: Report, fitted: Reconstruction, mapped: Mapped, progress: Progress
) -> None:
    """Show the maps of a few observed times."""
    seen, axis, output_grid = fitted.seen, fitted.axis, fitted.model_grid.output_grid
    grid, names = output_grid.grid, seen.names
    steps = axis.earliest_first(spread_out(axis.observed, MAX_TIMES))
    stride, width_stride = (math.ceil(max(grid.shape) / side) for side in (_SIDE, _WIDTH_SIDE))
    mean = mapped.maps(steps, progress.part(0, 0.5), bounds=False, stride=stride).mean
    if np.isnan(mean).all():
        return
    last = mapped.maps(steps[-1:], progress.part(0.5, 1), bounds=True, stride=width_stride)
    width = last.upper[0] - last.lower[0]
    labels, times = [axis.label(step) for step in steps], range(len(steps))

    veil = ~mapped.support.mask(output_grid) & output_grid.preview(mapped.cells)
    dots = [output_grid.locate(seen.xy[~seen.held_out & (fitted.step_of == s)]) for s in steps]
    codes, legend = largest_share(names, mean)
    ends = [Map(grid, codes[i], legend, labels[i], dots[i], veil) for i in sorted({0, times[-1]})]
    caption = "The largest share, and how large it is. Dots are observations."
    add_maps(report, ends, caption + " Pale areas lie far from all of them." * bool(veil.any()))

    report.heading("Each share")
    scales = share_scales(names, mean)
    if len(steps) == 1:
        each = [Map(grid, *shown, veil=veil) for shown in zip(mean[0], scales, names)]
        add_maps(report, each, "Each share, on a scale of its own.")
    else:
        for share, (name, scale) in enumerate(zip(names, scales)):
            each = [Map(grid, mean[i, share], scale, labels[i], veil=veil) for i in times]
            add_maps(report, each, f"The share of {name} through time.", MAX_TIMES)

    report.heading("How sure the maps are")
    widest = float(np.fmax.reduce(width, None, initial=1e-3))
    scale = ColourScale(HEAT, (0, widest), "percentage points", 100)
    at = f" at {labels[-1]}" if labels[-1] else ""
    add_maps(
        report,
        [Map(grid, image, scale, name, dots[-1]) for image, name in zip(width, names)],
        f"The width of each share's 90% credible interval{at}: the darker, the less is known.",
        columns=2 if len(names) in (2, 4) else 3,
    )
