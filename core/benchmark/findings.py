"""The benchmark's report: who won, and the paper's figures 9 to 12 drawn from this run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..landchange.reports.references import MAZY_2022
from ..reporting.maps import add_panels
from ..reporting.report import Report
from .plan import Entry, Experiment, method_name
from .problem import Problem
from .trial import OTHER_PROGRAM

COLOURS = {
    0: "#117733",
    1: "#332288",
    2: "#d98c00",
    3: "#88aacc",
    4: "#aa4499",
    OTHER_PROGRAM: "#000000",
}
ACROSS = 4  # Panels in a row.
CUTS = {"Through both modes": "#cc2222", "Along z1, through one mode": "#00aabb"}

# The median error, error of the probability and seconds, by dimensions, pixels and method.
Medians = dict[tuple[int, int, int], np.ndarray]


def add_findings(report: Report, plan: Experiment, entries: Sequence[Entry]) -> None:
    medians = _medians(entries)
    most = max(plan.pixels)
    for problem in plan.problems:
        report.finding(_verdict(medians, problem.dimensions, most))
    for (dimensions, pixels, method), (error, *_) in medians.items():
        if method == OTHER_PROGRAM:
            report.finding(
                f"Your probability raster has an error of {error:.3f}, on the problem with "
                f"{_size(dimensions, pixels)} and seed {plan.seed}."
            )

    # The paper draws two variables, so the nearest problem to that is shown.
    shown = min(plan.problems, key=lambda problem: abs(problem.dimensions - 2.4))
    report.heading("The problem")
    report.text(
        f"Each pixel's variables are drawn at random, and {100 * shown.rate:g}% of the pixels "
        "change, mostly near two modes. Every method is calibrated on one sample and scored on "
        "another against the known truth, as in section 7 of Mazy and Longaretti (2022)."
    )
    caption = "10,000 pixels, with the two cuts that are drawn below (the paper's figure 9)."
    report.figure(lambda figure: _draw_sample(figure, shown, plan.seed), caption, (6, 4.4))

    report.heading("Error")
    report.text(
        "The error is the mean absolute error of the density of changed pixels, as a share of its "
        "mean (Eq. 28): 0 is perfect. A method that gives only probabilities is scaled to the true "
        "rate, and turned into a density with the true density of all pixels. The error of the "
        "probability is the same measure, taken on the probability of change itself."
    )
    size = 8.5, 1.2 + 2.6 * math.ceil(len(plan.problems) / ACROSS)
    caption = "Error against the number of pixels (the paper's figure 10)."
    report.figure(lambda figure: _draw_trends(figure, medians, 0, "Error"), caption, size)
    case = most, shown.dimensions, 1
    cut = [r for r in entries if (r.pixels, r.dimensions, r.repeat) == case]
    caption = f"The two cuts, with {_size(shown.dimensions, most)} (the paper's figure 11)."
    report.figure(lambda figure: _draw_cuts(figure, shown, cut), caption, (8.5, 4.2))

    report.heading("Time")
    caption = "Calibration and estimation together, on this computer (the paper's figure 12)."
    report.figure(lambda figure: _draw_trends(figure, medians, 2, "Seconds"), caption, size)

    report.heading("Scores" if plan.repeats == 1 else f"Scores, median of {plan.repeats} repeats")
    report.table(
        ["Variables", "Pixels", "Method", "Error", "Error of the probability", "Seconds"],
        (
            [dimensions, pixels, method_name(method), f"{error:.3f}", f"{other:.3f}", seconds]
            for (dimensions, pixels, method), (error, other, seconds) in medians.items()
        ),
    )
    report.text(
        "Weights of evidence, logistic regression and the perceptron are Landlore's own versions "
        "of those methods. Their scores are not those of any other program."
    )
    report.methods(
        "Methods of calibrating land change were compared on the synthetic problem of Mazy and "
        "Longaretti (2022), section 7. Each was calibrated on one sample, and scored on another "
        "by the mean absolute error of the density of changed pixels (their Eq. 28).",
        MAZY_2022,
    )


def _medians(entries: Sequence[Entry]) -> Medians:
    scores: dict[tuple[int, int, int], list[tuple[float, ...]]] = {}
    for entry in entries:
        row = entry.score.error, entry.score.probability_error, entry.score.seconds
        scores.setdefault((entry.dimensions, entry.pixels, entry.method), []).append(row)
    return {key: np.median(scores[key], axis=0) for key in sorted(scores)}


def _size(dimensions: int, pixels: int) -> str:
    return f"{dimensions} variable{'s' if dimensions > 1 else ''} and {pixels:,} pixels"


def _verdict(medians: Medians, dimensions: int, pixels: int) -> str:
    errors = [(row[0], key[2]) for key, row in medians.items() if key[:2] == (dimensions, pixels)]
    ranked = [f"“{method_name(method)}” ({error:.3f})" for error, method in sorted(errors)]
    if len(ranked) == 1:
        return f"With {_size(dimensions, pixels)}, the one error measured is that of {ranked[0]}."
    return f"With {_size(dimensions, pixels)}, {ranked[0]} errs least, ahead of {ranked[1]}."


def _draw_sample(figure: Any, problem: Problem, seed: int) -> None:
    sample = problem.draw(10_000, np.random.default_rng(seed))
    density = problem.change_density(sample)
    order = np.argsort(density)
    flat = problem.dimensions == 1
    axes = figure.subplots()
    heights = density if flat else sample[:, 1]
    dots = axes.scatter(sample[order, 0], heights[order], c=density[order], s=4, linewidths=0)
    figure.colorbar(dots, label="True density of changed pixels")
    axes.set(xlabel="z1", ylabel="Density" if flat else "z2")
    if not flat:
        for points, (name, colour) in zip(problem.cuts()[1], CUTS.items()):
            axes.plot(points[:, 0], points[:, 1], color=colour, label=name)
        axes.legend(loc="lower right", fontsize="small")


def _draw_trends(figure: Any, medians: Medians, column: int, label: str) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    dimensions = sorted({key[0] for key in medians})
    sizes = sorted({key[1] for key in medians})
    panels = add_panels(figure, len(dimensions), ACROSS, sharey=True)
    for axes, count in zip(panels, dimensions):
        for method, colour in COLOURS.items():
            points = [
                (pixels, row[column])
                for (d, pixels, m), row in medians.items()
                if (d, m) == (count, method) and row[column] > 0
            ]
            if points:
                axes.plot(*zip(*points), "o-", color=colour, label=method_name(method))
        axes.set(xscale="log", yscale="log", xlabel="Pixels")
        axes.set_title(f"{count} variable{'s' if count > 1 else ''}", fontsize="medium")
        ticks = sizes if len(sizes) <= 3 else [sizes[0], sizes[len(sizes) // 2], sizes[-1]]
        axes.set_xticks(ticks)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.tick_params(labelsize="small")
        axes.grid(alpha=0.3)
    for axes in panels[::ACROSS]:
        axes.set_ylabel(label)
    _add_legend(figure)


def _draw_cuts(figure: Any, problem: Problem, entries: Sequence[Entry]) -> None:
    steps, points = problem.cuts()
    for index, (axes, (name, colour)) in enumerate(zip(figure.subplots(1, 2), CUTS.items())):
        truth = problem.change_density(points[index])
        axes.fill_between(steps, truth, color="#dddddd", label="Truth")
        for entry in entries:
            if entry.score.cuts is not None:
                estimate = entry.score.cuts[index]
                axes.plot(steps, estimate, color=COLOURS[entry.method], lw=1.2, label=entry.name)
        axes.set(xlabel="z1", ylabel="Density of changed pixels")
        axes.set_title(name, color=colour, fontsize="medium")
    _add_legend(figure)


def _add_legend(figure: Any) -> None:
    """Put one legend for all panels in a row of its own, above them."""
    lines: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        lines.update(zip(labels, handles))
    figure.suptitle("\n")  # The layout leaves room for a title, but not for a figure's legend.
    figure.legend(lines.values(), lines, loc="upper center", ncol=3, frameon=False, borderpad=0)
