"""The report's account of the fitted model, and of how it was found."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import format_length, format_number, listed, plain_label
from ..estimator import DirichletGMRF
from ..model.lattice import PaddedLattice
from ..model.posterior import SPACE, TIME
from ..reconstruction import Reconstruction
from ..samplers.diagnostics import MAX_RHAT, MIN_EFFECTIVE_SIZE
from ..variational.fit import too_few

_MEANINGS = {
    "alpha": "precision of an observation",
    "evenness": "departure from the plain Dirichlet law, 0 to 1",
    "kappa_s": "inverse range in space, per cell",
    "kappa_t": "inverse range in time, per step",
    "rho_x": "covariance of the log-ratio fields",
    "rho_beta": "covariance of their common trend",
}
_TRACES = 6
_MAX_COVARIATES = 8
_CLEAR = 3.0  # Standard deviations of an effect. Chance seldom gives so many, even among dozens.
_THESIS = (
    "Svensson, L. (2019). Reconstruction of past European land cover from pollen data: using "
    "spatial statistics and Crank-Nicolson Monte Carlo. Master's thesis 2019:E56, Lund University."
)
_SPDE = (
    "Lindgren, F., Rue, H. and Lindström, J. (2011). An explicit link between Gaussian fields and "
    "Gaussian Markov random fields: the stochastic partial differential equation approach. Journal "
    "of the Royal Statistical Society B, 73, 423-498."
)
_OF_THE_APPROXIMATION = (
    "Opper, M. and Archambeau, C. (2009). The variational Gaussian approximation revisited. Neural "
    "Computation, 21, 786-792.",
    "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. "
    "Journal of the Royal Statistical Society B, 50, 297-312.",
)
_SAMPLERS = {
    "tuned": "approximated by the nearest Gaussian (Opper and Archambeau 2009), with Vecchia's "
    "(1988) sparse form of the field and the parameters at their most probable values",
    "hamiltonian": "sampled by MCMC, with Hamiltonian Monte Carlo",
    "published": "sampled by MCMC, with the thesis's Crank-Nicolson Langevin method",
}


def add_model(report: Report, fitted: Reconstruction) -> None:
    """Show the covariates' effects, the correlations, the parameters and the method."""
    model = fitted.model
    _add_covariates(report, model, fitted.seen.names)
    _add_correlations(report, fitted)
    with report.section("Parameters and convergence"):
        _add_parameters(report, model)
    if model.sampler == "tuned" and (caution := too_few(model.posterior_)):
        report.text(caution)
    fields = "a trend through time plus a Gaussian Markov random field, separable in space and time"
    smoothness = f"{model.cells_.smoothness:g} in space and {model.steps_.smoothness:g} in time"
    if model.steps_.count == 1:
        fields, smoothness = "a Gaussian Markov random field", f"{model.cells_.smoothness:g}"
    report.methods(
        f"The {np.count_nonzero(~fitted.seen.held_out):,} observations were taken as Dirichlet "
        f"draws around true shares, whose log-ratios are {fields} (Svensson 2019), with a Matérn "
        f"smoothness of {smoothness} (Lindgren and others 2011). The "
        f"posterior was {_SAMPLERS[model.sampler]}. The maps show the composition of its mean "
        "log-ratios. Means over areas are those of the maps, and their bounds come from "
        "conditional simulations.",
        _THESIS,
        _SPDE,
        *(_OF_THE_APPROXIMATION if model.sampler == "tuned" else ()),
    )


def _add_covariates(report: Report, model: DirichletGMRF, names: Sequence[str]) -> None:
    """List what a step up in each covariate does to each share."""
    design, used = model.design_, np.flatnonzero(model.design_.factors)
    if not (count := len(design.factors)):
        return
    slopes = model.draws_.coefficients[:, model.posterior_.shape[1] :] * design.factors[used, None]
    effects = np.pad(slopes, [(0, 0), (0, 0), (0, 1)])
    effects -= effects.mean(axis=2, keepdims=True)
    low, middle, high = np.exp(np.quantile(effects, [0.05, 0.5, 0.95], axis=0))
    clear = abs(effects.mean(axis=0)) > _CLEAR * effects.std(axis=0)
    ranked = np.argsort(-np.square(effects.mean(axis=0)).sum(axis=1), kind="stable")
    matter = [design.scaling.names[used[row]] for row in ranked if clear[row].any()]
    report.heading("Covariates")
    report.text(
        f"The shares clearly follow {listed(matter, _MAX_COVARIATES)}."
        if matter
        else f"The shares do not clearly follow {'any' if count > 1 else 'the'} covariate."
    )
    if not len(used):
        return
    report.text(
        "The table gives the factor by which a share grows, relative to all shares, when a "
        "covariate rises by the step shown, with its 90% credible interval. Effects are shrunk "
        "towards 1 as far as the data leave them in doubt."
    )
    report.table(
        ["Covariate", "Step", *names],
        (
            [design.scaling.names[used[row]], format_number(design.scaling.scales[used[row]])]
            + [f"{m:.2f} ({a:.2f} to {b:.2f})" for m, a, b in zip(middle[row], low[row], high[row])]
            for row in ranked
        ),
        _MAX_COVARIATES,
    )


