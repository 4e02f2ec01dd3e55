"""The part of a report that says which covariates matter."""

from __future__ import annotations

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_number, listed
from ..estimator import Kriging

_CLEAR = 2.0  # Standard errors of a slope.
_SHOWN, _NAMED = 10, 4


def add_covariates(report: Report, fitted: Kriging, variable: str) -> None:
    """List the covariates by how far each moves the prediction, if there are any."""
    names, predictor = fitted.design.names, fitted.predictor
    if not names:
        return
    scores, backward = predictor.scores, fitted.model.transform.backward
    low, high = np.percentile(scores.covariates, [5, 95], axis=0)
    spans = np.where(high > low, high - low, np.ptp(scores.covariates, axis=0))
    middle, steps = np.median(scores.values), predictor.slopes * spans / 2
    effects = backward(middle + steps) - backward(middle - steps)
    clear = np.abs(predictor.slopes) > _CLEAR * np.linalg.norm(predictor.slope_errors, axis=1)
    order = np.lexsort((-np.abs(effects), ~clear))
    explained = max(1 - predictor.residuals.var() / scores.values.var(), 0)

    report.heading("Covariates")
    text = "No single covariate has a clear effect."
    if matter := [names[column] for column in order if clear[column]]:
        verb = "has" if len(matter) == 1 else "have"
        text = f"Of the covariates, {listed(matter, _NAMED)} {verb} a clear effect."
    text += f" In all, they explain {explained:.0%} of the variance. An effect is the change in a "
    text += f"typical value of {variable} as the covariate goes from low to high (its 5th to its "
    text += "95th percentile), or a class from absent to present."
    if fitted.model.robust:
        text += " Doubtful slopes are shrunk towards zero, and similar covariates share an effect."
    report.text(text)
    changed = "value" if fitted.model.transform.kind == "none" else "transformed value"
    rows = [
        (names[c], effects[c], "clear" if clear[c] else "doubtful", format_number(fitted.slopes[c]))
        for c in order
    ]
    report.table(["Covariate", "Effect", "Evidence", f"Slope of the {changed}"], rows, _SHOWN)
