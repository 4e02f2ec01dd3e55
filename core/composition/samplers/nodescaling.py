"""Widening the field's moves at nodes with few data, and narrowing them at nodes with many.

The whitened coordinates take the data's information to be a product of a time's and a site's. So
they would shrink the field at an unobserved node as alpha grows, though only the prior holds it
there. Thousands of such nodes would then pin alpha down.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.posterior import ALPHA, EVENNESS


class NodeScaling(NamedTuple):
    """The precisions (d, times, sites) of each node given all others, at the place `origin`."""

    prior: np.ndarray
    assumed: np.ndarray  # The data's, as a product.
    actual: np.ndarray  # The data's own.
    lopsided: np.ndarray  # (times, sites), beyond that of a typical observation.
    origin: np.ndarray

    def at(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each node's factor, and the slopes of its logarithm in alpha and the evenness."""
        gain = math.exp(place[ALPHA] - self.origin[ALPHA])
        evenness = math.sin(place[EVENNESS]) ** 2 - math.sin(self.origin[EVENNESS]) ** 2
        assumed = gain * self.assumed
        actual = gain * np.exp(evenness * self.lopsided) * self.actual
        supposed, variance = self.prior + assumed, 1 / (self.prior + actual)
        from_data = actual * variance
        by_angle = from_data * (self.lopsided * (-math.sin(2 * place[EVENNESS]) / 2))
        return np.sqrt(supposed * variance), (assumed / supposed - from_data) / 2, by_angle
