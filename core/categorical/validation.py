"""How well held-out points were predicted, by the map and by simpler rules."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import entr

from ..stats.scores import effective_count, log_loss

COMMONEST, NEAREST, PRIOR, DEPTH = "commonest", "nearest", "prior", "depth"
_SMALL_LOSS = 0.1  # The ratio of losses that are far below this says little.


@dataclass(frozen=True, eq=False)
class Validation:
    """Tests on points that were held out, as `description` says.

    Attributes
    ----------
    truth, weights, gap, fold
        Each test's class index, its weight, its distance from the nearest kept point, and the
        number of the fold that hid it: (m,).
    probability
        What was predicted, as (m, classes).
    rivals
        The same from simpler rules: "commonest" gives the classes' shares, "nearest" is sure of
        the nearest point's class, and "prior", if there is one, uses no neighbours.
    unreached
        The share of the targets that lie farther from the points than any test. The scores count
        every rule there as doing no better than the classes' shares.
    carried
        Where the tests are harder than the targets: the share that is wrong and the log loss at
        the targets, for the map (None) and each rival.
    promised
        The accuracy that the probabilities at those targets promise.
    """

    truth: np.ndarray
    weights: np.ndarray
    gap: np.ndarray
    fold: np.ndarray
    probability: np.ndarray
    rivals: dict[str, np.ndarray]
    description: str
    unreached: float = 0.0
    carried: dict[str | None, np.ndarray] = field(default_factory=dict)
    promised: float | None = None

    def carried_to(self, probability: np.ndarray, rivals: dict[str, np.ndarray]) -> Validation:
        """Return the scores at targets where the map and its `rivals` say this (t, classes).

        A hidden borehole lies about four times as far from the next as the mean cell does. So each
        rule gets the losses that the map's probabilities expect at the targets, scaled by how far
        such expectations came true in the tests: the ratio estimator of survey sampling.
        """
        tests, carried = replace(self, unreached=0.0), {}
        for name in [None, *self.rivals]:
            found = np.array([1 - tests.accuracy(name), tests.log_loss(name)])
            foreseen = np.average(_expected(self.probability, self._of(name)), 1, self.weights)
            there = _expected(probability, rivals[name] if name else probability).mean(axis=1)
            carried[name] = there * (found + _SMALL_LOSS) / (foreseen + _SMALL_LOSS)
        return replace(tests, carried=carried, promised=float(probability.max(axis=1).mean()))

    def accuracy(self, rival: str | None = None) -> float:
        """Return the share of the targets that get their true class, from the map or a `rival`."""
        if self.carried:
            return float(max(1 - self.carried[rival][0], 0))
        return self._mean(self._of(rival).argmax(axis=1) == self.truth, self._shares.max())

    def log_loss(self, rival: str | None = None) -> float:
        """Return the mean of -log of the true class's probability, floored at 0.005."""
        if self.carried:
            return float(self.carried[rival][1])
        return self._mean(log_loss(self._of(rival), self.truth), entr(self._shares).sum())

    @property
    def confidence(self) -> float:
        """The accuracy that the probabilities themselves promise."""
        return self.promised or self._mean(self.probability.max(axis=1), self._shares.max())

    @property
    def standard_error(self) -> float:
        """That of the accuracy. Tests in one gap err together, which shows between the folds."""
        hits, weights = (
            self.probability.argmax(axis=1) == self.truth,
            self.weights / self.weights.sum(),
        )
        right = np.average(hits, weights=weights)
        between_folds = (np.bincount(self.fold, weights * (hits - right)) ** 2).sum()
        # Two more hits and two more misses keep a few lucky tests from seeming certain.
        count = effective_count(weights) + 4
        right += (2 - 4 * right) / count
        return float(np.sqrt(max(between_folds, right * (1 - right) / count)))

    def within(self, distance: float) -> Validation:
        """Return the tests that lie at most `distance` from the nearest kept point."""
        near = self.gap <= distance
        rivals = {name: probability[near] for name, probability in self.rivals.items()}
        arrays = self.truth, self.weights, self.gap, self.fold, self.probability
        truth, weights, gap, fold, probability = (array[near] for array in arrays)
        return Validation(truth, weights, gap, fold, probability, rivals, self.description)

    def _of(self, rival: str | None) -> np.ndarray:
        return self.rivals[rival] if rival else self.probability

    @property
    def _shares(self) -> np.ndarray:
        return self.rivals[COMMONEST][0]

    def _mean(self, tested: np.ndarray, untested: float) -> float:
        mean = np.average(tested, weights=self.weights)
        return float((1 - self.unreached) * mean + self.unreached * untested)


def _expected(probability: np.ndarray, rule: np.ndarray) -> np.ndarray:
    """Return the error rate and log loss (2, m) of a `rule`, under `probability` (m, classes)."""
    right = probability[np.arange(len(probability)), rule.argmax(axis=1)]
    losses = [log_loss(rule, np.full(len(rule), code)) for code in range(rule.shape[1])]
    return np.array([1 - right, (probability * np.transpose(losses)).sum(axis=1)])
