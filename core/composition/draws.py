"""What any way to the posterior yields."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .model.packing import unpack
from .model.posterior import COVARIANCE, SPACE, TIME, Posterior, State


class Summary(NamedTuple):
    """The posterior of one hyperparameter, with the bounds of its 95% credible interval.

    `rhat` and `ess`, the effective sample size, compare the chains. The tuned sampler has no
    chains, and leaves both NaN.
    """

    parameter: str
    mean: float
    sd: float
    rhat: float
    ess: float
    lower: float
    upper: float

    @classmethod
    def of(
        cls, name: str, draws: np.ndarray, rhat: float = math.nan, ess: float = math.nan
    ) -> Summary:
        """Summarise the `draws`, of any shape, of the parameter `name`."""
        lower, upper = np.quantile(draws, [0.025, 0.975]).tolist()
        return cls(name, float(draws.mean()), float(draws.std(ddof=1)), rhat, ess, lower, upper)


@dataclass(frozen=True)
class Draws:
    """The hyperparameters of every iteration of any chains, and some states in full.

    A field is kept at the observed times and sites only: given those, the rest of it is
    Gaussian. So memory grows neither with the grid nor with the length of a chain.
    """

    traces: dict[str, np.ndarray]  # (chains, draws) for each hyperparameter that is not fixed.
    fields: np.ndarray  # (kept, d, times, sites), without their mean.
    hyper: np.ndarray  # (kept, hyperparameters)
    coefficients: np.ndarray  # (kept, terms, d)
    trend_covariances: np.ndarray  # (kept, d, d)

    def condensed(self) -> Draws:
        """Return as few draws as have the same mean everywhere: one, if all are kriged alike."""
        if np.ptp(self.hyper, axis=0).any():
            return self
        parts = self.fields, self.hyper, self.coefficients, self.trend_covariances
        return Draws({}, *(part.mean(axis=0, keepdims=True) for part in parts))


class PosteriorFit(NamedTuple):
    """`doubt` is a warning that the result cannot be trusted, or ''."""

    draws: Draws
    summaries: list[Summary]
    doubt: str


def hyperparameters(posterior: Posterior, state: State) -> dict[str, float]:
    """Return by name the hyperparameters of a state that are being estimated."""
    names = ("alpha", "evenness", "kappa_s", "kappa_t")
    scalars = *posterior.noise(state.hyper)[:2], *np.exp(state.hyper[[SPACE, TIME]])
    values = {name: scalars[i] for i, name in enumerate(names) if i not in posterior.fixed}
    covariances = {"rho_x": unpack(state.hyper[COVARIANCE])}
    if posterior.time.lattice.shape[0] > 1:
        covariances["rho_beta"] = state.trend_covariance
    for name, matrix in covariances.items():
        for row in range(len(matrix)):
            for column in range(row, len(matrix)):
                values[f"{name}[{row + 1},{column + 1}]"] = matrix[row, column]
    return values
