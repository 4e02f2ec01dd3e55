"""Gains, losses and swap (Pontius and others 2004), and intensities (Aldwaik and Pontius 2012)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class IntensityAnalysis:
    """What a cross-tabulation of two maps says about change.

    Areas are in the unit of `areas`. Intensities are shares a year, and NaN where a class has no
    land to take a share of.

    Parameters
    ----------
    areas : (classes, classes) array
        The area of each earlier class (row) that has each later class (column).
    years : float
        The time between the maps.

    Examples
    --------
    >>> change = IntensityAnalysis(np.array([[60.0, 20.0], [5.0, 15.0]]), years=5)
    >>> change.swaps.tolist(), float(change.uniform), change.loss_intensities.tolist()
    ([10.0, 10.0], 0.05, [0.05, 0.05])
    """

    areas: np.ndarray
    years: float = 1.0

    @property
    def changes(self) -> np.ndarray:
        """`areas` without the land that stayed."""
        return self.areas - np.diag(self.areas.diagonal())

    @property
    def initial(self) -> np.ndarray:
        return self.areas.sum(axis=1)

    @property
    def final(self) -> np.ndarray:
        return self.areas.sum(axis=0)

    @property
    def gains(self) -> np.ndarray:
        return self.changes.sum(axis=0)

    @property
    def losses(self) -> np.ndarray:
        return self.changes.sum(axis=1)

    @property
    def swaps(self) -> np.ndarray:
        """The gain and loss of each class that cancel each other out."""
        return 2 * np.minimum(self.gains, self.losses)

    @property
    def uniform(self) -> float:
        """The intensity if change were spread evenly. A class above it is active, else dormant."""
        return float(self._yearly(self.changes.sum(), self.areas.sum()))

    @property
    def gain_intensities(self) -> np.ndarray:
        """Each class's gain, as a share of its later area."""
        return self._yearly(self.gains, self.final)

    @property
    def loss_intensities(self) -> np.ndarray:
        """Each class's loss, as a share of its earlier area."""
        return self._yearly(self.losses, self.initial)

    @property
    def transition_intensities(self) -> np.ndarray:
        """Each transition (from, to), as a share of the earlier area of the class that loses."""
        return self._yearly(self.changes, self.initial[:, None])

    @property
    def uniform_gains(self) -> np.ndarray:
        """Each class's transition intensity if it took evenly from all others.

        Its gain targets the classes whose intensity is above this, and avoids the rest.
        """
        return self._yearly(self.gains, self.areas.sum() - self.initial)

    @property
    def arrival_intensities(self) -> np.ndarray:
        """Each transition (from, to), as a share of the later area of the class that gains."""
        return self._yearly(self.changes, self.final)

    @property
    def uniform_losses(self) -> np.ndarray:
        """Each class's arrival intensity if it lost evenly to all others."""
        return self._yearly(self.losses, self.areas.sum() - self.final)

    def _yearly(self, part: np.ndarray, whole: np.ndarray) -> np.ndarray:
        return part / np.where(whole > 0, whole, np.nan) / self.years
