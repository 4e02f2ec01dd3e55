"""From draws at the observed times and sites to shares anywhere, by Gaussian conditioning."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..progress import QUIET, Progress
from ..runtime.blas import matmul
from ..runtime.parallel import chunks, parallel_map
from .model import dirichlet
from .model.packing import unpack_factor
from .model.posterior import COVARIANCE, SPACE, TIME, Posterior, noise_of
from .samplers.chains import Draws
from .shares import from_log_ratios

BLOCK_VALUES = 4_000_000
TAIL = 0.05


class Shares(NamedTuple):
    """Predicted shares and the bounds of their 90% intervals.

    `mean` is the composition of the posterior mean log-ratios, as in the thesis. It sums to 1.
    """

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Conditioner:
    """Predicts from the kept draws.

    Given a draw, the field at any other node is Gaussian, and kriging in time and in space
    separately gives its mean. Intervals are for one node at a time, so a single normal deviate
    per draw serves all nodes: the maps then have no speckle, and do not depend on the blocks.
    """

    def __init__(
        self, posterior: Posterior, draws: Draws, seed: int, progress: Progress = QUIET
    ) -> None:
        self._space, self._mean, self._seed = posterior.space, posterior.mean, seed
        self._noise = noise_of(draws.hyper.T)
        self._fields, self._coefficients = draws.fields, draws.coefficients
        # Kriging weights hardly change between knots, so each draw uses those of the nearest.
        log_kappa, gap = draws.hyper[:, SPACE], posterior.space.gap
        self._knots = np.rint(log_kappa / gap).astype(int)
        self._rescale = np.exp(2 * (log_kappa - gap * self._knots))
        self._covariances = {}
        for knot in np.unique(self._knots).tolist():
            progress.check()
            self._covariances[knot] = self._space.lattice.covariance(np.exp(gap * knot))
        in_time = [_krige_in_time(posterior, log_kappa) for log_kappa in draws.hyper[:, TIME]]
        self._time_weights, self._time_total, self._time_known = map(np.array, zip(*in_time))

        rng = np.random.default_rng(seed)
        factors = np.array([unpack_factor(row) for row in draws.hyper[:, COVARIANCE]])
        self._field_noise = _deviates(factors, rng)
        self._trend_noise = _deviates(np.linalg.cholesky(draws.trend_covariances), rng)

    def series(
        self,
        cells: np.ndarray,
        covariates: np.ndarray,
        steps: np.ndarray,
        progress: Progress = QUIET,
    ) -> Shares:
        """Return the shares (shares, steps, cells) of every cell (row, column) at every step."""
        blocks = chunks(len(cells), self._block_size(len(steps)))
        work = functools.partial(self._summarise_series, steps, progress)
        items = ((cells[block], covariates[block]) for block in blocks)
        result = np.empty((3, self._fields.shape[1] + 1, len(steps), len(cells)), np.float32)
        parts = parallel_map(work, items, progress, count=len(blocks), portable=True)
        for part, block in zip(parts, blocks):
            result[..., block] = part
        return Shares(*result)

    def points(
        self,
        cells: np.ndarray,
        covariates: np.ndarray,
        steps: np.ndarray,
        progress: Progress = QUIET,
        *,
        observed: bool = False,
    ) -> Shares:
        """Return the shares (shares, points) of each cell at its own step.

        With `observed`, the bounds are for a new observation there, with its Dirichlet noise.
        """
        result = np.empty((3, self._fields.shape[1] + 1, len(cells)))
        rng = np.random.default_rng([self._seed, 1 << 30])
        for rows in self._by_step(steps):
            mean, ratios = self._ratios(cells[rows], covariates[rows], steps[rows[:1]], progress)
            shares = from_log_ratios(ratios.astype(float))
            if observed:
                shares = dirichlet.draw(shares, self._noise, rng)
            result[..., rows] = _summarise(mean, shares)[:, :, 0]
        return Shares(*result)

    def _by_step(self, steps: np.ndarray) -> Iterator[np.ndarray]:
        for step in np.unique(steps):
            rows = np.flatnonzero(steps == step)
            yield from (rows[block] for block in chunks(len(rows), self._block_size(1)))

    def _block_size(self, steps: int) -> int:
        kept, size, times, sites = self._fields.shape
        return max(BLOCK_VALUES // max(kept * size * max(steps, times), 2 * sites), 1)

    def _summarise_series(
        self, steps: np.ndarray, progress: Progress, block: tuple[np.ndarray, np.ndarray]
    ) -> np.ndarray:
        mean, ratios = self._ratios(*block, steps, progress)
        return _summarise(mean, from_log_ratios(ratios))

    def _ratios(
        self, cells: np.ndarray, covariates: np.ndarray, steps: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean log-ratios (d, steps, cells), and their draws along one more axis."""
        kept, size, times, sites = self._fields.shape
        at_cells = np.empty((kept, size, times, len(cells)), np.float32)
        total, known = np.empty((2, kept, 1, len(cells)), np.float32)
        for knot, covariance in self._covariances.items():
            progress.check()
            rows = self._knots == knot
            cross = covariance.between(cells, self._space.nodes)
            weights = matmul(cross, self._space.knot(knot)[0])
            kriged = matmul(self._fields[rows].reshape(-1, sites), weights.T.astype(np.float32))
            at_cells[rows] = kriged.reshape(-1, size, times, len(cells))
            total[rows], known[rows] = covariance.at(cells), (weights * cross).sum(axis=1)

        ratios = matmul(self._time_weights[:, None, steps], at_cells)
        by_time = self._mean.by_time[steps] * self._coefficients.transpose(0, 2, 1)[:, :, None]
        ratios += by_time.astype(np.float32) @ self._mean.by_place(covariates).T.astype(np.float32)
        mean = ratios.mean(axis=0, dtype=float)

        rescale = self._rescale[:, None, None].astype(np.float32)
        variance = rescale * self._time_total[:, steps, None] * total
        variance -= rescale * self._time_known[:, steps, None] * known
        ratios += self._field_noise * np.sqrt(np.maximum(variance, 0))[:, None]
        ratios += self._trend_noise * np.sqrt(self._mean.unseen_variance[steps, None], dtype="f4")
        return mean, np.ascontiguousarray(np.moveaxis(ratios, 0, -1))