def _add_correlations(report: Report, fitted: Reconstruction) -> None:
    """Show how fast the field is forgotten in space and in time (the thesis's Figure 9)."""
    model, unit = fitted.model, fitted.model_grid.output_grid.projection.unit
    kappas = np.exp(np.median(model.draws_.hyper, axis=0)[[SPACE, TIME]])
    cells, steps = model.cells_, model.steps_
    reach = _rounded(cells.lattice.reach(kappas[0]) * cells.unit)
    text = f"Shares resemble each other up to about {format_length(reach, unit)} apart"
    unit, length = ("km", 1000) if unit == "m" and reach >= 1000 else (unit, 1)
    curves = {f"Distance, {unit}": _curve(cells.lattice, kappas[0], cells.unit / length)}
    if steps.count > 1:
        span = _rounded(steps.lattice.reach(kappas[1]) * steps.step)
        unit, name = fitted.axis.unit, fitted.axis.name
        lasting = f"about {format_number(span)}"
        text += (
            f", and over {lasting} {unit}" if unit else f", and until {name} differs by {lasting}"
        )
        label = f"Time apart, {unit}" if unit else f"Difference in {name}"
        curves[label] = _curve(steps.lattice, kappas[1], steps.step)

    def draw(figure: Any) -> None:
        for axes, (label, curve) in zip(add_panels(figure, len(curves), 2), curves.items()):
            axes.plot(*curve, color="#117733")
            axes.set(xlabel=plain_label(label), ylabel="Correlation", xlim=(0, None), ylim=(0, 1))

    report.heading("How far a point informs")
    report.text(f"{text}.")
    caption = "The field's covariance, as a share of its variance, from the middle of the map."
    report.figure(draw, caption, (4.25 * len(curves), 2.6))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _curve(lattice: PaddedLattice, kappa: float, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """Return lags along the longest axis, and the correlations of the middle node at them."""
    axis, covariance = int(np.argmax(lattice.shape)), lattice.covariance(kappa)
    lags = np.arange(lattice.shape[axis] - lattice.shape[axis] // 2 + lattice.padding)
    nodes = np.array(lattice.shape) // 2 + lags[:, None] * (np.arange(len(lattice.shape)) == axis)
    variances = covariance.at(nodes)
    correlations = covariance.between(nodes[:1], nodes)[0] / np.sqrt(variances[0] * variances)
    return lags * lattice.spacing[axis] * unit, correlations


def _add_parameters(report: Report, model: DirichletGMRF) -> None:
    """List the hyperparameters as in the thesis's Table 1, and say whether the chains agree."""
    summaries, traces = model.diagnostics_, model.draws_.traces
    header = ["Parameter", "Meaning", "Mean", "95% interval"]
    rows: list[list[Any]] = [
        [
            summary.parameter,
            _MEANINGS[summary.parameter.split("[")[0]],
            summary.mean,
            f"{format_number(summary.lower)} to {format_number(summary.upper)}",
        ]
        for summary in summaries
    ]
    if not traces:
        verdict = "has converged" if model.converged_ else "cannot be trusted, as the warning says"
        report.text(
            f"The variational approximation {verdict}. Its intervals come from the curvature of "
            "the posterior at its peak."
        )
        report.table(header, rows)
        return
    chains, draws = next(iter(traces.values())).shape
    report.text(
        f"{chains} chains made {draws:,} draws each after their warm-up, and have "
        f"{'' if model.converged_ else 'not '}converged. R-hat should be at most {MAX_RHAT}, and "
        f"the effective sample size at least {MIN_EFFECTIVE_SIZE}."
    )
    report.table(
        [*header, "R-hat", "Effective size"],
        ([*row, f"{summary.rhat:.3f}", summary.ess] for row, summary in zip(rows, summaries)),
    )
    # The first few have a meaning of their own; of the covariances, the slowest matter.
    ranked = sorted(summaries, key=lambda s: ("[" in s.parameter) * s.ess)[:_TRACES]
    report.figure(
        functools.partial(_draw_traces, {s.parameter: traces[s.parameter] for s in ranked}),
        "Traces, in a colour for each chain. Converged chains overlap and do not drift.",
        (8.5, 4.4),
    )


def _draw_traces(traces: dict[str, np.ndarray], figure: Any) -> None:
    for axes, (name, chains) in zip(add_panels(figure, len(traces), 3), traces.items()):
        shown = np.arange(0, chains.shape[1], math.ceil(chains.shape[1] / 1000))
        axes.plot(shown, chains[:, shown].T, linewidth=0.5, alpha=0.8)
        axes.set_title(name, fontsize=10)
        axes.tick_params(labelsize=8)
