"""Do the scores of automatic land change depend on its constants having seen these maps?

python benchmarks/landchange_constants.py

Each constant below is halved and doubled, one at a time, on the five series. Each series is
then scored with the values that the other four prefer. It takes about five minutes.
"""

from contextlib import ExitStack
from dataclasses import asdict, replace
from unittest import mock

import numpy as np

from landchange_series import SERIES, Series
from landlore.core.landchange.fitting.calibration import calibrate
from landlore.core.landchange.fitting.method import Method
from landlore.core.landchange.pattern import learning, model, pooling, terms
from landlore.core.landchange.validation.nullmodels import NearestClass
from landlore.core.progress import QUIET

WEIGHTS = asdict(learning.NEXT_PERIOD)
FITTING = {
    "_ALL": pooling,
    "_BY_CLASS": pooling,
    "_OWN": pooling,
    "_WAVES": terms,
    "_RATIO": learning,
    "_CLUMPED": learning,
}
FACTORS = 1, 0.5, 2
SKILL_WORTH = 3  # A lead of 0.01 in skill counts as much as 3% of merit.


class Trial:
    def __init__(self, name: str) -> None:
        self.series = Series(name)
        self.rule = self.series.scores_of(NearestClass())
        self.patterns: dict = {}

    def scores(self, factors: dict[str, float]) -> tuple[float, float]:
        """Return the log of the merit over the rule's, and the lead in skill."""
        fitting = tuple(factors.get(name, 1) for name in FITTING)
        if fitting not in self.patterns:
            self.patterns[fitting] = self._calibrated(fitting)
        fitted = self.patterns[fitting]
        own = asdict(fitted.potential.weights)
        weights = model.Weights(**{name: w * factors.get(name, 1) for name, w in own.items()})
        priors = {r: share * factors.get("priors", 1) for r, share in model._PRIOR_SHARES.items()}
        with mock.patch.dict(model._PRIOR_SHARES, priors):
            pattern = replace(fitted.potential, weights=weights)
            merit, skill = self.series.scores_of(replace(fitted, potential=pattern))
        return np.log(merit / self.rule[0]), skill - self.rule[1]

    def _calibrated(self, factors: tuple[float, ...]) -> object:
        with ExitStack() as stack:
            for (name, module), factor in zip(FITTING.items(), factors):
                value = getattr(module, name)
                stack.enter_context(mock.patch.object(module, name, type(value)(value * factor)))
            past, final = self.series.landscape(0), self.series.maps[1]
            return calibrate(past, final, 1, Method(), QUIET.muted()).model


def show(label: str, scores: np.ndarray) -> None:
    merits, leads = (np.append(own, own.mean()) for own in np.transpose(scores))
    figures = (f"{np.exp(merit):.3f}, {lead:+.3f}" for merit, lead in zip(merits, leads))
    print(label, *figures, sep=" | ", flush=True)


if __name__ == "__main__":
    print("merit over the rule's, lead in skill", *SERIES, "mean", sep=" | ")
    trials = [Trial(name) for name in SERIES]
    default = np.array([trial.scores({}) for trial in trials])
    show("as released", default)
    worth = {}
    for name in (*WEIGHTS, "priors", *FITTING):
        varied = [np.array([trial.scores({name: f}) for trial in trials]) for f in FACTORS[1:]]
        for factor, own in zip(FACTORS[1:], varied):
            show(f"{name} times {factor}", own)
        worth[name] = np.array([default, *varied]) @ [1, SKILL_WORTH]
    left_out = [
        trial.scores(
            {name: FACTORS[np.delete(own, index, 1).sum(1).argmax()] for name, own in worth.items()}
        )
        for index, trial in enumerate(trials)
    ]
    show("chosen on the other four", np.array(left_out))
