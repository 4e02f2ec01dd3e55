"""The part of a report that shows the fitted variograms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...progress import Progress
from ...reporting.report import Report
from ...reporting.words import format_number
from ...stats.picking import thinned
from ..anchors import span
from ..ellipses import colour_range, deviations, outlines, shown_anchors
from ..estimator import Kriging
from ..fitting.published import CUTOFF
from ..fitting.variography import MAX_POINTS, SampleVariograms, sample_variograms
from ..maps import parameters
from ..variogram import squared_distances

_SHAPE_NAMES = {"matern": "Matérn", "gaussian": "Gaussian"}
_COLOURS = ("#0077bb", "#cc3311")
_PANELS = 6


def add_model(
    report: Report, fitted: Kriging, names: Sequence[str], unit: str, progress: Progress
) -> None:
    """Describe and draw the variograms. `names` are the covariates', `unit` that of distances."""
    if np.ptp(fitted.sites.values) == 0:
        return
    field, transform = fitted.model.field, fitted.model.transform
    anchors = shown_anchors(fitted)
    table = parameters(field, anchors)
    report.finding(_summary(fitted, anchors, unit))
    report.heading("Variograms")
    report.text(
        f"Model: {_SHAPE_NAMES.get(field.shape, field.shape)}. Transform of the values: "
        f"{transform.describe()}. The sill is the variance that is shared between near points, "
        "the nugget the variance that is not. The range is the scale of the distance over which "
        "that likeness fades. Under a transform, sill and nugget are of the transformed values."
    )
    labels = ["Sill (partial)", "Nugget", f"Range ({unit})", f"Minor range ({unit})"]
    labels += ["Azimuth (degrees from north)", "Range / minor range", "Smoothness"]
    rows = [(label, column) for label, column in zip(labels, table.T) if np.isfinite(column[0])]
    if field.stationary:
        report.table(["Parameter", "Value"], [(label, column[0]) for label, column in rows])
    else:
        spread = [(label, *np.percentile(column, [0, 50, 100])) for label, column in rows]
        report.table(["At the anchors", "Least", "Median", "Greatest"], spread[:4] + spread[5:])
        report.text(
            f"There are {len(anchors)} anchors. The bandwidth is {format_number(field.bandwidth)} "
            f"{unit}, and the smoothing width {format_number(field.width)} {unit}."
        )
    if fitted.design.kept:
        slopes = zip([names[column] for column in fitted.design.kept], fitted.slopes)
        report.table(["Covariate", "Change in the transformed value per unit"], slopes)
    shown = field.anchors if field.stationary else _far_apart(anchors, fitted.sites.points)
    if not field.stationary:
        _add_ellipses(report, fitted, anchors, shown)
    _add_variograms(report, fitted, shown, unit, progress)


def _summary(fitted: Kriging, anchors: np.ndarray, unit: str) -> str:
    major, minor, azimuth = parameters(fitted.model.field, anchors).T[2:5]
    if fitted.model.field.stationary:
        text = f"One variogram serves the whole map. Its range is {format_number(major[0])} {unit}"
        if major[0] < 1.01 * minor[0]:
            return text + " in all directions."
        return text + f" towards azimuth {azimuth[0]:.0f}°, and {format_number(minor[0])} across."
    deviation = deviations(fitted, anchors)
    return (
        f"The variogram changes across the map: the range runs from {format_number(major.min())} "
        f"to {format_number(major.max())} {unit}, and values scatter "
        f"{deviation.max() / deviation.min():.1f} times as widely in some parts as in others."
    )


def _far_apart(anchors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return a few anchors that lie far apart and have many points near them."""
    squares = squared_distances(points[thinned(len(points), MAX_POINTS)], anchors)
    counts = np.bincount(squares.argmin(axis=1), minlength=len(anchors))
    anchors = anchors[counts >= np.median(counts)]
    chosen = [0]
    while len(chosen) < min(_PANELS, len(anchors)):
        chosen.append(int(squared_distances(anchors, anchors[chosen]).min(axis=1).argmax()))
    return anchors[sorted(chosen)]


def _add_ellipses(report: Report, fitted: Kriging, anchors: np.ndarray, shown: np.ndarray) -> None:
    field, points = fitted.model.field, fitted.sites.points

    def draw(figure: Any) -> None:
        from matplotlib.collections import PolyCollection

        axes, deviation = figure.subplots(), deviations(fitted, anchors)
        axes.plot(
            *points[thinned(len(points), MAX_POINTS)].T, ".", color="#aaa", markersize=2, zorder=0
        )
        shapes = PolyCollection(outlines(field, anchors, points), cmap="YlOrBr", edgecolor="#333")
        shapes.set_array(deviation)
        shapes.set_clim(*colour_range(deviation))
        axes.add_collection(shapes)
        for letter, place in zip("ABCDEF", shown):
            box = {"boxstyle": "circle,pad=0.1", "color": "white"}
            axes.text(*place, letter, ha="center", va="center", fontsize=8, bbox=box)
        axes.set(aspect="equal", xticks=[], yticks=[])
        axes.autoscale_view()
        figure.colorbar(shapes, ax=axes, shrink=0.8, label="Standard deviation")

    caption = "Values are alike furthest along an ellipse. All are shrunk by the same factor."
    report.figure(draw, caption, (8.5, 5))


def _add_variograms(
    report: Report, fitted: Kriging, shown: np.ndarray, unit: str, progress: Progress
) -> None:
    field, points = fitted.model.field, fitted.sites.points
    settings, bandwidth = fitted.settings, field.bandwidth
    cutoff = CUTOFF * bandwidth
    if not field.published:
        # The likelihood weighs near pairs most, so those are what there is to see.
        bandwidth = np.inf if field.stationary else 1.5 * field.width
        cutoff = min(span(points) / 4, 4 * float(field.at(shown).major.max()))
        settings = replace(settings, kernel="gaussian")

    def draw(figure: Any) -> None:
        grid = figure.subplots(rows, columns, squeeze=False, sharex=True)
        for axes in grid.flat[len(shown) :]:
            axes.remove()
        for letter, axes, anchor in zip("ABCDEF", grid.flat, shown[:, None]):
            near = thinned(len(points), MAX_POINTS)
            if not field.stationary and len(points) > MAX_POINTS:
                near = np.argsort(squared_distances(points, anchor)[:, 0])[: len(points) // 4]
                near = near[thinned(len(near), MAX_POINTS)]
            samples = sample_variograms(
                points[near], fitted.residuals[near], anchor, bandwidth, cutoff, settings, progress
            )
            _draw_variogram(axes, fitted, anchor, samples, cutoff)
            axes.set_title("" if field.stationary else f"Anchor {letter}", fontsize=10)
        figure.supxlabel(f"Distance ({unit})", fontsize=10)
        figure.supylabel("Semivariance", fontsize=10)

    columns = min(len(shown), 3)
    rows = -(-len(shown) // columns)
    caption = "The model (lines) and the pairs of points (dots, larger with more weight), within "
    caption += "45° of the longest range and of the shortest."
    if not field.published:
        caption += " The fit follows near pairs, which decide a prediction; far ones may stray."
    report.figure(draw, caption, (min(9, 3 + 3 * columns), 1 + 2.3 * rows))


def _draw_variogram(
    axes: Any, fitted: Kriging, anchor: np.ndarray, samples: SampleVariograms, cutoff: float
) -> None:
    variogram, lags = fitted.model.field.at(anchor), fitted.settings.lags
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
