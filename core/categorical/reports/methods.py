"""The reports' paragraphs of methods, to cite from."""

from __future__ import annotations

from collections.abc import Sequence

from ...reporting.report import Report
from ...reporting.words import format_length, listed
from ..boreholes import DepthMCP
from ..estimator import MCP
from ..fitting.estimation import AS_GIVEN, Estimate
from ..simulation.beds import SliceSimulator
from ..simulation.simulator import Simulator

_PAPER = (
    "Allard, D., D'Or, D. and Froidevaux, R. (2011). An efficient maximum entropy approach for "
    "categorical variable prediction. European Journal of Soil Science 62, 381–393."
)
_BME = (
    "Bogaert, P. (2002). Spatial prediction of categorical variables: the Bayesian maximum entropy "
    "approach. Stochastic Environmental Research and Risk Assessment 16, 425–448."
)
_MATCHING = (
    "Milà, C., Mateu, J., Pebesma, E. and Meyer, H. (2022). Nearest neighbour distance matching "
    "leave-one-out cross-validation for map validation. Methods in Ecology and Evolution 13, "
    "1304–1316."
)


def add_map_methods(report: Report, fitted: MCP, covariates: Sequence[str], unit: str) -> None:
    """Say how a map was made and tested."""
    near = f"{fitted.neighbours_} nearest points{_within(fitted.search_radius, unit)}"
    text = f"Classes were predicted from the {near}, by {_method(fitted.method)}. "
    if fitted.weighing_:
        text += "Points that repeat each other were discounted by their simple-kriging weights. "
    if fitted.weighing_ and fitted.weighing_.fallback.any():
        text += (
            "The weight of the points, and a fallback to the prior and to their inverse-distance "
            "vote, were fitted to held-out points as functions of the distance to the nearest one. "
        )
    if isinstance(fitted, DepthMCP):
        text += (
            "Each slice of depth was mapped from the class that is thickest in it in each hole, "
            "with the shares of that slice as the prior, and one pattern for all slices. "
        )
    text += _prior(covariates) + _curves(fitted.estimate_)
    text += (
        " Accuracy was estimated by spatial cross-validation (after Milà and others 2022), in "
        "which boreholes are hidden whole."
        if isinstance(fitted, DepthMCP) or fitted.bivariate_.bedding
        else " Accuracy was estimated by spatial cross-validation, on points held out as far from "
        "the rest as the places to predict are (after Milà and others 2022)."
    )
    if fitted.estimate_.origin == AS_GIVEN:
        text += " If the table was made from these same points, that estimate is too high."
    report.methods(text, *_references(fitted.method), _MATCHING)


def add_simulation_methods(
    report: Report, simulator: Simulator, curves: Estimate, covariates: Sequence[str], unit: str
) -> None:
    """Say how the realisations were drawn."""
    text = (
        "In a sequential simulation, cells were drawn along a random multigrid path, each from its "
        f"{simulator.neighbours} nearest points and earlier cells"
        f"{_within(simulator.search_radius, unit)}, by {_method(simulator.method)}. "
    )
    if simulator.method == "tuned":
        text += (
            "Neighbours that repeat each other were discounted, and their powers were adjusted "
            "along the path to keep the classes' shares and bivariate probabilities. "
        )
    if isinstance(simulator, SliceSimulator):
        text += (
            "Slices were drawn from the top down. A semi-Markov chain, counted on the logs, gave "
            "each cell its prior from the class and thickness of the bed above it. "
        )
    report.methods(text + _prior(covariates) + _curves(curves), *_references(simulator.method))


def add_curve_methods(report: Report, curves: Estimate) -> None:
    """Say where a table comes from."""
    text = " They were scaled to agree with the classes' shares (Allard and others 2011, Eq. 16)."
    report.methods(_curves(curves) + text, _PAPER)


def _method(method: str) -> str:
    if method == "bme":
        return "full Bayesian maximum entropy (Bogaert 2002; Allard and others 2011)"
    return "Markovian-type categorical prediction (Allard and others 2011)"


def _references(method: str) -> list[str]:
    return [_PAPER, _BME] if method == "bme" else [_PAPER]


def _within(radius: float | None, unit: str) -> str:
    return f" within {format_length(radius, unit)}" if radius else ""


def _prior(covariates: Sequence[str]) -> str:
    if not covariates:
        return ""
    return (
        "The prior came from a penalised multinomial logistic regression on smooth functions of "
        f"{listed(covariates)}, chosen on held-out points. "
    )


def _curves(curves: Estimate) -> str:
    count = len(curves.model.joint)
    kind = f"in {count} directions" if count > 1 else "alike in all directions"
    return f"The bivariate probabilities, {kind}, were {curves.origin}."
