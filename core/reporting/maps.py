"""The maps of all reports: with a legend and a scale bar, alone or as panels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..geo.crs import cell_metres
from ..geo.grid import Grid
from ..geo.projection import full_turn
from ..io.legend import Legend
from .colours import ColourScale
from .report import Report
from .words import format_length, format_number, listed, plain_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAGE_INCHES = 8.5
_MAX_MAP_INCHES = 4.8  # In height, so that the findings and a map fit one screen.
_KEY_INCHES = 1.6
_KEYS_PER_COLUMN = 18
_SECTION = 5  # A map with no CRS that is this much wider than high is drawn as a section.
_MAX_SCALED_DEGREES = 60  # No one scale holds on a wider map.


class Border(NamedTuple):
    """Polygons to draw over a map, as `rings` (n, 2) in its coordinates, and what they are.

    `names` are written on the map, each at its x and y.
    """

    rings: Sequence[np.ndarray]
    label: str
    colour: str = "#222222"
    line: str = "solid"
    names: Sequence[tuple[str, float, float]] = ()


@dataclass(frozen=True)
class Map:
    """An `image` (rows, columns) that covers `grid`, at its resolution or thinned out.

    `key` is the legend of its class codes or the scale of its values; NaN stays blank. An image
    (rows, columns, 3) of colours from 0 to 1 is shown as it is, and a legend then only explains
    it. `points` (n, 2) are map coordinates. `veil` and `outlines` are boolean images over the
    same grid, of the part to dim and of the regions to draw a line around.
    """

    grid: Grid
    image: np.ndarray
    key: Legend | ColourScale
    title: str = ""
    points: np.ndarray | None = None
    veil: np.ndarray | None = None
    outlines: Sequence[np.ndarray] = ()
    borders: Sequence[Border] = ()


def add_maps(report: Report, maps: Sequence[Map], caption: str, columns: int = 2) -> None:
    """Add one large map, or several as panels. A key that all of them share is drawn once."""
    columns = min(columns, len(maps))
    rows = math.ceil(len(maps) / columns)
    shared = all(one.key is maps[0].key for one in maps)
    width = (_PAGE_INCHES - _KEY_INCHES * (1 if shared else columns / 1.6)) / columns
    height = min(max(width * _shape(maps[0].grid), 1.2), _MAX_MAP_INCHES) + 0.35

    def draw(figure: Figure) -> None:
        panels = add_panels(figure, len(maps), columns)
        for index, (axes, one) in enumerate(zip(panels, maps)):
            draw_map(axes, one, scale_bar=index == 0 or one.grid.bounds != maps[0].grid.bounds)
            if not shared:
                draw_key(figure, [axes], one.key, [one.image])
        if shared:
            draw_key(figure, panels, maps[0].key, [one.image for one in maps])

    # A colour bar clings to the right edge and takes the maps with it, so leave no spare width.
    spare = 0.0 if isinstance(maps[0].key, Legend) else width - height / _shape(maps[0].grid)
    page = max(_PAGE_INCHES - columns * max(spare, 0.0), _PAGE_INCHES / 2)
    lines = dict.fromkeys(f"{b.label} ({b.line} line)" for one in maps for b in one.borders)
    caption += f" Outlined: {listed(lines)}." if lines else ""
    if not maps[0].grid.crs and (stretch := _stretch(maps[0].grid)) > 1:
        caption += f" The vertical is exaggerated {stretch} times."
    report.figure(draw, caption, (page, rows * height))


def add_panels(figure: Figure, count: int, columns: int, **options: Any) -> list[Axes]:
    """Return `count` axes in rows of `columns`. `options` go to matplotlib's `subplots`."""
    columns = min(columns, count)
    panels = figure.subplots(math.ceil(count / columns), columns, squeeze=False, **options).ravel()
    for unused in panels[count:]:
        unused.remove()
    return list(panels[:count])


