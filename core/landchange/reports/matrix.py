"""The observed change, as matrices."""

from __future__ import annotations

import numpy as np

from ...reporting.report import Report
from ..data.landscape import Landscape
from ..demand.matrices import Matrix


def add_observed(report: Report, past: Landscape, counts: np.ndarray, years: float | None) -> None:
    """State how much changed, and give each region's matrix of cells."""
    whole = counts.sum(axis=0)
    changes = whole * (1 - np.eye(len(whole), dtype=int))
    when = f"in {years:g} years" if years else "between the two maps"
    text = (
        f"{changes.sum():,} of {whole.sum():,} pixels ({changes.sum() / whole.sum():.1%}) changed"
    )
    if changes.any():
        pair = np.unravel_index(changes.argmax(), changes.shape)
        names = past.land.name(*map(int, pair))
        when += f", most often from {names} ({changes.max():,} pixels)"
    report.finding(f"{text} {when}.")
    report.heading("Observed transitions")
    report.text(
        "Pixels of each initial class (row) by final class (column), with the row's shares."
    )
    for region, own in enumerate(counts):
        matrix = Matrix.of_counts(past.land.codes, own, 1.0)
        cells = [
            [f"{count:,} ({share:.2%})" if count else "–" for count, share in zip(*row)]
            for row in zip(own, matrix.shares)
        ]
        _add_square(report, past, region, cells, own.any(axis=1))


def add_rescaled(
    report: Report, past: Landscape, counts: np.ndarray, matrices: list[Matrix]
) -> None:
    report.heading(f"Transitions in {matrices[0].years:g} years")
    report.text("The same yearly change, over another length of time.")
    for region, (own, matrix) in enumerate(zip(counts, matrices)):
        cells = [[f"{share:.2%}" if share else "–" for share in row] for row in matrix.shares]
        _add_square(report, past, region, cells, own.any(axis=1))


def _add_square(
    report: Report, past: Landscape, region: int, cells: list[list[str]], shown: np.ndarray
) -> None:
    labels = [past.land.legend.label(code) for code in past.land.codes]
    corner = "From \\ to"
    if past.regions:
        corner = f"Region {past.regions.legend.label(past.regions.codes[region])}: from \\ to"
    rows = [[label, *row] for label, row, show in zip(labels, cells, shown) if show]
    report.table([corner, *labels], rows)
