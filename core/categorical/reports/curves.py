"""The report's account of a bivariate model: its curves, class order and forbidden transitions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ...io.legend import Legend
from ...reporting.maps import add_panels, draw_key
from ...reporting.report import Report
from ...reporting.words import format_length, plain_label
from ..curves.bivariate import Bivariate
from ..curves.ellipse import ELONGATED, ellipse_of, main_direction, plotted_azimuths, plotted_reach
from ..fitting.estimation import Estimate
from ..simulation.ensemble import Counted
from .maps import SHOWN_CLASSES

_MAX_PLOTTED, _MAX_LISTED = 6, 60
_MIN_SILL = 0.15  # With less correlation between near places, there is no pattern to describe.
_LOOKS = (("-", "full"), ("--", "none"))  # The line and the dots of each direction.


def _summary(model: Bivariate, names: Sequence[str], unit: str) -> list[str]:
    """Say in plain words how far the classes persist, and whether they follow in an order."""
    if len(names) == 1:
        return [f"There is only one class, {names[0]}."]
    ellipse = ellipse_of(model)
    if ellipse.sill < _MIN_SILL:
        return ["Nearby places share a class hardly more often than distant ones."]
    along, across = (
        format_length(float(f"{3 * ellipse.reach * ellipse.ratio**power:.2g}"), unit)
        for power in ((0.5, -0.5) if ellipse.ratio >= ELONGATED else (0, 0))
    )
    found = f"A class says little about places more than {along} away"
    azimuth = np.degrees(ellipse.azimuth)
    if model.bedding:
        beds = f"The beds run on from hole to hole, towards {azimuth:.1f}° from the top of the map."
        return [f"{beds} {found} along them, or {across} across."]
    if ellipse.ratio >= ELONGATED:
        found = f"Patches are longest towards {azimuth:.0f}° from north. {found} that way"
        found += f", or {across} across"
    found += "."
    if len(model.joint) == 1:
        return [found]
    direction = main_direction(model)
    lag = np.abs(model.lags[1:] - ellipse.reach / 2).argmin() + 1
    onward = model.joint[direction, lag]
    ordered = np.argwhere((onward > 2 * onward.T) & (onward > 0.1 * model.shares[:, None]))
    steps = "; ".join(f"from {names[i]} to {names[j]}" for i, j in ordered[:6])
    order = f"Towards {model.azimuths[direction]:g}°, these changes are more than twice as common "
    return [found, f"{order}as their reverse: {steps}."] if steps else [found]


def add_curves(report: Report, curves: Estimate, legend: Legend, unit: str) -> None:
    """Make the curves the subject of a report."""
    names = list(legend.names.values())
    for sentence in _summary(curves.model, names, unit):
        report.finding(sentence)
    _add_figure(report, curves.model, legend, unit, None)
    report.table(
        ["Class", "Share"], zip(names, (f"{p:.1%}" for p in curves.model.shares)), SHOWN_CLASSES
    )


def add_pattern(
    report: Report, curves: Estimate, legend: Legend, unit: str, simulated: Counted | None = None
) -> None:
    """Add a section on the curves, beside those of `simulated` maps if given."""
    report.heading("How the classes follow each other")
    report.text(" ".join(_summary(curves.model, list(legend.names.values()), unit)))
    _add_figure(report, curves.model, legend, unit, simulated)


def _add_figure(
    report: Report, model: Bivariate, legend: Legend, unit: str, simulated: Counted | None
) -> None:
    """Draw the curves as transiograms, and list the transitions that they forbid."""
    names, colours = list(legend.names.values()), [legend.colours[code] for code in legend.names]
    shown = np.sort(np.argsort(-model.shares, kind="stable")[:_MAX_PLOTTED])
    azimuths, distance = plotted_azimuths(model), np.linspace(0, plotted_reach(model), 100)
    columns = 2 if len(shown) in (2, 4) else 3

    def draw(figure: Any) -> None:
        panels = add_panels(figure, len(shown), columns)
        for index, (angle, (dashes, fill)) in enumerate(zip(np.radians(azimuths), _LOOKS)):
            joint = model.at(distance * np.sin(angle), distance * np.cos(angle))
            for (axes, i), j in product(zip(panels, shown), shown):
                axes.plot(distance, joint[:, i, j] / model.shares[i], dashes, color=colours[j])
                if simulated:
                    lags, dots = simulated[index]
                    chance = dots[:, i, j] / np.maximum(dots[:, i].sum(axis=1), 1e-12)
                    axes.plot(lags, chance, "o", color=colours[j], markersize=3.5, fillstyle=fill)
        for axes, i in zip(panels, shown):
            axes.set(xlim=(0, distance[-1]), ylim=(0, 1), yticks=[0, 0.5, 1])
            axes.set_title(f"From {plain_label(names[i][:30])}", fontsize=10)
            axes.locator_params(axis="x", nbins=3)
            axes.ticklabel_format(axis="x", style="plain")
            axes.tick_params(labelsize=8)
        panels[-1].set_xlabel(f"Distance ({unit})", fontsize=9)
        draw_key(figure, panels[:columns], legend.of(np.array(list(legend.names))[shown]))

    caption = "Transiograms: the probability of each class, at a distance from the one named above."
    if model.bedding:
        caption += " The distance is across the beds."
    if len(azimuths) > 1:
        caption += f" Solid lines lead towards {azimuths[0]:g}°, dashed towards {azimuths[1]:g}°."
    if simulated:
        caption += " Dots are counted on the simulated maps."
    if len(shown) < len(names):
        caption += f" Only the {len(shown)} commonest classes are shown."
    report.figure(draw, caption, (8.5, 0.6 + 2.0 * math.ceil(len(shown) / columns)))
    if forbidden := _forbidden(model, names):
        report.text("These transitions have a probability of 0, and so are forbidden:")
        header = ["From", "To", "Towards", f"Up to a distance of ({unit})"]
        report.table(header, forbidden[:_MAX_LISTED])


def _forbidden(model: Bivariate, names: Sequence[str]) -> list[tuple[str, str, str, float]]:
    zero = model.joint[:, 1:] == 0
    rows = []
    for i, j in np.argwhere(zero.any(axis=(0, 1))):
        directions = zero[:, :, i, j].any(axis=1)
        towards = ", ".join(f"{azimuth:g}°" for azimuth in model.azimuths[directions])
        farthest = float(model.lags[1:][zero[:, :, i, j].any(axis=0)].max())
        rows.append((names[i], names[j], "any" if directions.all() else towards, farthest))
    return rows
