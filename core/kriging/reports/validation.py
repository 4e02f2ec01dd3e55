"""The part of a report that says how well held-out points were predicted."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...progress import Progress
from ...reporting.report import Report
from ...reporting.words import format_number
from ...stats.picking import thinned
from ..estimator import Kriging
from ..fitting.variography import MAX_POINTS
from ..validation import INVERSE_DISTANCE_NEIGHBOURS, HeldOut, Validation, validate_in_folds

_REFIT_UP_TO = 1000  # Points. With more, one fold's part in the fit hardly flatters its score.
_MAX_SCORED = 3000
_NAMES = {
    "tuned": "Locally stationary kriging",
    "published": "Locally stationary kriging, as published",
    "stationary": "Stationary kriging",
}


def add_quick_validation(
    report: Report, fitted: Kriging, progress: Progress, *, saved: bool = False
) -> None:
    """Cross-validate at a cost that suits a by-product. A `saved` model is never refitted."""
    quick = len(fitted.sites.points) <= _REFIT_UP_TO and fitted.settings.method != "published"
    try:
        validation = validate_in_folds(
            fitted, refit=quick and not saved, most=_MAX_SCORED, progress=progress
        )
    except InputError as error:
        progress.note(f"The report has no cross-validation. {error}")
    else:
        add_validation(report, fitted, validation, progress)


def add_validation(
    report: Report, fitted: Kriging, validation: Validation, progress: Progress
) -> None:
    own, stationary, inverse = (
        validation.kriging,
        validation.stationary,
        validation.inverse_distance,
    )
    report.finding(
        f"Points that were held out were predicted with a typical error (RMSE) of "
        f"{format_number(own.rmse)}, and {own.coverage:.0%} of them fell within their 90% interval."
    )
    count = len(own.observed)
    if own.coverage < min(0.85, 0.9 - 3 * np.sqrt(0.09 / count)):
        progress.warn(
            f"The error bars are too narrow: the 90% intervals hold only {own.coverage:.0%} of "
            "the held-out points. Try the default method and transform, and look for wrong values."
        )
    report.heading("Cross-validation")
    refitting = (
        "The model, with every setting that was left to the tool, was refitted in each fold."
        if validation.refitted
        else "The model was not refitted in the folds, so the scores may be a little too good. "
        "The tool Cross-validate kriging does refit it."
    )
    report.text(
        f"{count:,} points in {len(np.unique(validation.fold))} folds were each predicted from "
        f"the other folds. {refitting} RMSE scores the predictions, and CRPS the predictions and "
        "standard errors together; for both, lower is better."
    )
    rows = [_scores(_NAMES[fitted.settings.method], own)]
    rows += [_scores(_NAMES["stationary"], stationary)] if stationary else []
    if inverse:
        name = f"Inverse distance (power 2, {INVERSE_DISTANCE_NEIGHBOURS} neighbours)"
        rows.append([name, inverse.rmse, "–", "–", inverse.residuals.mean()])
    report.table(["Method", "RMSE", "CRPS", "Within 90% interval", "Mean residual"], rows)
    if own.rmse > 0:
        points = fitted.sites.points[fitted.sites.site_of_row[validation.rows]]
        caption = "Where the error bars hold, the middle plot follows its line, and large "
        caption += "residuals do not gather in one part of the map."
        if fitted.model.transform.kind != "none":
            caption += " These values are skewed, which bends the plot; intervals allow for it."
        report.figure(lambda figure: _draw_residuals(figure, own, points), caption, (9, 3.2))


def _scores(name: str, held: HeldOut) -> list[Any]:
    return [name, held.rmse, held.crps, f"{held.coverage:.0%}", held.residuals.mean()]


def _draw_residuals(figure: Any, held: HeldOut, points: np.ndarray) -> None:
    fit, normal, place = figure.subplots(1, 3, gridspec_kw={"width_ratios": [1, 1, 1.3]})
    shown = thinned(len(points), MAX_POINTS)
    z = held.z_scores[shown]
    fit.plot(held.predicted[shown], held.observed[shown], ".", markersize=3)
    fit.axline((held.observed.mean(),) * 2, slope=1, color="#555", linewidth=1)
    fit.set(xlabel="Predicted", ylabel="Observed")
    normal.plot(ndtri((np.arange(len(z)) + 0.5) / len(z)), np.sort(z), ".", markersize=3)
    normal.axline((0, 0), slope=1, color="#555", linewidth=1)
    normal.set(xlabel="Normal quantile", ylabel="Residual / standard error")
    size = np.clip(6000 / len(z), 3, 25)
    dots = place.scatter(*points[shown].T, size, z, cmap="RdBu_r", vmin=-3, vmax=3, linewidths=0)
    place.set(aspect="equal", xticks=[], yticks=[], facecolor="#ddd")
    figure.colorbar(dots, ax=place, shrink=0.8, label="Residual / standard error")
