"""The report's account of how well held-out points were predicted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...reporting.maps import add_panels
from ...reporting.reliability import draw_reliability
from ...reporting.report import Report
from ...stats.reliability import class_reliability
from ..validation import COMMONEST, DEPTH, NEAREST, PRIOR, Validation
from .maps import SHOWN_CLASSES

_BASELINES = {
    COMMONEST: "always choosing the commonest class",
    NEAREST: "taking the nearest point's class",
    PRIOR: "using the prior or covariates alone",
    DEPTH: "taking the likeliest class at each depth",
}
_MIN_SKILL = 0.02  # The part of the shares' log loss that a map must save to say anything.
_TOLERATED_BOLDNESS = 0.02  # In accuracy, beyond two standard errors.
_MIN_TESTS, _NOTABLE_GAIN = 30, 0.03  # For the supported area to get an accuracy of its own.
_NOTABLE_SHARE = 0.05  # Of untested places, from which the description of a holdout names them.
_DISTANCE_CLASSES = 5
_MAX_COLUMNS = 8  # Of a confusion matrix. More names would not fit across a page.
_FEW_TESTS = 0.05  # A standard error of the accuracy from which the headline gives a range.


def add_headline(
    report: Report, validation: Validation | None, names: Sequence[str], targets: bool, reach: float
) -> None:
    """State the accuracy at the `targets` or on the map, and whether a simpler rule is as good.

    The supported area ends at `reach` from the points.
    """
    if validation is None or len(names) < 2:
        report.finding("There are too few points or classes to check the map against.")
        return
    right, error = validation.accuracy(), validation.standard_error
    best = max(validation.rivals, key=validation.accuracy)
    rule, baseline = _BASELINES[best], validation.accuracy(best)
    text = f"Expect {right:.0%} of {'the targets' if targets else 'the map'} to get the true class"
    if error >= _FEW_TESTS:
        text += f", give or take {200 * error:.0f} points"
    supported = validation.within(reach)
    if len(supported.truth) >= _MIN_TESTS and supported.accuracy() > right + _NOTABLE_GAIN:
        text += f" ({supported.accuracy():.0%} in the supported area)"
    if round(100 * baseline) >= round(100 * right):
        how = "better" if baseline > right + max(error, 0.01) else "as well"
        report.finding(f"A simpler rule does {how} here: {rule} gets {baseline:.0%}. {text}.")
    else:
        report.finding(f"{text}. The best simpler rule, {rule}, gets {baseline:.0%}.")

    claimed = validation.confidence
    if validation.log_loss() > (1 - _MIN_SKILL) * validation.log_loss(COMMONEST):
        report.finding(
            "The probabilities are no better than the classes' overall shares. The points say "
            "little about the places to predict, so do not rely on the pattern of the map."
        )
    elif abs(claimed - right) > _TOLERATED_BOLDNESS + 2 * error:
        verdict = "bold" if claimed > right else "cautious"
        report.finding(f"The probabilities are too {verdict}: they promise {claimed:.0%}.")


def add_validation(
    report: Report, validation: Validation | None, names: Sequence[str], unit: str
) -> None:
    """Add the scores beside the baselines', the reliability and the confusion matrix."""
    if validation is None or len(names) < 2:
        return
    report.heading("How far it can be trusted")
    untested = " The scores count them as guesses from the classes' shares."
    carried = " That is harder than the places to predict, so the scores are carried over to them."
    notes = untested * (validation.unreached >= _NOTABLE_SHARE) + carried * bool(validation.carried)
    report.text(validation.description + notes)
    rows = [("This map", f"{validation.accuracy():.1%}", f"{validation.log_loss():.3f}")]
    for baseline in validation.rivals:
        loss = "–" if baseline == NEAREST else f"{validation.log_loss(baseline):.3f}"
        rows.append(
            (_BASELINES[baseline].capitalize(), f"{validation.accuracy(baseline):.1%}", loss)
        )
    report.table(["Rule", "Right", "Log loss (lower is better)"], rows)

    def draw(figure: Any) -> None:
        by_distance, reliable = add_panels(figure, 2, 2)
        _draw_by_distance(by_distance, validation, unit)
        found = class_reliability(validation.probability, validation.truth, validation.weights)
        draw_reliability(reliable, found.stated, found.observed)

    caption = (
        "Left: how accuracy changes with the distance from the points. Right: probabilities that "
        "can be believed lie on the diagonal."
    )
    report.figure(draw, caption, (8.5, 3.2))
    _add_confusion(report, validation, names)


def _draw_by_distance(axes: Any, validation: Validation, unit: str) -> None:
    order = np.argsort(validation.gap, kind="stable")
    parts = np.array_split(order, min(_DISTANCE_CLASSES, len(order)))

    def means(values: np.ndarray) -> list[float]:
        return [np.average(values[part], weights=validation.weights[part]) for part in parts]

    for label, probability, colour in [
        ("This map", validation.probability, "#117733"),
        ("Nearest point", validation.rivals[NEAREST], "#cc6677"),
        ("Commonest class", validation.rivals[COMMONEST], "#999999"),
    ]:
        right = means(100 * (probability.argmax(axis=1) == validation.truth))
        axes.plot(means(validation.gap), right, "o-", color=colour, markersize=4, label=label)
    axes.set(ylim=(0, 100), xlabel=f"Distance to the nearest point ({unit})", ylabel="Right (%)")
    axes.locator_params(nbins=5)
    axes.legend(frameon=False, fontsize=8)


def _add_confusion(report: Report, validation: Validation, names: Sequence[str]) -> None:
    confusion = np.zeros((len(names), len(names)))
    pairs = validation.truth, validation.probability.argmax(axis=1)
    np.add.at(confusion, pairs, validation.weights / validation.weights.sum())

    def right(index: int, line: np.ndarray) -> str:
        return f"{line[index] / line.sum():.0%}" if line.any() else "–"

    found = [right(i, line) for i, line in enumerate(confusion)]
    reliable = [right(i, line) for i, line in enumerate(confusion.T)]
    terms = (
        "Found is the producer's accuracy: how much of a class gets its name. Right is the user's "
        "accuracy: how much of what gets its name is that class."
    )
    if len(names) > _MAX_COLUMNS:
        mistakes = confusion - np.diag(confusion.diagonal())
        rows = [
            [name, f"{whole.sum():.1%}", *scores, names[line.argmax()] if line.any() else "–"]
            for name, whole, line, *scores in zip(names, confusion, mistakes, found, reliable)
        ]
        report.text(terms)
        heads = ["True class", "Share of the tests", "Found", "Right", "Most often mistaken for"]
        order = np.argsort(-confusion.sum(axis=1), kind="stable")
        report.table(heads, [rows[i] for i in order], SHOWN_CLASSES)
        return
    rows = [
        [name, *(f"{100 * share:.1f}" for share in line), score]
        for name, line, score in zip(names, confusion, found)
    ]
    rows.append(["Right", *reliable, f"{confusion.trace():.0%}"])
    report.text(f"The confusion matrix, in percent of the tests. Columns are predictions. {terms}")
    report.table(["True class", *names, "Found"], rows)
