"""The report's account of the chains and of how well observations are predicted."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..reporting.report import Report
from ..reporting.words import format_number, plain_label
from .diagnostics import LARGEST_RHAT, SMALLEST_SIZE
from .estimator import DirichletGMRF, Validation
from .posterior import SPACE, TIME

_MEANINGS = {
    "alpha": "precision of an observation",
    "evenness": "departure from the plain Dirichlet law, 0 to 1",
    "kappa_s": "inverse range in space, per cell",
    "kappa_t": "inverse range in time, per step",
    "rho_x": "covariance of the log-ratio fields",
    "rho_beta": "covariance of their common trend",
}
_TRACES = 6


def add_validation(
    report: Report,
    found: Validation,
    observed: np.ndarray,
    names: Sequence[str],
    baseline: float | None,
) -> None:
    """Compare `observed` (n, shares) with `found`.

    `baseline` is the ACD of the average composition, if the observations were held out.
    """
    distance, covered = found.distances.mean(), found.covered.mean()
    if baseline is None:
        report.heading("Fit to the observations")
        report.text(
            f"The average compositional distance (ACD) is {distance:.3f}. The model has seen these "
            "observations, so this flatters it. For a fair test, give an expression under 'Hold "
            "out'."
        )
    else:
        report.finding(
            f"The {len(observed):,} held-out observations are predicted with an average "
            f"compositional distance (ACD) of {distance:.3f}, against {baseline:.3f} for the "
            f"average composition; 0 is perfect. Of their shares, {covered:.0%} lie in the 90% "
            "predictive intervals."
        )
        report.heading("Held-out observations")
    errors = abs(found.predicted.mean - observed).mean(axis=0)
    report.table(
        ["Share", "Mean error, percentage points", "In the 90% predictive interval"],
        zip(names, 100 * errors, (f"{part:.0%}" for part in found.covered.mean(axis=0))),
    )
    report.figure(
        functools.partial(_draw_scatter, found, observed, names),
        "Observed against predicted shares. Orange ones lie outside their predictive interval.",
        (8.5, 2.8 * math.ceil(len(names) / 4)),
    )


def add_chains(report: Report, model: DirichletGMRF, unit: str, time_name: str) -> None:
    """Say whether the chains agree, and what they found. `unit` is that of the coordinates."""
    summaries = model.diagnostics_
    chains, draws = next(iter(model.draws_.traces.values())).shape
    if model.converged_:
        report.finding(
            f"The chains have converged: R-hat is at most {max(s.rhat for s in summaries):.3f}, "
            f"and every parameter has at least {min(s.ess for s in summaries):,.0f} effective "
            "samples."
        )
    report.heading("Parameters and convergence")
    kappas = np.exp(np.median(model.draws_.hyper, axis=0)[[SPACE, TIME]])
    reach = model.cells_.lattice.reach(kappas[0]) * model.cells_.unit
    if unit == "m" and reach > 10_000:
        reach, unit = reach / 1000, "km"
    text = f"Shares resemble each other up to about {format_number(reach)} {unit} apart"
    if model.steps_.count > 1:
        span = model.steps_.lattice.reach(kappas[1]) * model.steps_.step
        text += f", and over about {format_number(span)} units of {time_name}"
    report.text(
        f"{text}. The smoothness in space is {model.cells_.smoothness:g} (1 is smooth, 0.25 "
        f"rough). {chains} chains made {draws:,} draws each after their warm-up. R-hat should be "
        f"at most {LARGEST_RHAT}, and the effective sample size at least {SMALLEST_SIZE}."
    )
    report.table(
        ["Parameter", "Meaning", "Mean", "Standard deviation", "R-hat", "Effective size"],
        (
            [name, _MEANINGS[name.split("[")[0]], mean, sd, f"{rhat:.3f}", ess]
            for name, mean, sd, rhat, ess in summaries
        ),
    )
    # The first few have a meaning of their own; of the covariances, the slowest matter.
    ranked = sorted(summaries, key=lambda s: ("[" in s.parameter) * s.ess)[:_TRACES]
    report.figure(
        functools.partial(
            _draw_traces, {s.parameter: model.draws_.traces[s.parameter] for s in ranked}
        ),
        "Traces, in a colour for each chain. Converged chains overlap and do not drift.",
        (8.5, 4.4),
    )


def add_covariates(report: Report, model: DirichletGMRF, names: Sequence[str]) -> None:
    """List what one standard deviation more of each covariate does to each share."""
    covariates = model.scaling_.names
    if not covariates:
        return
    effects = np.pad(model.draws_.coefficients[:, -len(covariates) :], [(0, 0), (0, 0), (0, 1)])
    factors = np.exp(effects - effects.mean(axis=2, keepdims=True))
    low, middle, high = np.quantile(factors, [0.05, 0.5, 0.95], axis=0)
    report.heading("Covariates")
    report.text(
        "The factor by which a share grows, relative to all shares, when a covariate rises by its "
        "standard deviation. An interval that holds 1 shows no clear effect."
    )
    report.table(
        ["Covariate", "Standard deviation", "Share", "Factor", "90% interval"],
        (
            [covariate, sd, name, middle[i, j], f"{low[i, j]:.2f} – {high[i, j]:.2f}"]
            for i, (covariate, sd) in enumerate(zip(covariates, model.scaling_.sd))
            for j, name in enumerate(names)
        ),
    )


def panels(figure: Any, count: int, across: int, **options: Any) -> list[Any]:
    """Return `count` axes in rows of at most `across`."""
    rows = math.ceil(count / across)
    grid = figure.subplots(rows, math.ceil(count / rows), squeeze=False, **options).ravel()
    for axes in grid[count:]:
        axes.remove()
    return list(grid[:count])


def _draw_scatter(
    found: Validation, observed: np.ndarray, names: Sequence[str], figure: Any
) -> None:
    for index, axes in enumerate(panels(figure, len(names), 4)):
        colours = np.where(found.covered[:, index], "#0072b2", "#d55e00")
        predicted = found.predicted.mean[:, index]
        axes.scatter(predicted, observed[:, index], 7, colours, alpha=0.6, linewidths=0)
        top = 1.03 * max(predicted.max(), observed[:, index].max())
        axes.plot([0, top], [0, top], color="#555555", linewidth=0.8)
        axes.set(title=plain_label(names[index]), xlabel="predicted", ylabel="observed", aspect=1)


def _draw_traces(traces: dict[str, np.ndarray], figure: Any) -> None:
    for axes, (name, chains) in zip(panels(figure, len(traces), 3), traces.items()):
        shown = np.arange(0, chains.shape[1], math.ceil(chains.shape[1] / 1000))
        axes.plot(shown, chains[:, shown].T, linewidth=0.5, alpha=0.8)
        axes.set_title(name, fontsize=10)
        axes.tick_params(labelsize=8)
