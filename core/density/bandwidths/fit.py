"""The kernels that were chosen, and how the likelihood falls off around them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...progress import QUIET, Progress
from ..sums.kernels import Kernels
from .places import WeightedPlaces
from .request import MIN_PLACES, BandwidthRequest
from .rules import Rule, Smoothing


class Likelihoods(NamedTuple):
    """Mean held-out log densities (sensitivities, bandwidths) around the `best` smoothing."""

    bandwidths: np.ndarray
    sensitivities: np.ndarray
    scores: np.ndarray
    best: Smoothing
    places: int


@dataclass(frozen=True)
class KernelFit:
    """The `kernels` of a `smoothing`: one per place, and any broad ones after them.

    The search ran on the rule `searched`, which may hold only a sample, and there it `found` a
    smoothing that may be wider.
    """

    request: BandwidthRequest
    places: WeightedPlaces
    smoothing: Smoothing
    kernels: Kernels
    searched: Rule
    found: Smoothing

    @property
    def bandwidths(self) -> np.ndarray:
        return self.kernels.bandwidths[: len(self.places)]

    def likelihoods(self, progress: Progress = QUIET) -> Likelihoods | None:
        """Map the likelihood on the sample, if there are enough places to leave one out."""
        rule, best = self.searched, self.found
        if len(rule) < MIN_PLACES:
            return None
        size = 13 if len(rule) < 200 else 7 if len(rule) < 1000 else 5
        bandwidths = best.bandwidth * np.geomspace(0.4, 2.5, size)
        sensitivities = np.zeros(1)
        if self.request.method != "fixed":
            step = (best.sensitivity or -0.5) / (size // 2 + 1)
            # The chosen alpha is among them, and so is 0, which is the fixed kernel.
            sensitivities = (
                np.arange(size, dtype=float) * step * (1 if step < -0.02 else 1 + size // 2)
            )
        scores = np.empty((len(sensitivities), size))
        for column, width in enumerate(bandwidths):
            for row, power in enumerate(sensitivities):
                scores[row, column] = rule.score(Smoothing(width, power, best.neighbours))
            progress.update((column + 1) / size)
        return Likelihoods(bandwidths, sensitivities, scores, best, len(rule))
