"""The report's account of how well observations are predicted."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...progress import Progress
from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import plain_label
from ...stats.merging import distinct_places
from ...stats.picking import thinned
from ..baselines import BASELINES, baseline_distances
from ..crossvalidation import CrossValidation
from ..estimator import Validation
from ..reconstruction import Reconstruction

MAX_FITTED = 3000  # So many of the fitted observations stand for them all.

_ACD = (
    "The average compositional distance (ACD) is 0 for a perfect prediction. Getting one of three "
    "shares wrong by a factor of two makes a distance of 0.57."
)


def add_expected(report: Report, expected: CrossValidation, at_targets: bool) -> None:
    """Say what the cross-validation found."""
    report.finding(
        f"{'At the targets' if at_targets else 'Across the map'}, expect a share to miss a new "
        f"observation by {_verdict(*expected[:4])}"
    )
    report.heading("How well new places are predicted")
    report.text(
        f"{expected.description} A point is here a cell with all its times. The parameters were "
        f"not estimated anew, which flatters a small data set somewhat. {_ACD}"
    )
    report.text(
        "There are two kinds of interval. The credible interval (lo and hi, and the maps of the "
        "bounds) is for the true share of a cell. The prediction interval (obs_lo and obs_hi) is "
        "for a new observation, which scatters around that share. Only the second can be tested."
    )
    scores = zip(("this model", *BASELINES), (expected.acd, *expected.baselines))
    report.table(["Predicted by", "ACD"], ([name, f"{acd:.3f}"] for name, acd in scores))


def add_held_out(
    report: Report, fitted: Reconstruction, found: Validation | None, progress: Progress
) -> None:
    """Show what was `found` for the held-out observations, split as in the thesis's Table 2."""
    if found is None:
        return
    seen, steps, out = fitted.seen, fitted.step_of, fitted.seen.held_out
    baselines = baseline_distances(seen.xy, steps, seen.shares, ~out, out)
    errors = abs(found.predicted.mean - seen.shares[out]).mean(axis=0)
    scores = found.distances.mean(), errors.mean(), found.covered.mean(), baselines.mean(axis=1)
    report.finding(
        f"The shares of the {len(found.distances):,} held-out observations are missed by "
        f"{_verdict(*scores)}"
    )
    site_of = distinct_places(seen.xy).of_row
    new_site, new_time = (~np.isin(part[out], part[~out]) for part in (site_of, steps))
    groups = {
        "Held out, at unseen sites": new_site,
        "Held out, at unseen times": new_time,
        "Held out, at seen sites and times": ~new_site & ~new_time,
    }
    if not any(among.all() for among in groups.values()):
        groups["All held out"] = np.ones_like(new_site)
    rows: list[list[Any]] = [
        [
            name,
            int(among.sum()),
            *(
                f"{acd:.3f}"
                for acd in np.vstack([found.distances, baselines])[:, among].mean(axis=1)
            ),
            f"{found.covered[among].mean():.0%}",
        ]
        for name, among in groups.items()
        if among.any()
    ]
    used = np.flatnonzero(~out)
    seen_again = fitted.validate(used[thinned(len(used), MAX_FITTED)], progress)
    acd, covered = f"{seen_again.distances.mean():.3f}", f"{seen_again.covered.mean():.0%}"
    rows.append(
        ["Fitted, so no test", len(seen_again.distances), acd, *["–"] * len(BASELINES), covered]
    )

    report.heading("Held-out observations")
    baseline_names = [f"ACD of {name}" for name in BASELINES]
    report.table(["Observations", "Count", "ACD", *baseline_names, "In the 90% interval"], rows)
    report.table(
        ["Share", "Mean error, percentage points", "In the 90% interval"],
        (
            [name, f"{100 * error:.1f}", f"{part:.0%}"]
            for name, error, part in zip(seen.names, errors, found.covered.mean(axis=0))
        ),
    )
    report.figure(
        functools.partial(_draw_scatter, found, seen.shares[out], seen.names),
        "Observed against predicted shares. Orange ones lie outside their prediction interval.",
        (8.5, 2.8 * math.ceil(len(seen.names) / 4)),
    )


def _verdict(acd: float, error: float, coverage: float, baselines: np.ndarray) -> str:
    """Go on from "missed by", and set the model beside the best of the simple rules."""
    name, best = BASELINES[int(baselines.argmin())], baselines.min()
    beside = f"against {best:.2f} for {name}"
    if round(best, 2) < round(acd, 2):
        beside = f"which is worse than the {best:.2f} of {name}"
    return (
        f"{100 * error:.1f} percentage points on average, with {coverage:.0%} inside the 90% "
        "prediction intervals of observations (obs_lo and obs_hi in the predictions). The "
        f"compositional distance (ACD) is {acd:.2f}, {beside}."
    )


def _draw_scatter(
    found: Validation, observed: np.ndarray, names: Sequence[str], figure: Any
) -> None:
    for index, axes in enumerate(add_panels(figure, len(names), 4)):
        colours = np.where(found.covered[:, index], "#0072b2", "#d55e00")
        predicted, real = 100 * found.predicted.mean[:, index], 100 * observed[:, index]
        axes.scatter(predicted, real, 7, colours, alpha=0.6, linewidths=0)
        top = 1.03 * max(predicted.max(), real.max())
        axes.plot([0, top], [0, top], color="#555555", linewidth=0.8)
        axes.set(xlabel="predicted, %", ylabel="observed, %", aspect=1)
        axes.set_title(plain_label(names[index]), fontsize=10)