def _krige_in_time(posterior: Posterior, log_kappa: float) -> tuple[np.ndarray, ...]:
    """Return for every step the weights of the observed ones, its variance, and the part known."""
    time = posterior.time
    steps = np.arange(time.lattice.shape[0])[:, None]
    covariance = time.lattice.covariance(np.exp(log_kappa))
    cross = covariance.between(steps, time.nodes)
    weights = np.linalg.solve(cross[time.nodes[:, 0]], cross.T).T
    parts = weights, covariance.at(steps), (weights * cross).sum(axis=1)
    return tuple(part.astype(np.float32) for part in parts)


def _deviates(factors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a normal vector (draws, d, 1, 1) for each Cholesky factor, as a Latin hypercube."""
    count, size, _ = factors.shape
    strata = special.ndtri((np.arange(count) + 0.5) / count)
    white = rng.permuted(np.tile(strata[:, None], size), axis=0)
    return (factors @ white[:, :, None])[..., None].astype(np.float32)


def _summarise(mean_ratios: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Stack the mean composition and the bounds of `shares` (..., draws), which it reorders."""
    # The k-th smallest of n draws leaves on average k / (n + 1) of the distribution below it.
    count = shares.shape[-1]
    rank = max(round(TAIL * (count + 1)) - 1, 0)
    shares.partition([rank, count - 1 - rank], axis=-1)
    return np.array([from_log_ratios(mean_ratios), shares[..., rank], shares[..., -1 - rank]])
