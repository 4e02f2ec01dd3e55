"""How good a calibrated model is, and what it has learnt."""

from __future__ import annotations

import math
import textwrap
from functools import partial
from typing import Any

import numpy as np

from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import format_decimals, listed, plain_label
from ..data.maps import cell_hectares
from ..data.variables import CATEGORICAL, DISTANCE, SHARE
from ..fitting.calibration import Calibration
from ..training.diagnostics import FOLDS, Diagnosis
from ..training.findings import Findings, Transition
from .change import capitalised
from .references import MAZY_2022

MAX_LISTED = 12  # Transitions in a table. The smaller ones are folded away.
MAX_PICTURED = 3  # Transitions whose curves are drawn.
MAX_CURVES = 8  # Of one transition.
ACROSS = 4
# The next period bore out this share of the skill on unseen squares, on nine real series.
CARRIED_OVER = 0.7
_NOTICEABLE = 0.05  # Of the skill. Drivers that add less are said to add next to nothing.


def add_model(report: Report, calibration: Calibration) -> None:
    """Report every transition's skill and patches, the variables that matter, and the method."""
    findings = calibration.findings
    judged = {t: findings.diagnoses[t] for t in findings.pixels if t in findings.diagnoses}
    if judged:
        report.finding(_summary(calibration, judged))
    if findings.pixels:
        _add_transitions(report, calibration)
    if skilled := {transition: found for transition, found in judged.items() if found.has_skill}:
        _add_variables(report, calibration, skilled)
    if findings.settings:
        report.heading("What the estimator chose")
        report.table(["Initial class", "Setting", "Value"], findings.settings)
    report.methods(_method(calibration), MAZY_2022)


def expected_skill(findings: Findings) -> float:
    """Return the mean skill of the judged transitions, by their size, to expect next period."""
    skills = [_expected(found.skill) for found in findings.diagnoses.values()]
    return float(np.average(skills, weights=[findings.pixels[t] for t in findings.diagnoses]))


def _expected(skill: float) -> float:
    return min(skill, CARRIED_OVER * skill)


def _summary(calibration: Calibration, judged: dict[Transition, Diagnosis]) -> str:
    pixels, past = calibration.findings.pixels, calibration.past
    skilled = {transition: found for transition, found in judged.items() if found.has_skill}
    if not skilled:
        return "On land that it had not seen, the model places no transition better than chance."
    covered = sum(pixels[transition] for transition in skilled) / sum(pixels.values())
    which = f"{len(skilled)} of {len(pixels)} transitions, which hold {covered:.0%} of the change,"
    if len(skilled) == len(pixels):
        which = "every transition" if len(pixels) > 1 else "the change"
    text = (
        f"On land that it had not seen, the model places {which} better than chance. In the next "
        f"period, expect a skill of about {expected_skill(calibration.findings):.2f}, where 0 is "
        "guessing and 1 is perfect. "
    )
    if not calibration.model.automatic:
        largest = next(iter(skilled))
        main = listed(_main_variables(skilled[largest]))
        return text + f"{capitalised(past.name(*largest))} depends most on {main}."
    drivers = [variable.name for variable in past.variables if not variable.is_derived]
    if not drivers:
        return text + "All that it knows comes from the pattern of the maps: no driver was given."
    sizes = np.array([pixels[transition] for transition in skilled])
    part = sizes @ [found.from_drivers for found in skilled.values()]
    part = float(np.clip(part / (sizes @ [found.skill for found in skilled.values()]), 0, 1))
    if part < _NOTICEABLE:
        return text + (
            "Nearly all that it knows comes from the pattern of the maps, and next to nothing "
            f"from {listed(drivers, 3)}."
        )
    worth = {
        name: sizes @ [_lost(found).get(name, 0) for found in skilled.values()] for name in drivers
    }
    above_all = ", above all " if len(drivers) > 1 else ", "
    return text + (
        f"Of what it knows, {1 - part:.0%} comes from the pattern of the maps and {part:.0%} from "
        f"the driver{'s' if len(drivers) > 1 else ''}{above_all}"
        f"{max(drivers, key=worth.__getitem__)}."
    )


def _lost(diagnosis: Diagnosis) -> dict[str, float]:
    return {v.name: lost for v, lost in zip(diagnosis.variables, diagnosis.importance)}


def _main_variables(diagnosis: Diagnosis) -> list[str]:
    lost = _lost(diagnosis)
    ranked = sorted(lost, key=lambda name: -lost[name])
    return ranked[:1] + [name for name in ranked[1:3] if lost[name] > 0.1 * lost[ranked[0]]]


