"""How a simulated map compares with what happened."""

from __future__ import annotations

from functools import partial
from typing import Any

from ...reporting.report import Report
from ...reporting.words import plain_label
from ..data.maps import ClassMap
from ..fitting.calibration import cell_size
from ..validation.ranking import Ranking
from ..validation.scores import FALSE_ALARM, HIT, MISS, WRONG_HIT, Scores
from .pictures import add_maps, panels

MAX_PICTURED = 6


def add_scores(report: Report, scores: Scores, agreement: ClassMap) -> None:
    rivals = scores, scores.no_change(), scores.at_random()
    merit, chance = scores.figure_of_merit, rivals[2].figure_of_merit
    verdict = "no better than"
    if merit > 1.1 * chance:
        verdict = f"{merit / chance:.1f} times as good as" if chance else "better than"
    report.finding(
        f"The figure of merit is {merit:.3f}: of all pixels that changed in reality or in the "
        f"simulation, {merit:.1%} were simulated rightly. That is {verdict} placing the same "
        f"change at random ({chance:.3f})."
    )
    wrong, idle = (one.quantity_disagreement + one.allocation_disagreement for one in rivals[:2])
    usual = " That is common, as every misplaced pixel is wrong twice." if wrong > idle else ""
    report.finding(
        f"The simulated map is wrong in {wrong:.1%} of its pixels, and predicting no change at all "
        f"would be wrong in {idle:.1%}.{usual}"
    )
    report.heading("Three maps compared")
    add_maps(report, {"Agreement": agreement}, "Observed against simulated change.")
    parts = {
        HIT: "Hits: changed, and simulated so",
        WRONG_HIT: "Wrong hits: changed, but to another class than simulated",
        MISS: "Misses: changed, but simulated to stay",
        FALSE_ALARM: "False alarms: stayed, but simulated to change",
    }
    rows = [
        *([name, *(round(one.parts[code]) for one in rivals)] for code, name in parts.items()),
        ["Figure of merit", *(f"{one.figure_of_merit:.3f}" for one in rivals)],
        ["Quantity disagreement", *(f"{one.quantity_disagreement:.2%}" for one in rivals)],
        ["Allocation disagreement", *(f"{one.allocation_disagreement:.2%}" for one in rivals)],
        ["Kappa", *(f"{one.kappa:.3f}" for one in rivals)],
    ]
    report.table(["", "Simulation", "No change", "Random placing"], rows)
    report.text(
        "Quantity disagreement is the share of the map that is wrong because the classes have the "
        "wrong areas, and allocation disagreement the share that is wrong because they lie in the "
        f"wrong places. Kappa flatters: most land stays as it is, so the start map alone scores "
        f"{rivals[1].kappa:.3f} without placing any change. Judge by the figure of merit."
    )


def add_resolutions(
    report: Report, start: ClassMap, merits: dict[int, float], by_chance: dict[int, float]
) -> None:
    metres = [side * cell_size(start.grid) for side in merits]

    def draw(figure: Any) -> None:
        (axes,) = panels(figure, 1, 1)
        axes.plot(metres, list(merits.values()), "o-", color="#117733", label="Simulation")
        axes.plot(metres, list(by_chance.values()), "o--", color="#777777", label="Random placing")
        axes.set(xscale="log", xlabel="Side of a square (m)", ylabel="Figure of merit", ylim=(0, 1))
        axes.legend(frameon=False)

    report.heading("At coarser resolutions")
    report.text(
        "Here change counts as a hit if it lies in the right square, which forgives near misses. "
        "Random placing is one draw; no change scores 0 at every size."
    )
    report.figure(draw, "The figure of merit by the size of the squares.", (8.5, 3))
    rows = [
        [side, length, f"{merits[side]:.3f}", f"{by_chance[side]:.3f}"]
        for side, length in zip(merits, metres)
    ]
    report.table(["Side (pixels)", "Side (m)", "Simulation", "Random placing"], rows)


def add_rankings(report: Report, start: ClassMap, ranked: dict[tuple[int, int], Ranking]) -> None:
    named = {start.name(*pair): ranking for pair, ranking in ranked.items()}
    report.heading("The probabilities")
    report.text(
        "AUC is the chance that a pixel that changed ranks above one that did not: 0.5 is random "
        "placing. Skill is the share of the log loss saved over giving every pixel the observed "
        "rate, once the probabilities are scaled to that rate."
    )
    rows = [
        [name, round(one.counts[1].sum()), f"{one.auc:.3f}", f"{one.skill:.3f}"]
        for name, one in named.items()
    ]
    report.table(["Transition", "Pixels", "AUC", "Skill"], rows)
    report.text(
        "TOC and ROC take pixels from the most likely down: the higher the curve above the dashed "
        "line of random placing, the better. No change is their lower left corner. In the "
        "reliability plot, honest probabilities lie on the dashed line."
    )
    for name, ranking in list(named.items())[:MAX_PICTURED]:
        report.figure(partial(_draw_ranking, name, ranking), f"Scores of {name}.", (8.5, 2.9))


def _draw_ranking(name: str, ranking: Ranking, figure: Any) -> None:
    figure.suptitle(plain_label(name), fontsize=11, fontweight="bold")
    toc, roc, reliability = panels(figure, 3, 3)
    false_alarms, hits = ranking.curve()
    events, pixels = hits[-1], hits[-1] + false_alarms[-1]
    toc.fill([0, events, pixels, pixels - events], [0, events, events, 0], color="#eeeeee")
    expected, observed = (100 * rates for rates in ranking.reliability())
    top = max(expected.max(), observed.max())
    plots = [
        (toc, false_alarms + hits, hits, (pixels, events), "TOC", "Hits + false alarms", "Hits"),
        (
            roc,
            false_alarms / false_alarms[-1],
            hits / events,
            (1, 1),
            "ROC",
            "False alarm rate",
            "Hit rate",
        ),
        (
            reliability,
            expected,
            observed,
            (top, top),
            "Reliability",
            "Probability (%)",
            "Changed (%)",
        ),
    ]
    for axes, x, y, corner, title, across, up in plots:
        axes.plot([0, corner[0]], [0, corner[1]], "--", color="#777777")
        axes.plot(x, y, "o-" if axes is reliability else "-", color="#117733", ms=4)
        axes.set(title=title, xlabel=across, ylabel=up)
