"""The European pollen data, and simulated shares."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special
from scipy.spatial.distance import cdist

from landlore.core.composition import DirichletGMRF
from landlore.core.composition.model import dirichlet
from landlore.core.composition.shares import from_log_ratios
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


def with_truth(sites: int, times: int, seed: int) -> tuple[Dataset, np.ndarray]:
    """Return observations of a Matérn field whose parameters are random, and the true shares.

    At each time, 200 more places follow the `sites`, for testing.
    """
    rng = np.random.default_rng([sites, times, seed])
    xy = np.column_stack(np.divmod(rng.choice(100**2, sites + 200, replace=False), 100)) * 1.0

    def root(places: np.ndarray, smoothness: float, reach: float) -> np.ndarray:
        lags = np.sqrt(8 * smoothness) * cdist(places, places) / reach + 1e-9
        matern = 2 * (lags / 2) ** smoothness * special.kv(smoothness, lags)
        return np.linalg.cholesky(matern / special.gamma(smoothness))

    in_space = root(xy, rng.choice([0.5, 1]), rng.uniform(15, 60))
    in_time = root(np.arange(times)[:, None], 1.5, rng.uniform(3, 12))
    field = (in_time @ rng.standard_normal((3, times, len(xy))) @ in_space.T).reshape(3, -1)
    truth = from_log_ratios(rng.uniform(0.4, 1) * (field[:2] - field[2]))
    noise = dirichlet.Noise(10 ** rng.uniform(1, 2), rng.random() if times > 1 else 1.0)
    observed = dirichlet.draw(truth, noise, rng).T
    steps = np.repeat(np.arange(times), len(xy)) * 1.0
    return Dataset(np.tile(xy, (times, 1)), observed, steps, (1, 1), 1), truth.T