def draw_map(axes: Axes, one: Map, *, scale_bar: bool = True) -> None:
    """Draw a map without its key, in map coordinates, so that more can be drawn on top."""
    from matplotlib.collections import LineCollection
    from matplotlib.transforms import Affine2D

    grid = one.grid
    x, x_column, x_row, y, y_column, y_row = grid.transform
    to_map = Affine2D.from_values(x_column, y_column, x_row, y_row, x, y) + axes.transData
    cells: dict[str, Any] = {"extent": (0, grid.columns, grid.rows, 0), "transform": to_map}
    axes.imshow(_painted(one.image, one.key), interpolation="nearest", **cells)
    if one.veil is not None and one.veil.any():
        axes.imshow(one.veil[..., None] * [1.0, 1.0, 1.0, 0.7], interpolation="nearest", **cells)
    for rank, region in enumerate(one.outlines):
        if min(region.shape) > 1 and region.any() and not region.all():
            row, column = ((np.arange(n) + 0.5) * m / n for n, m in zip(region.shape, grid.shape))
            look: dict[str, Any] = {
                "colors": "#222222",
                "linewidths": 1.0 / (1 + rank / 2),
                "transform": to_map,
            }
            axes.contour(column, row, region.astype(float), [0.5], **look)
    for border in one.borders:
        look = {"colors": border.colour, "linestyles": border.line, "linewidths": 0.6}
        axes.add_collection(LineCollection(border.rings, **look))
        plate = {"facecolor": "#ffffffcc", "linewidth": 0, "pad": 1}
        for name, east, north in border.names:
            axes.text(east, north, plain_label(name), size=7, ha="center", va="center", bbox=plate)
    if one.points is not None:
        size = 4.5 if len(one.points) < 500 else 2 if len(one.points) < 5000 else 0.5
        (dots,) = axes.plot(*one.points.T, ".", color="#222222", markersize=size)
        dots.set(markeredgecolor="white", markeredgewidth=size / 12)  # For dark ground.
    left, bottom, right, top = grid.bounds
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect=_stretch(grid))
    axes.set_title(plain_label(one.title), fontsize=10)
    for spine in axes.spines.values():
        spine.set_color("#bbbbbb")
    if scale_bar:
        _draw_scale_bar(axes, grid)


def draw_key(
    figure: Figure,
    panels: Sequence[Axes],
    key: Legend | ColourScale,
    images: Sequence[np.ndarray] = (),
) -> None:
    """Draw a legend or colour bar to the right of `panels`, or a long legend under them.

    A bar ends in a point where the values of `images` run past it.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize
    from matplotlib.patches import Patch

    if isinstance(key, Legend):
        patches = [Patch(facecolor=key.colours[code], edgecolor="#999999") for code in key.names]
        names = [plain_label(name) for name in key.names.values()]
        look = {"frameon": False, "fontsize": 9 if len(names) < 12 else 7}
        if len(names) > _KEYS_PER_COLUMN:
            figure.legend(
                patches, names, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=4, **look
            )
        else:
            last = max(panels, key=lambda axes: axes.get_position().x1)
            last.legend(patches, names, loc="upper left", bbox_to_anchor=(1.01, 1), **look)
        return
    levels = np.asarray(key.levels) * key.factor
    linear = len(levels) == 2
    colours = ScalarMappable(Normalize(*levels) if linear else Normalize(0, 1), _colour_map(key))
    below = any((image < key.levels[0]).any() for image in images)
    above = any((image > key.levels[-1]).any() for image in images)
    ends = [["neither", "max"], ["min", "both"]][below][above]
    bar = figure.colorbar(colours, ax=list(panels), shrink=0.8, pad=0.02, aspect=25, extend=ends)
    title = f"{key.label} ({key.unit})" if key.label and key.unit else key.label or key.unit
    bar.set_label(plain_label(title), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    if not linear:
        bar.set_ticks(np.linspace(0, 1, len(levels)).tolist())
        bar.set_ticklabels([format_number(level) for level in levels])


def _colour_map(scale: ColourScale) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("", [colour for _, colour in scale.stops()])


def _painted(image: np.ndarray, key: Legend | ColourScale) -> np.ndarray:
    """Return the red, green, blue and opacity (rows, columns, 4) of each cell."""
    if image.ndim == 3:
        return np.dstack([np.nan_to_num(image).clip(0, 1), np.isfinite(image).all(axis=2)])
    if isinstance(key, ColourScale):
        return _colour_map(key)(np.ma.masked_invalid(key.position(image)))
    painted = np.zeros((*image.shape, 4), np.uint8)
    for code, colour in key.colours.items():
        painted[image == code] = (*bytes.fromhex(colour[1:7]), 255)
    return painted


def _stretch(grid: Grid) -> float:
    """Return how much longer a unit of y is drawn than one of x."""
    left, bottom, right, top = grid.bounds
    if not grid.crs and (slenderness := (right - left) / (top - bottom)) > _SECTION:
        return round(slenderness / 3)
    turn = full_turn(grid.crs)
    return 1 / max(math.cos(math.pi * (bottom + top) / turn), 0.2) if turn else 1.0


def _shape(grid: Grid) -> float:
    left, bottom, right, top = grid.bounds
    return (top - bottom) / (right - left) * _stretch(grid)


def _draw_scale_bar(axes: Axes, grid: Grid) -> None:
    left, _, right, _ = grid.bounds
    if (turn := full_turn(grid.crs)) and (right - left) * 360 / turn > _MAX_SCALED_DEGREES:
        return
    across = (right - left) * cell_metres(grid)[0][grid.rows // 2] / grid.cell_width
    power = 10 ** math.floor(math.log10(across / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= across / 4)
    label = format_length(length, "m" if grid.crs else "map units")
    place: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False, "color": "#222222"}
    axes.plot([0, length / across], [-0.025] * 2, lw=3, solid_capstyle="butt", **place)
    axes.text(length / across + 0.015, -0.025, label, fontsize=8, va="center", **place)
