"""How well probabilities foretold an event, from counts that can be added up block by block."""

from __future__ import annotations

import numpy as np

from .reliability import reliability
from .scores import event_log_loss

BINS = 1 << 14
_LOGIT = 14.0  # Probabilities beyond about one in a million share the outermost bins.
_CENTRES = 1 / (1 + np.exp(-np.linspace(-_LOGIT, _LOGIT, BINS)))


class Ranking:
    """`counts` holds the pixels without (row 0) and with (row 1) the event, by probability."""

    def __init__(self) -> None:
        self.counts = np.zeros((2, BINS))

    def add(
        self, probability: np.ndarray, happened: np.ndarray, weights: np.ndarray | None = None
    ) -> Ranking:
        probability = np.clip(probability.astype(float), _CENTRES[0], _CENTRES[-1])
        place = (np.log(probability / (1 - probability)) / _LOGIT + 1) / 2 * (BINS - 1)
        bins = np.rint(place).astype(np.intp) + BINS * happened
        self.counts += np.bincount(bins, weights, 2 * BINS).reshape(2, BINS)
        return self

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the false alarms and hits so far, going down from the most likely pixels."""
        false_alarms, hits = np.pad(self.counts[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))
        return false_alarms, hits

    @property
    def auc(self) -> float:
        """The chance that a pixel with the event outranks one without."""
        false_alarms, hits = self.curve()
        area = np.diff(false_alarms) @ (hits[1:] + hits[:-1]) / 2
        return float(area / (false_alarms[-1] * hits[-1]))

    @property
    def skill(self) -> float:
        """1 - log loss / log loss of a constant, with both scaled to the observed rate."""
        happened = np.array([[False], [True]])
        constant = event_log_loss(self.counts[1].sum() / self.counts.sum(), happened)
        loss = event_log_loss(
            _CENTRES * self.counts[1].sum() / (self.counts @ _CENTRES).sum(), happened
        )
        return float(1 - (self.counts * loss).sum() / (self.counts * constant).sum())

    def reliability(self, parts: int = 10) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean probability and the observed rate in parts of about equal size."""
        pixels = self.counts.sum(axis=0)
        changed = self.counts[1] / np.where(pixels > 0, pixels, 1)
        found = reliability(_CENTRES, changed, pixels, bands=parts, equal_cases=True)
        return found.stated, found.observed