def _add_transitions(report: Report, calibration: Calibration) -> None:
    model, past, findings = calibration.model, calibration.past, calibration.findings
    report.heading("How each transition is placed")
    report.text(
        f"In a spatial cross-validation, each of {FOLDS} sets of squares of the map was predicted "
        "from the others. AUC is the chance that a pixel that changed ranks above one that did "
        "not: 0.5 is guessing. Skill is the share of the log loss saved over giving every pixel "
        "the mean rate. Within two standard errors (±) of 0, it counts as none. The skill given is "
        f"that to expect in the next period, which on real series bore out {CARRIED_OVER:.0%} of "
        "the cross-validated one."
    )
    report.text(
        "A patch is the pixels of one transition that touch at a side or corner, and its mean size "
        "is given. Growth is the share in patches that touch land that already had the new class."
    )
    rows, cell = [], float(np.median(cell_hectares(past.land.grid)))
    for transition, pixels in findings.pixels.items():
        (region, source), target = transition
        patches = model.patches[model.regions[region], model.codes[source], model.codes[target]]
        scores, placed = ["–"] * 3, "like the others" if model.automatic else "at random"
        if found := findings.diagnoses.get(transition):
            figures = found.auc, _expected(found.skill), CARRIED_OVER * found.skill_error
            scores = [f"{figure:.3f}" for figure in figures]
            placed = f"by {listed(_main_variables(found))}" if found.has_skill else "with no skill"
        elif transition in findings.rare:
            placed += " (too rare)"
        shape = cell * patches.sizes.mean(), f"{patches.growth_share:.0%}"
        rows.append([past.name(*transition), cell * pixels, *scores, placed, *shape])
    header = ["Transition", "Hectares", "AUC", "Skill", "±", "Placed", "Patch (ha)", "Growth"]
    report.table(header, rows, MAX_LISTED)


def _add_variables(
    report: Report, calibration: Calibration, skilled: dict[Transition, Diagnosis]
) -> None:
    past, automatic = calibration.past, calibration.model.automatic
    names = [variable.name for variable in past.variables]
    report.heading("Which variables matter")
    report.text("The skill lost when a variable is shuffled. Near or below 0, it adds nothing.")
    rows = []
    for transition, found in skilled.items():
        lost = [*found.importance[: 2 * automatic], *(_lost(found).get(name) for name in names)]
        cells = [
            "–" if value is None else format_decimals(CARRIED_OVER * value, 3) for value in lost
        ]
        rows.append([past.name(*transition), *cells])
    pattern = ["New class nearby", "Old class nearby"] if automatic else []
    report.table(["Transition", *pattern, *names], rows, MAX_LISTED)
    report.heading("Response curves")
    report.text(
        "How often pixels with each value changed (dots), and their mean probability in the model "
        "(line). A dot stands for about a twelfth of the class. The largest transitions are shown."
    )
    for transition, found in list(skilled.items())[:MAX_PICTURED]:
        name, height = (
            past.name(*transition),
            math.ceil(min(len(found.curves), MAX_CURVES) / ACROSS),
        )
        draw = partial(_draw_curves, name, found)
        report.figure(draw, f"Response of {name}.", (8.5, 0.5 + 1.9 * height))


def _draw_curves(name: str, diagnosis: Diagnosis, figure: Any) -> None:
    figure.suptitle(plain_label(name), fontsize=11, fontweight="bold")
    shown = np.sort(np.argsort(-diagnosis.importance)[:MAX_CURVES])
    panels = add_panels(figure, len(shown), ACROSS, sharey=True)
    for axes, index in zip(panels, shown):
        variable, curve = diagnosis.variables[index], diagnosis.curves[index]
        coded = variable.kind == CATEGORICAL
        x = curve.values * (100 if variable.kind == SHARE else 1)
        x = [f"{value:.0f}" for value in x] if coded else x
        axes.plot(x, 100 * curve.fitted, "_" if coded else "-", color="#117733", ms=14, mew=2)
        axes.plot(x, 100 * curve.observed, "o", color="#333333", ms=3)
        label = variable.name + {DISTANCE: " (m)", SHARE: " (%)"}.get(variable.kind, "")
        axes.set_xlabel(textwrap.fill(plain_label(label), 26), fontsize=9)
        axes.tick_params(labelsize=8)
    panels[0].set_ylim(bottom=0)
    panels[0].set_ylabel("Changed (%)", fontsize=9)


def _method(calibration: Calibration) -> str:
    model = calibration.model
    variables = "; ".join(variable.name for variable in model.variables)
    given = f" The given variables were: {variables}." if variables else ""
    framework = "Within the framework of Mazy and Longaretti (2022)"
    return f"{framework}, {model.potential.description()}{given}"
