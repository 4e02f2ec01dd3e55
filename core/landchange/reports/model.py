"""How good a calibrated model is, and what it has learnt."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...progress import Progress
from ...reporting.report import Report
from ...reporting.words import plain_label
from ..data.landscape import Group, Landscape
from ..data.variables import CATEGORICAL, DISTANCE, Variable
from ..estimators.pixels import Pixels
from ..fitting.diagnostics import FOLDS, Diagnosis, diagnose
from ..fitting.model import ChangeModel, Fit
from .pictures import panels

MAX_PICTURED = 8
MAX_NAMED = 6
ACROSS = 5


@dataclass(frozen=True)
class _Transition:
    name: str
    pixels: int
    variables: list[Variable]
    diagnosis: Diagnosis

    @property
    def main_variables(self) -> str:
        importance = self.diagnosis.importance
        main = [i for i in np.argsort(-importance)[:3] if importance[i] > 0.1 * importance.max()]
        return ", ".join(self.variables[index].name for index in main)


def add_model(
    report: Report,
    model: ChangeModel,
    past: Landscape,
    fitted: dict[Group, tuple[Fit, Pixels]],
    seed: int,
    progress: Progress,
) -> None:
    """Cross-validate every fit, and report its skill, variables, curves, patches and settings."""
    transitions, settings = [], []
    for index, (group, (fit, pixels)) in enumerate(fitted.items()):
        variables = [model.variables[column] for column in fit.columns]
        diagnoses = diagnose(fit, pixels, seed, progress.step(index, len(fitted)))
        for code, diagnosis in zip(fit.targets, diagnoses):
            target = model.codes.index(code)
            count = int(model.counts[group][target])
            transitions.append(_Transition(past.name(group, target), count, variables, diagnosis))
        outcomes = [past.name(group, model.codes.index(code)) for code in fit.targets]
        chosen = fit.estimator.settings([variable.name for variable in variables], outcomes)
        settings += [(past.name(group), *setting) for setting in chosen]
    transitions.sort(key=lambda transition: -transition.pixels)
    if transitions:
        _add_skill(report, transitions, progress)
        _add_variables(report, model, transitions)
    _add_patches(report, model, past)
    if settings:
        report.heading("What the estimator chose")
        report.table(["Initial class", "Setting", "Value"], settings)


def _add_skill(report: Report, transitions: list[_Transition], progress: Progress) -> None:
    skilled = [one for one in transitions if one.diagnosis.has_skill]
    if skilled:
        first = skilled[0]
        report.finding(
            f"The variables help to place {len(skilled)} of {len(transitions)} transitions. The "
            f"largest of these is {first.name} (AUC {first.diagnosis.auc:.2f}), which depends "
            f"most on {first.main_variables}."
        )
    if blind := [one.name for one in transitions if not one.diagnosis.has_skill]:
        more = f"; and {len(blind) - MAX_NAMED} more" if len(blind) > MAX_NAMED else ""
        progress.warn(
            f"The model has no skill for {'; '.join(blind[:MAX_NAMED])}{more}. On unseen land "
            "it cannot be told from chance: trust the amount of change, not its place, or add "
            "variables."
        )
    report.heading("Skill on unseen parts of the map")
    report.text(
        f"The map was cut into squares, and each of {FOLDS} sets of squares was predicted from the "
        "others. AUC is the chance that a pixel that changed ranks above one that did not: 0.5 is "
        "guessing. Skill is the share of the log loss saved over giving every pixel the mean "
        "rate, with its standard error. Within two of these from 0, it counts as none."
    )
    report.table(
        ["Transition", "Pixels", "AUC", "Skill", "Depends most on"],
        [
            [
                one.name,
                one.pixels,
                f"{one.diagnosis.auc:.3f}",
                f"{one.diagnosis.skill:.3f} ± {one.diagnosis.skill_error:.3f}",
                one.main_variables if one.diagnosis.has_skill else "no skill",
            ]
            for one in transitions
        ],
    )


def _add_variables(report: Report, model: ChangeModel, transitions: list[_Transition]) -> None:
    report.heading("Which variables matter")
    report.text("The skill lost when a variable is shuffled. Near or below 0, it adds nothing.")
    rows = []
    for one in transitions:
        lost = dict(zip(one.variables, one.diagnosis.importance.round(3) + 0.0))
        rows.append([one.name, *(f"{lost[v]:.3f}" if v in lost else "–" for v in model.variables)])
    report.table(["Transition", *(variable.name for variable in model.variables)], rows)
    report.heading("Response curves")
    report.text(
        "How often pixels with each value changed (dots), and their mean probability in the model "
        "(line). A dot stands for about a twelfth of the class. The largest transitions are shown."
    )
    for one in transitions[:MAX_PICTURED]:
        height = 0.5 + 1.9 * math.ceil(len(one.variables) / ACROSS)
        report.figure(partial(_draw_curves, one), f"Response of {one.name}.", (8.5, height))


def _draw_curves(transition: _Transition, figure: Any) -> None:
    figure.suptitle(plain_label(transition.name), fontsize=11, fontweight="bold")
    curves = transition.diagnosis.curves
    all_axes = panels(figure, len(curves), int(np.clip(len(curves), 3, ACROSS)), sharey=True)
    for axes, variable, curve in zip(all_axes, transition.variables, curves):
        coded = variable.kind == CATEGORICAL
        x = [f"{value:.0f}" for value in curve.values] if coded else curve.values
        axes.plot(x, 100 * curve.fitted, "_" if coded else "-", color="#117733", ms=14, mew=2)
        axes.plot(x, 100 * curve.observed, "o", color="#333333", ms=3)
        label = variable.name + (" (m)" if variable.kind == DISTANCE else "")
        axes.set_xlabel(textwrap.fill(plain_label(label), 22), fontsize=9)
    all_axes[0].set_ylim(bottom=0)
    all_axes[0].set_ylabel("Changed (%)", fontsize=9)


def _add_patches(report: Report, model: ChangeModel, past: Landscape) -> None:
    if not model.patches:
        return
    report.heading("Patches of change")
    report.text(
        "A patch is the pixels of one transition that touch at a side or corner. Growth is the "
        "share of them in patches that touch land that already had the new class."
    )
    rows = []
    for (region, source, target), patches in model.patches.items():
        group = model.regions.index(region), model.codes.index(source)
        name = past.name(group, model.codes.index(target))
        rows.append(
            [name, patches.sizes.mean(), patches.sizes.max(), f"{patches.growth_share:.0%}"]
        )
    report.table(["Transition", "Mean size (pixels)", "Largest", "Growth"], rows)
