"""The part of a report that sums up the slices of depth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_number
from ..assessment import Assessment
from ..slices import Slice
from .model import summary


def pooled_scores(slices: Sequence[Slice], tests: Sequence[Assessment]) -> list[float] | None:
    """Return kriging's RMSE and coverage, and the RMSE of inverse distance and of the mean, over
    all slices that could be tested. Each counts by its thickness."""
    held = [(one, test.validation) for one, test in zip(slices, tests) if test.validation]
    if not held:
        return None
    scores = [
        [v.expected_rmse, v.kriging.coverage, v.inverse_distance.rmse, v.plain_mean.rmse]
        for _, v in held
    ]
    powers, weights = np.array([2, 1, 2, 2]), [one.thickness for one, _ in held]
    return list(np.average(np.power(scores, powers), axis=0, weights=weights) ** (1 / powers))


def add_variograms(report: Report, slices: Sequence[Slice]) -> None:
    """Sum up the model of each slice."""
    for one in slices:
        depth = f"At depths of {one.data.label}: " * bool(one.data.depth)
        report.text(depth + summary(one.fitted, one.data.points.projection.unit))


def add_slices(report: Report, slices: Sequence[Slice], tests: Sequence[Assessment]) -> None:
    """State where the values are highest and what error to expect, and list each slice's."""
    variable, values = slices[0].data.variable, [one.fitted.sites.values for one in slices]
    highest, means = int(np.argmax([each.max() for each in values])), [v.mean() for v in values]
    report.finding(
        f"The holes' mean of {variable} is {format_number(means[0])} at depths of "
        + slices[0].data.label
        + (
            f", and {format_number(means[-1])} at {slices[-1].data.label}"
            if len(slices) > 1
            else ""
        )
        + f". The highest value is {format_number(values[highest].max())}, at "
        f"{slices[highest].data.label}."
    )
    if scores := pooled_scores(slices, tests):
        rmse, coverage, inverse, plain = scores
        report.finding(
            f"Expect a slice's {variable} to be off by about {format_number(rmse)} (RMSE) "
            f"{tests[0].where}, with {coverage:.0%} of the true values inside their 90% interval. "
            f"Inverse distance weighting gives {format_number(inverse)}, and each slice's plain "
            f"mean {format_number(plain)}."
        )
    report.heading("The slices")
    report.text(
        "Each slice is kriged by itself from the holes' means over it, in which an interval counts "
        "by its thickness. The errors are those of whole holes that were held out."
    )
    header = ["Depth", "Holes", "Mean", "Highest", "RMSE", "Within 90% interval"]
    rows = []
    for one, test, each in zip(slices, tests, values):
        rmse, coverage, inverse, plain = pooled_scores([one], [test]) or [np.nan] * 4
        inside = f"{coverage:.0%}" if test.validation else "–"
        rows.append(
            [one.data.label, len(each), each.mean(), each.max(), rmse, inside, inverse, plain]
        )
    report.table([*header, "RMSE of inverse distance", "RMSE of the mean"], rows)
    add_variograms(report, slices)
    report.methods(
        "Logged intervals were composited into slices of depth, weighted by their thickness, and "
        "each slice was fitted separately. The paragraph on the fit describes the first."
    )
