"""What the whole jobs of category maps return."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..jobs.job import Result
from ..io.legend import Legend
from ..reporting.colours import ColourScale


@dataclass(frozen=True)
class CategoryMap(Result):
    """The outputs of `map_categories`, the `legend` of its classes, and the other maps' `scales`.

    `expected_accuracy` comes with the report. It is the share, from 0 to 1, of the targets or else
    of the map's cells that can be expected to get their true class.
    """

    output: Path | None
    probability: Path | None
    uncertainty: Path | None
    support: Path | str | None
    predictions: Path | str | None
    report: Path | None
    expected_accuracy: float | None
    legend: Legend
    scales: dict[str, ColourScale]


@dataclass(frozen=True)
class CategorySimulation(Result):
    """The outputs of `simulate_categories`, the `legend` of its classes, and colour `scales`."""

    output: Path | None
    frequency: Path | None
    report: Path | None
    legend: Legend
    scales: dict[str, ColourScale]


@dataclass(frozen=True)
class BivariateProbabilities(Result):
    """The outputs of `bivariate_probabilities`."""

    output: Path | str | None
    report: Path | None
