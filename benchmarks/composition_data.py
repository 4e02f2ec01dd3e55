"""The European pollen data, and shares simulated from the thesis's model."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from landlore.core.composition import DirichletGMRF
from measure import DATA

# Table 1 of the thesis.
TRUTH = {
    "alpha": 199.0,
    "evenness": 0.0,
    "kappa_s": 1.46,
    "kappa_t": 0.17,
    "rho_x[1,1]": 91.2,
    "rho_x[1,2]": 36.3,
    "rho_x[2,2]": 96.3,
}


class Dataset(NamedTuple):
    """Observations, the size of a cell, and the time step."""

    xy: np.ndarray
    shares: np.ndarray
    times: np.ndarray
    cell: tuple[float, float]
    step: float

    def fit(self, rows: Any = slice(None), **settings: Any) -> DirichletGMRF:
        model = DirichletGMRF(self.cell, time_step=self.step, **settings)
        observations = self.xy[rows], self.shares[rows], self.times[rows]
        return model.fit(*observations, cover=self.xy, cover_times=self.times)


def pollen() -> Dataset:
    """Return the pollen data on cells of one degree."""
    table = np.loadtxt(DATA / "europe-pollen" / "observations.csv", delimiter=",", skiprows=1)
    return Dataset(table[:, :2], table[:, 3:], table[:, 2], (1, 1), 25)


def simulated(
    shape: tuple[int, int, int] = (116, 36, 59),
    sites: int = 400,
    times: int = 25,
    count: int = 7663,
    seed: int = 1,
) -> Dataset:
    """Return `count` observations under TRUTH, on a grid of (steps, rows, columns)."""
    rng = np.random.default_rng(seed)
    margin = 30
    padded = [length + 2 * margin for length in shape]
    step, row, column = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in padded)
    in_time = TRUTH["kappa_t"] ** 1.5 / (TRUTH["kappa_t"] ** 2 + step)
    in_space = TRUTH["kappa_s"] / (TRUTH["kappa_s"] ** 2 + row[:, None] + column)
    noise = rng.standard_normal((2, *padded)) * in_time[:, None, None] * in_space
    field = fft.idctn(noise, axes=(1, 2, 3), norm="ortho")

    # As in the thesis, the steps between observations lengthen with age.
    steps = np.rint((shape[0] - 1) * np.linspace(0, 1, times) ** 1.2).astype(int)
    cells = rng.choice(shape[1] * shape[2], sites, replace=False)
    site, time = np.divmod(rng.choice(sites * times, count, replace=False), times)
    (y, x), t = np.divmod(cells[site], shape[2]), steps[time]
    covariance = [[TRUTH[f"rho_x[{min(i, j)},{max(i, j)}]"] for j in (1, 2)] for i in (1, 2)]
    ratios = np.linalg.cholesky(covariance) @ field[:, t + margin, y + margin, x + margin]
    ratios += 0.6 * np.sin(3 * t / shape[0] + np.array([[-1], [0]]))
    amounts = np.exp(np.vstack([ratios, np.zeros(count)])).T
    counts = TRUTH["alpha"] * amounts / amounts.sum(axis=1, keepdims=True)
    return Dataset(np.column_stack([x, y]) * 1.0, rng.gamma(counts), 100.0 * t, (1, 1), 100)
