"""The part of a report that says how well held-out points were predicted."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from ...reporting.report import Report
from ...reporting.words import format_as_precisely, format_number
from ...stats import scores
from ...stats.neighbours import INVERSE_DISTANCE_NEIGHBOURS
from ...stats.picking import thinned
from ...stats.support import Support
from ..assessment import simpler_methods
from ..estimator import Kriging
from ..validation import HeldOut, KrigingValidation
from .methods import METHOD_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_DRAWN = 2500
_FLAT = 5  # A section that is so many times as long as it is deep is drawn exaggerated.
_BEATEN = 0.995  # Times kriging's RMSE. A baseline that is no lower than this has only tied.
_SLIGHTLY, _MOSTLY = 0.97, 0.5


def add_headline(
    report: Report, validation: KrigingValidation, variable: str, where: str, support: Support
) -> None:
    """State the error to expect `where` and on the `support`, beside a simpler method's."""
    kriging, baselines = validation.kriging, simpler_methods(validation)
    text = (
        f"Expect {variable} to be off by about {format_number(validation.expected_rmse)} (RMSE) "
        f"{where}, with {kriging.coverage:.0%} of the true values inside their 90% interval."
    )
    if validation.rescaled is not None:
        text += " That is scaled from a test that hid whole tracks or boreholes, where the error "
        text += f"was {format_number(kriging.rmse)}."
    usual = scores.rmse(kriging.residuals, validation.weights * ~validation.hot)
    if usual < _MOSTLY * kriging.rmse:
        text += " Most of that error is at hot spots, which their neighbours could not foretell. "
        text += f"At the other points it was {format_number(usual)}."
    beaten = _BEATEN * kriging.rmse
    if validation.stationary and validation.stationary.rmse < beaten:
        baselines["stationary kriging"] = validation.stationary.rmse
    name, rmse = min(baselines.items(), key=lambda baseline: baseline[1])
    if rmse < beaten:
        how = "slightly better" if rmse > _SLIGHTLY * kriging.rmse else "better"
        text += f" A simpler method, {name}, did {how} in this test: {format_number(rmse)}."
    elif kriging.rmse > 0:
        text += f" With {name}, the error in the test was {format_number(rmse)}."
    if validation.rescaled is None and (supported := validation.rmse_within(support.reach)):
        near, plain = map(format_number, supported)
        text += f" In the part that rests on points, expect {near}, against {plain} for the mean."
    report.finding(text)


def add_validation(report: Report, fitted: Kriging, validation: KrigingValidation) -> None:
    """Add the scores of all methods, and pictures of the residuals."""
    kriging = validation.kriging
    report.heading("Cross-validation")
    refitting = (
        "The model, with every setting that was left to the tool, was refitted in each fold."
        if validation.refitted
        else "The variograms were not refitted in the folds, so the scores may be a little too "
        "good. The tool Cross-validate kriging does refit them."
    )
    report.text(
        f"{validation.description} {refitting} RMSE scores the predictions, and CRPS the "
        "predictions and standard errors together; for both, lower is better."
    )
    inverse = f"Inverse distance (power 2, {INVERSE_DISTANCE_NEIGHBOURS} neighbours)"
    methods = (
        (METHOD_NAMES[fitted.settings.method], kriging),
        (METHOD_NAMES["stationary"], validation.stationary),
        (inverse, validation.inverse_distance),
        ("The mean of the points", validation.plain_mean),
    )
    report.table(
        ["Method", "RMSE", "CRPS", "Within 90% interval", "Mean residual"],
        [_scores(name, held) for name, held in methods if held],
    )
    if kriging.rmse > 0:
        points = fitted.sites.points[fitted.sites.site_of_row[validation.rows]]
        caption = "Where the error bars hold, the middle plot follows its line, and large "
        caption += "residuals do not gather in one part of the map."
        if fitted.model.transform.kind != "none":
            caption += " These values are skewed, which bends the plot; intervals allow for it."
        report.figure(lambda figure: _draw_residuals(figure, kriging, points), caption, (9, 3.2))


def _scores(name: str, held: HeldOut) -> list[object]:
    coverage = "–" if np.isnan(held.crps) else f"{held.coverage:.0%}"
    return [name, held.rmse, held.crps, coverage, format_as_precisely(held.bias, held.rmse)]


def _draw_residuals(figure: Figure, held: HeldOut, points: np.ndarray) -> None:
    fit, normal, place = figure.subplots(1, 3, gridspec_kw={"width_ratios": [1, 1, 1.3]})
    shown = thinned(len(points), _MAX_DRAWN)
    z = held.z_scores[shown]
    fit.plot(held.predicted[shown], held.observed[shown], ".", markersize=3)
    fit.axline((held.observed.mean(),) * 2, slope=1, color="#555", linewidth=1)
    fit.set(xlabel="Predicted", ylabel="Observed")
    normal.plot(ndtri((np.arange(len(z)) + 0.5) / len(z)), np.sort(z), ".", markersize=3)
    normal.axline((0, 0), slope=1, color="#555", linewidth=1)
    normal.set(xlabel="Normal quantile", ylabel="Residual / standard error")
    size = np.clip(6000 / len(z), 3, 25)
    dots = place.scatter(*points[shown].T, size, z, cmap="RdBu_r", vmin=-3, vmax=3, linewidths=0)
    width, height = np.ptp(points, axis=0)
    aspect = "auto" if width > _FLAT * height else "equal"
    place.set(aspect=aspect, xticks=[], yticks=[], facecolor="#ddd")
    figure.colorbar(dots, ax=place, shrink=0.8, label="Residual / standard error")
