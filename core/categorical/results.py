"""What the whole jobs of category maps return."""

from __future__ import annotations

from ..io.legend import Legend
from ..jobs.job import Result
from ..reporting.colours import ColourScale


class CategoryMap(Result):
    """The outputs of `map_categories`, the `legend` of its classes, and the other maps' `scales`.

    `expected_accuracy` comes with the report. It is the share, from 0 to 1, of the targets or else
    of the map's cells that can be expected to get their true class.
    """

    legend: Legend
    scales: dict[str, ColourScale]


class CategorySimulation(Result):
    """The outputs of `simulate_categories`, the `legend` of its classes, and colour `scales`."""

    legend: Legend
    scales: dict[str, ColourScale]


class BivariateProbabilities(Result):
    """The outputs of `bivariate_probabilities`."""
