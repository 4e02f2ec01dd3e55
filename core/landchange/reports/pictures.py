"""Small maps and panels for the reports."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...reporting.report import Report
from ...reporting.words import plain_label
from ..data.maps import NONE, ClassMap

_PIXELS = 700
_ENTRIES = 14


def add_maps(report: Report, maps: dict[str, ClassMap], caption: str) -> None:
    """Show maps of the same classes side by side, under their titles."""
    first = next(iter(maps.values()))
    legend = first.legend.of(first.codes)
    colours = np.full((NONE + 1, 3), 255, np.uint8)
    colours[: len(first.codes)] = [list(bytes.fromhex(c[1:7])) for c in legend.colours.values()]
    stride = math.ceil(max(first.grid.shape) / _PIXELS)
    origin = "lower" if first.grid.transform[5] > 0 else "upper"

    def draw(figure: Any) -> None:
        from matplotlib.patches import Patch

        widths = {"width_ratios": [4.5 / len(maps)] * len(maps) + [1]}
        *frames, key = figure.subplots(1, len(maps) + 1, gridspec_kw=widths)
        for axes, (title, land) in zip(frames, maps.items()):
            axes.imshow(colours[land.cells[::stride, ::stride]], origin=origin)
            axes.set_title(plain_label(title), fontsize=10)
            axes.set_axis_off()
        shown = [
            code
            for code, count in zip(first.codes, np.sum([m.counts() for m in maps.values()], 0))
            if count
        ]
        entries = [
            Patch(color=legend.colours[c], label=plain_label(legend.names[c])) for c in shown
        ]
        key.legend(handles=entries[:_ENTRIES], loc="upper left", frameon=False, fontsize=9)
        key.set_axis_off()

    height = 6.7 / len(maps) * first.grid.rows / first.grid.columns + 0.4
    report.figure(draw, caption, (8.5, float(np.clip(height, 2.2, 6))))


def panels(figure: Any, count: int, across: int, **options: Any) -> Sequence[Any]:
    """Return `count` axes, in rows of `across`."""
    all_axes = figure.subplots(math.ceil(count / across), across, squeeze=False, **options).ravel()
    for axes in all_axes:
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
        axes.tick_params(labelsize=8)
    for axes in all_axes[count:]:
        axes.set_axis_off()
    return list(all_axes[:count])
