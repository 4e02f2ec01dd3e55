"""The part of a report that shows the fitted variograms."""

from __future__ import annotations

from contextlib import nullcontext
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from ...progress import Progress
from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import format_length, format_number
from ...stats.picking import farthest_points, thinned
from ..estimator import Kriging
from ..fitting.bedded import frame_of
from ..fitting.variography import MAX_POINTS, SampleVariograms
from ..outputs.ellipses import colour_range, deviations, outlines, shown_anchors
from ..outputs.parameters import parameters_at
from ..outputs.samplevariograms import longest_lag, samples_at
from ..variograms.variogram import squared_distances
from .covariates import add_covariates
from .gstat import as_vgm
from .methods import SHAPE_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = ("#0077bb", "#cc3311")
_PANELS = 6
_ALIKE = 1.05  # Numbers within this factor are spoken of as one.
_MAX_STATED_RATIO = 100  # Where a field lies at its limit, it hardly scatters at all.


def add_ellipses(report: Report, fitted: Kriging) -> None:
    """Draw how the variogram changes across the map, if it does."""
    if not fitted.model.field.stationary:
        _add_ellipses(report, fitted, shown_anchors(fitted), _far_apart(fitted))


def add_model(
    report: Report,
    fitted: Kriging,
    variable: str,
    unit: str,
    progress: Progress,
    *,
    introduced: bool = False,
) -> None:
    """Describe the covariates and the variograms of a `variable`. `unit` is that of distances.

    If they were `introduced`, the report has their `summary` and ellipses already.
    """
    if fitted.constant:
        return
    field, transform = fitted.model.field, fitted.model.transform
    add_covariates(report, fitted, variable)
    report.heading("Variograms")
    if not introduced:
        report.text(summary(fitted, unit))
    text = f"The {SHAPE_NAMES.get(field.shape, field.shape)} model describes "
    text += transform.describe(variable) + (
        ", less the covariates' part" * bool(fitted.design.kept)
    )
    text += ". The sill is the variance that near points share, and the nugget the variance that "
    text += "they do not. The range is the scale of the distance over which that likeness fades."
    if transform.kind != "none":
        text += " All maps are transformed back to the field's own units."
    report.text(text)
    if model := fitted.model.overall(fitted.sites.points):
        overall = copy(fitted)
        overall.model = model
        vgm = as_vgm(model.field.at(model.field.anchors))
        report.text(f"In gstat's notation, the variogram of the whole map is {vgm}.")
        if frame_of(model) is None:  # No sector of the compass is as narrow as a bed.
            _add_variograms(report, overall, unit, progress)
    if field.stationary:
        _add_parameters(report, fitted, unit)
        return
    with nullcontext() if introduced else report.section("The local variograms"):
        _add_parameters(report, fitted, unit)
        if not introduced:
            add_ellipses(report, fitted)
        _add_variograms(report, fitted, unit, progress)


def summary(fitted: Kriging, unit: str) -> str:
    """Return a sentence or two on how far the values resemble each other."""

    def length(distance: float) -> str:
        return format_length(distance, unit)

    if fitted.constant:
        return "The values do not vary enough to have a variogram."
    anchors = shown_anchors(fitted)
    at = fitted.model.field.at(anchors)
    if not fitted.model.field.stationary:
        deviation = deviations(fitted, anchors)
        text = "The variogram changes across the map. The range "
        if at.major.max() < _ALIKE * at.major.min():
            text += f"is about {length(at.major.mean())} everywhere"
        else:
            text += f"runs from {length(at.major.min())} to {length(at.major.max())}"
        if _ALIKE * deviation.min() < deviation.max() < _MAX_STATED_RATIO * deviation.min():
            text += f", and values scatter {deviation.max() / deviation.min():.1f} times as widely "
            text += "in some parts as in others"
    else:
        text = f"One variogram serves the whole map. Its range is {length(at.major[0])}"
        if at.major[0] < _ALIKE * at.minor[0]:
            text += " in all directions"
        else:
            text += f" towards azimuth {at.azimuth[0]:.0f}°, and {length(at.minor[0])} across"
    if at.broad:
        text += f". A second, broad structure has a range of {length(np.median(at.broad.major))}"
    return text + "."


def _add_parameters(report: Report, fitted: Kriging, unit: str) -> None:
    field, anchors = fitted.model.field, shown_anchors(fitted)
    labels = ["Sill (partial)", f"Range ({unit})", f"Minor range ({unit})"]
    labels += ["Azimuth (degrees from north)", "Range / minor range", "Smoothness"]
    labels += [f"Broad structure: {label.lower()}" for label in labels]
    labels.insert(1, "Nugget")
    columns = zip(labels, parameters_at(field, anchors).T)
    rows = [(label, column) for label, column in columns if np.isfinite(column[0])]
    if field.stationary:
        report.table(["Parameter", "Value"], [(n, format_number(v[0])) for n, v in rows])
        return
    # Directions have no least and greatest.
    spread = [
        (label, *map(format_number, np.percentile(column, [0, 50, 100])))
        for label, column in rows
        if "azimuth" not in label.lower()
    ]
    report.table(["At the anchors", "Least", "Median", "Greatest"], spread)
    report.text(
        f"There are {len(anchors)} anchors. The bandwidth is {format_number(field.bandwidth)} "
        f"{unit}, and the smoothing width {format_number(field.width)} {unit}."
    )


