"""The area and the volume above a threshold, and the layer of verdicts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...jobs.job import Job
from ...progress import Progress
from ..areas.above import Amount
from ..areas.verdict import HECTARE
from ..slices import error_correlations, stacked
from .surfaces import Surfaces


@dataclass(frozen=True)
class Above:
    """The hectares above a `threshold` in k slices, `areas`, whose errors have `correlations`
    (k, k). There are `thicknesses` (k,) if the slices fill a volume."""

    threshold: float
    areas: list[Amount]
    correlations: np.ndarray
    thicknesses: np.ndarray | None

    @property
    def unit(self) -> str:
        return "ha" if self.thicknesses is None else "m³"

    def summed(self, areas: Sequence[Amount]) -> Amount:
        """Return the volume of `areas` in each slice. Without depths, that is the one area."""
        sizes = 1.0 if self.thicknesses is None else self.thicknesses * HECTARE
        expected, deviations, totals = np.transpose(areas) * sizes
        variance = np.maximum(deviations @ self.correlations @ deviations, 0)
        return Amount(expected.sum(), np.sqrt(variance), totals.sum())

    def numbers(self) -> dict[str, float]:
        """Return the area of a single slice and the volume of all, by the names of the outputs."""
        amounts = {"area_above": self.areas[0]} if len(self.areas) == 1 else {}
        amounts |= {} if self.thicknesses is None else {"volume_above": self.summed(self.areas)}
        return {
            name + ending: number
            for name, amount in amounts.items()
            for ending, number in zip(("", "_lower90", "_upper90"), amount.with_range())
        }


def find_above(job: Job, surfaces: Surfaces, threshold: float, progress: Progress) -> Above:
    """Give the tally of the `surfaces` its ranges, and write the verdicts if they are wanted."""
    progress.stage("Finding the area above the threshold")
    slices, tally, areas, layers = surfaces.slices, surfaces.tally, [], []
    for number, (one, chances) in enumerate(zip(slices, surfaces.previews["counted"])):
        progress.update(number / len(slices))
        areas.append(tally.amount(number, one, chances, threshold, progress))
        layers += [tally.features(number, progress)] if job.wants("verdict") else []
    if layers:
        job.write_features("verdict", stacked(slices, layers))
    thicknesses = np.array([np.ptp(one.data.depth or [0]) for one in slices])
    correlations = error_correlations(slices)
    return Above(threshold, areas, correlations, thicknesses if thicknesses.any() else None)
