"""How a simulated map compares with what happened."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...reporting.maps import add_maps, add_panels
from ...reporting.reliability import draw_reliability
from ...reporting.report import Report
from ...reporting.words import format_length, listed, plain_label
from ...stats.ranking import Ranking
from ..data.maps import ClassMap
from ..demand.matrices import changed
from ..fitting.calibration import cell_size
from ..validation.nullmodels import RANDOM, winners
from ..validation.scores import FALSE_ALARM, HIT, MISS, WRONG_HIT, Scores
from ..validation.squares import SquareTest
from .change import capitalised, in_words, share, signed
from .model import MAX_LISTED
from .references import PONTIUS_2011

MAX_PICTURED = 3
MERIT_EXPLAINED = (
    "The figure of merit is the land whose change was rightly simulated, as a share of all that "
    "changed in reality or in the simulation."
)
NEAREST_EXPLAINED = (
    "The nearest-class rule places the same amounts as close as it can to the class that the land "
    "becomes. Random placing puts them anywhere in their old class."
)

_LOOKS = ("o-", "#117733"), ("s--", "#d98c00"), ("^:", "#777777")

# The figure of merit by the side of the squares, in cells.
BySide = dict[int, float]
# The scores of the simulation, and of the nearest-class rule.
Rivals = tuple[Scores, Scores]


def add_amounts(
    report: Report, land: ClassMap, observed: np.ndarray, simulated: np.ndarray
) -> None:
    """Say how the simulated hectares (from, to) compare with the observed."""
    real, modelled = changed(observed), changed(simulated)
    text = f"The simulation changes {in_words(modelled)}, and in reality {in_words(real)} changed."
    if real:
        text += f" So it has {share(modelled, real)} of the real amount."
    start, errors = observed.sum(axis=1), simulated.sum(axis=0) - observed.sum(axis=0)
    worst = np.abs(errors).argmax()
    if errors[worst]:
        nets = (signed(flows[:, worst].sum() - start[worst]) for flows in (simulated, observed))
        text += " It is farthest off for {}: {} ha simulated, and {} ha observed.".format(
            land.name(worst), *nets
        )
    report.finding(text)


def add_squares(report: Report, land: ClassMap, test: SquareTest) -> None:
    lost = listed((land.name(place) for place in test.forest), 4)
    errors = test.median_error, test.benchmark_median_error
    verdict = "better than" if errors[0] < errors[1] else "no better than"
    report.finding(
        f"In squares of {in_words(test.hectares)}, the probabilities miss the loss of {lost} by a "
        f"median of {in_words(errors[0])}. That is {verdict} the benchmark by distance to its "
        f"edge, which misses by {in_words(errors[1])}."
    )
    report.heading("Hectares in squares")
    report.text(
        "The median absolute error (MedAE) is the score by which Verra's VT0007 compares maps of "
        f"deforestation risk. It is taken over {len(test.observed):,} squares, after both maps are "
        "scaled to the observed loss. Unlike VT0007's, this benchmark is fitted to the tested "
        "period itself, which favours it, and knows no administrative divisions. Squares count if "
        "they are half mapped and hold some of the class. This is no certification."
    )

    def draw(figure: Any) -> None:
        panels = add_panels(figure, 2, 2, sharex=True, sharey=True)
        sides = {"The probabilities": test.predicted, "The benchmark": test.benchmark}
        for axes, (title, predicted) in zip(panels, sides.items()):
            axes.plot(*[[0, test.observed.max()]] * 2, "--", color="#777777")
            axes.plot(test.observed, predicted, ".", color="#117733")
            axes.set(title=title, xlabel="Observed loss (ha)")
        panels[0].set_ylabel("Predicted loss (ha)")

    report.figure(draw, f"The loss of {lost} in each square.", (8.5, 3.2))


def add_headline(
    report: Report,
    merit: float,
    rules: dict[str, float],
    coarser: dict[str, BySide],
    start: ClassMap,
) -> None:
    """Say whether the simulation beats the `rules`. `coarser` has it first, and then them."""
    text = (
        f"Of all land that changed in reality or in the simulation, {merit:.1%} was simulated "
        f"rightly: the figure of merit is {merit:.3f}."
    )
    if better := winners(merit, rules):
        text += (
            f" That is no better than {listed(f'{rule} ({rules[rule]:.3f})' for rule in better)}."
        )
    ratios = [
        f"{f'{merit / bar:.2f} times as good as' if bar else 'better than'} {name} ({bar:.3f})"
        for name, bar in rules.items()
        if bar < merit
    ]
    if ratios:
        text += f" It is {listed(ratios)}."
    report.finding(text)
    simulated, *_ = coarser.values()
    upsets = []
    for name in (name for name in rules if name not in better):
        sides = [
            side for side, theirs in coarser[name].items() if theirs > simulated[side] and side > 1
        ]
        lengths = [format_length(side * cell_size(start.grid)) for side in sides]
        if len(sides) > 2 and sides[-1] == sides[0] << len(sides) - 1:
            lengths = [f"{lengths[0]} to {lengths[-1]}"]
        if sides:
            upsets.append(f"{name} does better in squares of {listed(lengths)}")
    if upsets:
        report.finding(f"Where change need only lie in the right square, {', and '.join(upsets)}.")


def add_scores(report: Report, cells: Rivals, hectares: Rivals, agreement: ClassMap) -> None:
    models, sized = (
        (own, rule, own.at_random(), own.no_change()) for own, rule in (cells, hectares)
    )
    wrong, *_, idle = (
        model.quantity_disagreement + model.allocation_disagreement for model in models
    )
    usual = " That is common, as every misplaced pixel is wrong twice." if wrong > idle else ""
    add_maps(report, [agreement.picture()], "Observed against simulated change.")
    report.heading("Three maps compared")
    report.text(
        f"The simulated map is wrong on {wrong:.1%} of the land, and predicting no change at all "
        f"would be wrong on {idle:.1%}.{usual}"
    )
    report.text(f"{MERIT_EXPLAINED} {NEAREST_EXPLAINED}")
    parts = {
        HIT: "Hits: changed, and simulated so",
        WRONG_HIT: "Wrong hits: changed, but to another class than simulated",
        MISS: "Misses: changed, but simulated to stay",
        FALSE_ALARM: "False alarms: stayed, but simulated to change",
    }
    rows = [
        *([f"{name} (ha)", *(one.parts[code] for one in sized)] for code, name in parts.items()),
        ["Figure of merit", *(f"{model.figure_of_merit:.3f}" for model in models)],
        ["Quantity disagreement", *(f"{model.quantity_disagreement:.2%}" for model in models)],
        ["Allocation disagreement", *(f"{model.allocation_disagreement:.2%}" for model in models)],
        ["Kappa", *(f"{model.kappa:.3f}" for model in models)],
    ]
    report.table(["", "Simulation", "Nearest-class rule", "Random placing", "No change"], rows)
    report.text(
        "Quantity disagreement is the share of the map that is wrong because the classes have the "
        "wrong areas, and allocation disagreement the share that is wrong because they lie in the "
        f"wrong places. Kappa flatters: most land stays as it is, so the start map alone scores "
        f"{models[-1].kappa:.3f} without placing any change. Judge by the figure of merit."
    )
    report.methods(
        "The start, observed and simulated maps were compared at several resolutions as in Pontius "
        "and others (2011), beside three null models: no change, and the simulated transitions "
        "placed at random or nearest to their new class.",
        PONTIUS_2011,
    )


def add_resolutions(report: Report, start: ClassMap, coarser: dict[str, BySide]) -> None:
    sides = list(coarser[RANDOM])
    metres = [side * cell_size(start.grid) for side in sides]

    def draw(figure: Any) -> None:
        (axes,) = add_panels(figure, 1, 1)
        for (name, merits), (style, colour) in zip(coarser.items(), _LOOKS):
            axes.plot(metres, list(merits.values()), style, color=colour, label=capitalised(name))
        axes.set(xscale="log", xlabel="Side of a square", ylabel="Figure of merit", ylim=(0, 1))
        axes.set_xticks(metres)
        axes.set_xticklabels(map(format_length, metres))
        axes.minorticks_off()
        axes.legend(frameon=False)

    report.heading("At coarser resolutions")
    report.text(
        "Here change counts as a hit if it lies in the right square, which forgives near misses. "
        "Random placing is one draw; no change scores 0 at every size. Taking the most likely "
        "pixels first crowds change together, so a random draw often does better in large squares."
    )
    report.figure(draw, "The figure of merit by the size of the squares.", (8.5, 3))
    rows = [
        [format_length(length), side, *(f"{merits[side]:.3f}" for merits in coarser.values())]
        for side, length in zip(sides, metres)
    ]
    with report.section("The figures"):
        report.table(["Side", "In pixels", *map(capitalised, coarser)], rows)


def add_rankings(
    report: Report, start: ClassMap, observed: np.ndarray, ranked: dict[tuple[int, int], Ranking]
) -> None:
    named = {capitalised(start.name(*pair)): ranking for pair, ranking in ranked.items()}
    report.heading("The probabilities")
    report.text(
        "AUC is the chance that a pixel that changed ranks above one that did not: 0.5 is random "
        "placing. Skill is the share of the log loss saved over giving every pixel the observed "
        "rate, once the probabilities are scaled to that rate."
    )
    rows = [
        [name, observed[pair], f"{one.auc:.3f}", f"{one.skill:.3f}"]
        for name, (pair, one) in zip(named, ranked.items())
    ]
    report.table(["Transition", "Hectares", "AUC", "Skill"], rows, MAX_LISTED)
    report.text(
        "TOC and ROC take pixels from the most likely down: the higher the curve above the dashed "
        "line of random placing, the better. No change is their lower left corner. In the "
        "reliability plot, honest probabilities lie on the dashed line."
    )
    for name, ranking in list(named.items())[:MAX_PICTURED]:
        report.figure(partial(_draw_ranking, name, ranking), f"{name}.", (8.5, 2.9))


def _draw_ranking(name: str, ranking: Ranking, figure: Any) -> None:
    figure.suptitle(plain_label(name), fontsize=11, fontweight="bold")
    toc, roc, reliability = add_panels(figure, 3, 3)
    false_alarms, hits = ranking.curve()
    events, pixels = hits[-1], hits[-1] + false_alarms[-1]
    toc.fill([0, events, pixels, pixels - events], [0, events, events, 0], color="#eeeeee")
    for axes, (x, y) in ((toc, (pixels, events)), (roc, (1, 1))):
        axes.plot([0, x], [0, y], "--", color="#777777")
    toc.plot(false_alarms + hits, hits, color="#117733")
    toc.set(title="TOC", xlabel="Hits + false alarms (pixels)", ylabel="Hits")
    roc.plot(false_alarms / false_alarms[-1], hits / events, color="#117733")
    roc.set(title="ROC", xlabel="False alarm rate", ylabel="Hit rate")
    draw_reliability(reliability, *ranking.reliability(), ("Probability", "Share that changed"))
    reliability.set_title("Reliability")
