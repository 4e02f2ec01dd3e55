"""Whether a class changed much because it is large, or because it is sought after."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_number
from ..data.maps import ClassMap
from ..demand.intensity import IntensityAnalysis
from .accounts import label_bars
from .change import capitalised

_MAX_TRANSITIONS = 30

_CLASS = ("dormant", "uniform", "active")
_PAIR = ("avoids", "is uniform", "targets")
_METHODS = (
    "The two maps were cross-tabulated cell by cell. Each class's change was split into gain, loss "
    "and swap after Pontius and others (2004), and its intensity was compared with that of uniform "
    "change at the interval, category and transition levels of Aldwaik and Pontius (2012). Errors "
    "in the maps count as change, and inflate swap above all.",
    "Aldwaik, S. Z. and Pontius, R. G. Jr. (2012). Intensity analysis to unify measurements of "
    "size and stationarity of land changes by interval, category, and transition. Landscape and "
    "Urban Planning 106, 103–114. doi:10.1016/j.landurbplan.2012.02.010",
    "Pontius, R. G. Jr., Shusas, E. and McEachern, M. (2004). Detecting important categorical land "
    "changes while accounting for persistence. Agriculture, Ecosystems & Environment 101, 251–268. "
    "doi:10.1016/j.agee.2003.09.008",
)


def add_intensities(report: Report, land: ClassMap, change: IntensityAnalysis, dated: bool) -> None:
    report.methods(*_METHODS)
    if not change.changes.any():
        return
    per = "a year" if dated else "between the maps"
    shown = np.flatnonzero(change.initial + change.final)
    report.heading("Intensity analysis")
    report.text(
        f"Over the whole map, {format_number(100 * change.uniform)}% of the land changed {per}. A "
        "class that gained or lost a larger share of its area was active, and the others were "
        "dormant. Gains are shares of the later area, and losses of the earlier."
    )
    report.figure(
        partial(_draw, land, change, shown, per),
        "The intensity of each class's gain and loss. The line marks uniform change.",
        (8.5, 1.3 + 0.3 * len(shown)),
    )
    levels = change.gain_intensities, change.loss_intensities
    rows = [
        [
            land.band_names[i],
            *(t for level in levels for t in _judged(level[i], change.uniform, _CLASS)),
        ]
        for i in shown
    ]
    with report.section("Each class's intensity"):
        header = ["Class", f"Gain {per} (%)", "Its gain is", f"Loss {per} (%)", "Its loss is"]
        report.table(header, rows)

    largest = np.argsort(-change.changes, axis=None, kind="stable")[:_MAX_TRANSITIONS]
    pairs = [divmod(int(i), len(land.codes)) for i in largest if change.changes.flat[i]]
    rows = [
        [
            capitalised(land.name(old, new)),
            change.changes[old, new],
            100 * change.uniform_gains[new],
            *_judged(change.transition_intensities[old, new], change.uniform_gains[new], _PAIR),
            100 * change.uniform_losses[old],
            *_judged(change.arrival_intensities[old, new], change.uniform_losses[old], _PAIR),
        ]
        for old, new in pairs
    ]
    with report.section("The intensity of the largest transitions"):
        report.text(
            "A gain targets a class if it takes a larger share of it than of all other land "
            "together, and otherwise avoids it. Likewise, a loss targets a class if it makes up a "
            "larger share of that class's later area than of all other land."
        )
        gain = "Uniform gain (%)", "Of the old class (%)", "The gain"
        loss = "Uniform loss (%)", "Of the new class (%)", "The loss"
        report.table(["Transition", "Hectares", *gain, *loss], rows)


def _judged(intensity: float, uniform: float, words: tuple[str, str, str]) -> tuple[float, str]:
    if np.isnan(intensity):
        return intensity, "–"
    side = 1 if np.isclose(intensity, uniform, atol=0) else 2 * int(intensity > uniform)
    return 100 * intensity, words[side]


def _draw(
    land: ClassMap, change: IntensityAnalysis, shown: np.ndarray, per: str, figure: Any
) -> None:
    axes, places = figure.subplots(), np.arange(len(shown))
    gains, losses = change.gain_intensities[shown], change.loss_intensities[shown]
    axes.barh(places - 0.2, 100 * gains, 0.4, color="#2166ac", label="Gain")
    axes.barh(places + 0.2, 100 * losses, 0.4, color="#e08214", label="Loss")
    axes.axvline(100 * change.uniform, color="#222222", ls="--", lw=1, label="Uniform")
    label_bars(axes, [land.band_names[place] for place in shown], f"% of the class {per}")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
