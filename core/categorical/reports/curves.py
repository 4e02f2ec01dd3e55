"""The report's account of a bivariate model: its curves, class order and forbidden transitions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_number, plain_label
from ..curves.bivariate import Bivariate
from ..curves.ellipse import ellipse_of

# For each of `plotted_azimuths`: distances, and the (distances, classes, classes) shares of pairs.
Counted = Sequence[tuple[np.ndarray, np.ndarray]]
MAX_PLOTTED = 6
ELONGATED = 1.5
# Opposite directions often coincide, so the second is dashed.
LINES = (("#0072b2", "-"), ("#d55e00", "--"), ("#777777", "-"))


def main_direction(model: Bivariate) -> int:
    """Return the direction under 180° that crosses long patches, or else shows most order."""
    half, ellipse = max(len(model.joint) // 2, 1), ellipse_of(model)
    if ellipse.ratio >= ELONGATED:
        return round((ellipse.azimuth / np.pi + 0.5) * half) % half
    near = model.joint[:half, model.lags <= max(ellipse.reach, model.lags[1])]
    return int(np.abs(near - near.swapaxes(2, 3)).sum(axis=(1, 2, 3)).round(6).argmax())


def plotted_azimuths(model: Bivariate) -> list[float]:
    """Return the main direction, its opposite and the one across, or else just north."""
    first = float(model.azimuths[main_direction(model)])
    return [first, first + 180, first + 90] if len(model.joint) > 1 else [0.0]


def plotted_reach(model: Bivariate) -> float:
    """Return the distance up to which the curves are worth showing."""
    return float(np.clip(6 * ellipse_of(model).reach, model.lags[1], model.lags[-2]))


def summary(model: Bivariate, names: Sequence[str], unit: str) -> list[str]:
    """Say in plain words how far the classes persist, and whether they follow in an order."""
    if len(names) == 1:
        return [f"There is only one class, {names[0]}."]
    ellipse = ellipse_of(model)
    if ellipse.sill < 0.15:
        return ["Nearby places share a class hardly more often than distant ones."]
    reach = format_number(float(f"{3 * ellipse.reach:.2g}"))
    found = f"A class says little about places more than {reach} {unit} away."
    if ellipse.ratio >= ELONGATED:
        found += f" Patches are longest towards {np.degrees(ellipse.azimuth):.0f}° from north."
    if len(model.joint) == 1:
        return [found]
    direction = main_direction(model)
    lag = np.abs(model.lags[1:] - ellipse.reach / 2).argmin() + 1
    onward = model.joint[direction, lag]
    ordered = np.argwhere((onward > 2 * onward.T) & (onward > 0.1 * model.shares[:, None]))
    steps = "; ".join(f"from {names[i]} to {names[j]}" for i, j in ordered[:6])
    order = f"Towards {model.azimuths[direction]:g}°, these changes are more than twice as common "
    return [found, f"{order}as their reverse: {steps}."] if steps else [found]


def add_curves(
    report: Report,
    model: Bivariate,
    names: Sequence[str],
    smoothing: str,
    simulated: Counted | None = None,
) -> None:
    """Add the curves of each pair of classes, beside those of `simulated` maps if given."""
    report.heading("Bivariate probabilities")
    kind = f"{len(model.joint)} directions" if len(model.joint) > 1 else "omnidirectional"
    report.text(f"{smoothing} ({kind}).")
    shown = np.sort(np.argsort(-model.shares, kind="stable")[:MAX_PLOTTED])
    caption = (
        "The share of pairs of places that lead from the row's class to the column's, by their "
        "distance in map units (metres for longitude and latitude). At the dotted level, the two "
        "classes are independent."
    )
    if simulated:
        caption += " Dots are counted on the simulated maps."
    if len(shown) < len(names):
        caption += f" Only the {len(shown)} commonest classes are shown."
    size = (8.5, max(3.5, 1.5 * len(shown) + 1))
    report.figure(lambda figure: _draw(figure, model, names, shown, simulated), caption, size)
    forbidden = _forbidden(model, names)
    if forbidden:
        report.text("These transitions have a probability of 0, and so are forbidden:")
        report.table(["From", "To", "Towards", "Up to a distance of"], forbidden[:60])


def _draw(
    figure: Any,
    model: Bivariate,
    names: Sequence[str],
    shown: np.ndarray,
    simulated: Counted | None,
) -> None:
    axes = figure.subplots(len(shown), len(shown), sharex=True, sharey="row", squeeze=False)
    distance = np.linspace(0, plotted_reach(model), 200)
    azimuths = plotted_azimuths(model)
    for index, (azimuth, (colour, dashes)) in enumerate(zip(azimuths, LINES)):
        heading = np.array([[np.sin(np.radians(azimuth))], [np.cos(np.radians(azimuth))]])
        curves = model.at(*heading * distance)
        for (row, column), plot in np.ndenumerate(axes):
            pair = slice(None), shown[row], shown[column]
            plot.plot(distance, curves[pair], dashes, color=colour, label=f"towards {azimuth:g}°")
            if simulated:
                lags, dots = simulated[index]
                plot.plot(lags, dots[pair], ".", color=colour, markersize=4)
    for (row, column), plot in np.ndenumerate(axes):
        chance = model.shares[shown[row]] * model.shares[shown[column]]
        plot.axhline(chance, color="black", linestyle=":", linewidth=0.8)
        plot.tick_params(labelsize=8)
        plot.locator_params(nbins=4)
        if row == 0:
            plot.set_title("to " + plain_label(names[shown[column]][:18]), fontsize=10)
        if column == 0:
            plot.set_ylabel("from " + plain_label(names[shown[row]][:14]), fontsize=9)
            plot.set_ylim(0, 1.05 * model.shares[shown[row]])
    if len(azimuths) > 1:
        handles = axes[0, 0].get_legend_handles_labels()
        figure.suptitle(" ")  # It leaves room for the key.
        figure.legend(*handles, loc="upper center", ncol=3, fontsize=9, frameon=False)


def _forbidden(model: Bivariate, names: Sequence[str]) -> list[tuple[str, str, str, float]]:
    zero = model.joint[:, 1:] == 0
    rows = []
    for i, j in np.argwhere(zero.any(axis=(0, 1))):
        directions = zero[:, :, i, j].any(axis=1)
        towards = ", ".join(f"{azimuth:g}°" for azimuth in model.azimuths[directions])
        farthest = float(model.lags[1:][zero[:, :, i, j].any(axis=0)].max())
        rows.append((names[i], names[j], "any" if directions.all() else towards, farthest))
    return rows
