"""How far the amount and the places of a projection can be trusted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...reporting.report import Report
from ...reporting.words import listed
from ..validation.backtest import BackTest
from .change import capitalised, in_words
from .model import MAX_LISTED
from .references import PONTIUS_2011
from .validation import MERIT_EXPLAINED, NEAREST_EXPLAINED


def describe_amount(test: BackTest) -> str:
    if not test.second.any():
        return f"the method projected {in_words(test.projected.sum())} of change, and none happened"
    real = in_words(test.second.sum())
    return f"the method projected {test.amount_ratio:.2f} times the {real} that really changed"


def describe_back_test(test: BackTest) -> str:
    baselines = listed(f"{merit:.3f} for {name}" for name, merit in test.baselines.items())
    return (
        f"In the back-test, one period earlier, {describe_amount(test)}. Its figure of merit was "
        f"{test.merit:.3f}, against {baselines}."
    )


def add_back_test(report: Report, test: BackTest, years: Sequence[float] | None) -> None:
    """`years` are those of the three maps, if they have any."""
    report.finding(describe_back_test(test))
    report.heading("Back-test")
    spans = ["First period", "Second period"]
    if years:
        spans = [f"{begin:g} to {end:g}" for begin, end in zip(years, years[1:])]
    report.text(
        "The same method and variables were calibrated on the two older maps alone, and their "
        "projection was held against the later map. How the amounts differ between the periods "
        "shows how far the next may differ too. In hectares:"
    )
    amounts = np.array([test.first, test.second, test.projected])
    totals = amounts.sum(axis=(1, 2))
    rows = [["All change", *totals]]
    if years:
        rows.append(["All change, per year", *totals / np.diff(years)[[0, 1, 1]]])
    largest = amounts.max(axis=0)
    for pair in sorted(np.argwhere(largest).tolist(), key=lambda at: -largest[tuple(at)]):
        rows.append([capitalised(test.land.name(*pair)), *amounts[:, pair[0], pair[1]]])
    report.table(["", *spans, f"{spans[1]}, projected"], rows, MAX_LISTED)
    report.text(f"{MERIT_EXPLAINED} {NEAREST_EXPLAINED}")
    merits = {"this method": test.merit, **test.baselines}
    report.table(
        ["Placed by", "Figure of merit"],
        [[capitalised(name), f"{merit:.3f}"] for name, merit in merits.items()],
    )
    report.methods(
        "The method was back-tested on the preceding period, by the three-map comparison of "
        "Pontius and others (2011).",
        PONTIUS_2011,
    )