def _far_apart(fitted: Kriging) -> np.ndarray:
    """Return a few anchors that lie far apart and have many points near them."""
    anchors, points = fitted.model.field.anchors, fitted.sites.points
    squares = squared_distances(points[thinned(len(points), MAX_POINTS)], anchors)
    counts = np.bincount(squares.argmin(axis=1), minlength=len(anchors))
    anchors = anchors[counts >= np.median(counts)]
    return anchors[sorted(farthest_points(anchors, _PANELS))]


def _add_ellipses(report: Report, fitted: Kriging, anchors: np.ndarray, shown: np.ndarray) -> None:
    field, points = fitted.model.field, fitted.sites.points

    def draw(figure: Figure) -> None:
        from matplotlib.collections import PolyCollection

        axes, deviation = figure.subplots(), deviations(fitted, anchors)
        axes.plot(
            *points[thinned(len(points), MAX_POINTS)].T, ".", color="#aaa", markersize=2, zorder=0
        )
        rings = list(outlines(field, anchors, points))
        shapes = PolyCollection(rings, cmap="YlOrBr", edgecolor="#333")
        shapes.set_array(deviation)
        shapes.set_clim(*colour_range(deviation))
        axes.add_collection(shapes)
        for letter, (x, y) in zip("ABCDEF", shown):
            box = {"boxstyle": "circle,pad=0.1", "color": "white"}
            axes.text(x, y, letter, ha="center", va="center", fontsize=8, bbox=box)
        axes.set(aspect="equal", xticks=[], yticks=[])
        axes.autoscale_view()
        figure.colorbar(shapes, ax=axes, shrink=0.8, label="Standard deviation")

    caption = "Values are alike furthest along an ellipse. All are shrunk by the same factor."
    width, height = np.ptp(points, axis=0) + field.width
    report.figure(draw, caption, (float(np.clip(1.5 + 4.5 * width / height, 4, 8.5)), 5))


def _add_variograms(report: Report, fitted: Kriging, unit: str, progress: Progress) -> None:
    field, cutoff, shown = fitted.model.field, longest_lag(fitted), _far_apart(fitted)
    sampled = list(samples_at(fitted, shown, progress))

    def draw(figure: Figure) -> None:
        panels = add_panels(figure, len(shown), columns, sharex=True)
        for letter, axes, anchor, samples in zip("ABCDEF", panels, shown[:, None], sampled):
            _draw_variogram(axes, fitted, anchor, samples, cutoff)
            axes.set_title("" if field.stationary else f"Anchor {letter}", fontsize=10)
        for axes in panels[-columns:]:
            axes.set_xlabel(f"Distance ({unit})", fontsize=10)
        for axes in panels[::columns]:
            axes.set_ylabel("Semivariance", fontsize=10)

    columns = min(len(shown), 3)
    rows = -(-len(shown) // columns)
    caption = "The model (lines) and the sample variogram (dots, larger with more pairs), within "
    caption += "45° of the longest range and of the shortest."
    if not field.published:
        caption += " The fit follows near pairs, which decide a prediction; far ones may stray."
    report.figure(draw, caption, (min(9, 3 + 3 * columns), 1 + 2.3 * rows))


def _draw_variogram(
    axes: Axes, fitted: Kriging, anchor: np.ndarray, samples: SampleVariograms, cutoff: float
) -> None:
    variogram, lags = fitted.model.field.at(anchor), fitted.settings.binning.lags
    distances = np.linspace(0, cutoff, 101)[1:]
    ring = np.minimum(samples.distances / cutoff * lags, lags - 1).astype(int)
    for azimuth, colour in zip((variogram.azimuth[0] + [0, 90]) % 180, _COLOURS):
        way = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
        # The model is averaged over the same quarter of the compass as the dots.
        turns = np.radians(azimuth + np.linspace(-40, 40, 9))
        ways = np.column_stack([np.sin(turns), np.cos(turns)])
        curves = [variogram.semivariance(distances[:, None] * each)[0] for each in ways]
        axes.plot(distances, np.mean(curves, axis=0), color=colour, label=f"{azimuth:.0f}°")
        weights = samples.weights[0] * (np.abs(samples.lags @ way) > 0.707 * samples.distances)
        total, lag, level = (
            np.bincount(ring, weights * each)
            for each in (1, samples.distances, samples.semivariance[0])
        )
        if (used := total > 0).any():
            sizes = 4 + 22 * total[used] / total.max()
            axes.scatter(lag[used] / total[used], level[used] / total[used], sizes, colour)
    axes.set(xlim=(0, cutoff), ylim=(0, None))
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=4)
    axes.legend(fontsize=8, frameon=False, loc="upper left")
