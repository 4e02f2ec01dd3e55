"""The reports of a map and of simulations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...io.legend import Legend
from ...io.outputgrid import OutputGrid
from ...reporting.report import Report
from ...reporting.words import plain_label
from ..curves.bivariate import Bivariate


def add_accuracy(report: Report, truth: np.ndarray, probability: np.ndarray) -> None:
    """State how well the (points, classes) leave-one-out probabilities met the true classes."""
    if min(probability.shape) < 2:
        report.finding("There are too few points or classes to check the map against.")
        return
    predicted, claimed = probability.argmax(axis=1), probability.max(axis=1)
    right, shares = np.mean(predicted == truth), np.bincount(truth) / len(truth)
    report.finding(
        f"Each predicted from the others, {right:.0%} of {len(truth):,} points get their true "
        f"class. Always choosing the commonest class would get {shares.max():.0%}."
    )
    verdict = "so its probabilities held at the points"
    if abs(claimed.mean() - right) > 0.02 + 2 * np.sqrt(right * (1 - right) / len(truth)):
        verdict = f"so its probabilities are too {'bold' if claimed.mean() > right else 'cautious'}"
    report.finding(f"The method itself expected {claimed.mean():.0%}, {verdict}.")


def add_validation(
    report: Report, truth: np.ndarray, probability: np.ndarray, names: Sequence[str]
) -> None:
    """Add the leave-one-out log loss, the confusion matrix and the reliability."""
    if min(probability.shape) < 2:
        return
    predicted, shares = probability.argmax(axis=1), np.bincount(truth) / len(truth)
    report.heading("Leave-one-out accuracy")
    loss = -np.log(np.maximum(probability[np.arange(len(truth)), truth], 0.005)).mean()
    blind = -np.log(shares[truth]).mean()
    report.text(
        f"The log loss is {loss:.3f}, against {blind:.3f} from the classes' "
        "shares alone (lower is better; probabilities count as at least 0.005). Where the points "
        "come in clusters, the map between the clusters is less accurate than this."
    )
    report.text("In the confusion matrix, rows are the true classes and columns the predicted.")
    confusion = np.zeros((len(names), len(names)), int)
    np.add.at(confusion, (truth, predicted), 1)

    def percent(index: int, row: np.ndarray) -> str:
        return f"{row[index] / row.sum():.0%}" if row.any() else "–"

    rows = [[name, *confusion[i], percent(i, confusion[i])] for i, name in enumerate(names)]
    right = np.mean(predicted == truth)
    rows.append(["Right", *(percent(i, row) for i, row in enumerate(confusion.T)), f"{right:.0%}"])
    report.table(["True class", *names, "Found"], rows)
    _add_reliability(report, truth, probability)


def _add_reliability(report: Report, truth: np.ndarray, probability: np.ndarray) -> None:
    report.heading("Reliability")
    happened = (np.arange(probability.shape[1]) == truth[:, None]).ravel()
    band = np.minimum(probability.ravel() * 5, 4).astype(int)
    used = np.unique(band)
    cases = np.bincount(band)[used]
    stated, seen = (np.bincount(band, w)[used] / cases for w in (probability.ravel(), happened))

    def draw(figure: Any) -> None:
        plot = figure.subplots()
        plot.plot([0, 1], [0, 1], ":", color="black", linewidth=0.8)
        plot.errorbar(stated, seen, 2 * np.sqrt(stated * (1 - stated) / cases), fmt="o-")
        plot.set(xlabel="Stated probability", ylabel="Share that came true", aspect=1)

    caption = "Reliable probabilities lie on the diagonal, within bars of two standard errors."
    report.figure(draw, caption, (4.2, 3.8))
    ranges = [f"{20 * index}–{20 * index + 20}%" for index in used]
    rows = [(r, n, f"{p:.0%}", f"{s:.0%}") for r, n, p, s in zip(ranges, cases, stated, seen)]
    report.table(["Stated probability", "Cases", "On average", "Came true"], rows)


def add_map(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    previews: Sequence[np.ndarray],
    xy: np.ndarray,
) -> None:
    """Add the previews of the classes, probabilities and Gini index, and the planar points."""
    classes, probability, uncertainty = previews

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2, sharey=True)
        _draw_classes(output_grid, left, classes[0], legend, key=True)
        shown = output_grid.draw(right, uncertainty[0], cmap="YlOrBr", vmin=0)
        figure.colorbar(shown, ax=right, shrink=0.7, label="Gini index")
        if len(xy) <= 2000:
            left.plot(*output_grid.locate(xy).T, ".", color="black", markersize=1.5)

    report.heading("The map")
    caption = "The most probable class, and its uncertainty: 0 where one class is certain."
    report.figure(draw, caption, _size(output_grid, legend, 3.4))
    mapped = np.isfinite(classes[0])
    if mapped.any():
        report.finding(
            f"On the map, {probability[:, mapped].max(axis=0).mean():.0%} of the cells are "
            "expected to get their true class; fewer may if the points come in clusters."
        )
        rows = [
            (name, f"{np.mean(classes[0][mapped] == code):.1%}", f"{band[mapped].mean():.1%}")
            for (code, name), band in zip(legend.names.items(), probability)
        ]
        report.table(["Class", "Share of the map", "Expected true share"], rows)


def add_realisations(
    report: Report,
    output_grid: OutputGrid,
    legend: Legend,
    model: Bivariate,
    first: Sequence[np.ndarray],
    shares: np.ndarray,
) -> None:
    """Add previews of the `first` maps, and the (realisations, classes) `shares` of all."""
    report.finding(
        f"Over {len(shares):,} realisation{'s' * (len(shares) > 1)}, the mean share of every class "
        f"is within {np.abs(shares.mean(axis=0) - model.shares).max():.3f} of the model's."
    )

    def draw(figure: Any) -> None:
        plots = figure.subplots(1, len(first), sharey=True, squeeze=False)[0]
        for index, (plot, classes) in enumerate(zip(plots, first)):
            _draw_classes(output_grid, plot, classes, legend, key=index == 0)

    report.heading("Realisations")
    caption = "The first realisations. All are equally plausible."
    report.figure(draw, caption, _size(output_grid, legend, 7.7 / len(first)))
    columns = [model.shares, shares.mean(axis=0), shares.min(axis=0), shares.max(axis=0)]
    rows = [[n, *(f"{c[i]:.1%}" for c in columns)] for i, n in enumerate(legend.names.values())]
    report.table(["Class", "Share in the model", "Simulated", "Lowest", "Highest"], rows)


def _size(output_grid: OutputGrid, legend: Legend, panel: float) -> tuple[float, float]:
    """Return the inches of a figure whose maps are `panel` wide, with a key beneath them."""
    height = float(np.clip(panel * output_grid.grid.rows / output_grid.grid.columns, 1, 4))
    return 8.5, height + 0.8 + 0.18 * min(len(legend.names) / 2, 9)


def _draw_classes(
    output_grid: OutputGrid, plot: Any, classes: np.ndarray, legend: Legend, key: bool
) -> None:
    picture = np.full((*classes.shape, 3), 255, np.uint8)
    for code, name in legend.names.items():
        picture[classes == code] = list(bytes.fromhex(legend.colours[code][1:7]))
        plot.plot([], [], "s", color=legend.colours[code], label=" " + plain_label(name[:24]))
    output_grid.draw(plot, picture)
    if key:
        place = {"loc": "upper left", "bbox_to_anchor": (0, -0.08), "handletextpad": 0}
        plot.legend(ncol=2 + len(legend.names) // 12, fontsize=8, frameon=False, **place)
