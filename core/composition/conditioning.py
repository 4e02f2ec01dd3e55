"""From draws at the observed times and sites to shares anywhere, by Gaussian conditioning."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from ..progress import QUIET, Progress
from ..runtime.blas import matmul
from ..runtime.parallel import chunks, parallel_map
from ..stats.scores import middle_levels
from .draws import Draws
from .interpolation import MAX_EXACT_SITES, TILE, kriging
from .model import dirichlet
from .model.packing import unpack_factor
from .model.posterior import COVARIANCE, SPACE, TIME, Posterior
from .shares import from_log_ratios

BLOCK_VALUES = 1_000_000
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
        self.posterior, self.seed, self.count = posterior, seed, len(draws.hyper)
        self.one_set_of_parameters = not np.ptp(draws.hyper, axis=0).any()
        self._shape, self._mean = posterior.shape, posterior.mean
        self._noise, self._coefficients = posterior.noise(draws.hyper.T.copy()), draws.coefficients
        # Kriging weights hardly change between knots, so the draws around one share theirs.
        self.log_kappas = draws.hyper[:, SPACE].copy()
        knots, self._groups = np.rint(self.log_kappas / posterior.space.gap), []
        for knot in np.unique(knots):
            progress.check()
            rows = np.flatnonzero(knots == knot)
            fields = draws.fields if len(rows) == len(knots) else draws.fields[rows]
            by_site = np.ascontiguousarray(fields.reshape(-1, posterior.shape[2]).T)
            self.log_kappas[rows] = log_kappa = self.log_kappas[rows].mean()
            self._groups.append((rows, kriging(posterior.space, log_kappa), by_site))
        kappas, kappa_of = np.unique(draws.hyper[:, TIME], return_inverse=True)
        in_time = [_krige_in_time(posterior, log_kappa) for log_kappa in kappas]
        self._time_weights, self._time_total, self._time_known = (
            np.array(part)[kappa_of] for part in zip(*in_time)
        )

        rng = np.random.default_rng(seed)
        self.factors = np.array([unpack_factor(row) for row in draws.hyper[:, COVARIANCE]])
        self._field_noise = _deviates(self.factors, rng)
        self._trend_noise = _deviates(np.linalg.cholesky(draws.trend_covariances), rng)

    def series(
        self,
        cells: np.ndarray,
        covariates: np.ndarray,
        steps: np.ndarray,
        progress: Progress = QUIET,
    ) -> Shares:
        """Return the shares (shares, steps, cells) of every cell (row, column) at every step."""
        blocks = self.blocks(cells, len(steps))
        work = functools.partial(self._summarise_series, steps, progress)
        items = ((cells[block], covariates[block]) for block in blocks)
        result = np.empty((3, self._shape[0] + 1, len(steps), len(cells)), np.float32)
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
        result = np.empty((3, self._shape[0] + 1, len(cells)))
        rng = np.random.default_rng([self.seed, 1 << 30])
        by_step = (np.flatnonzero(steps == step) for step in np.unique(steps))
        blocks = [rows[block] for rows in by_step for block in self.blocks(cells[rows], 1)]
        for done, rows in enumerate(blocks, 1):
            mean, ratios = self._ratios(cells[rows], covariates[rows], steps[rows[:1]], progress)
            shares = from_log_ratios(ratios.astype(float))
            if observed:
                shares = dirichlet.draw(shares, self._noise, rng)
            result[..., rows] = summarise(mean, shares)[:, :, 0]
            progress.update(done / len(blocks))
        return Shares(*result)

    def maps(
        self,
        cells: np.ndarray,
        covariates: np.ndarray,
        steps: np.ndarray,
        at_sites: np.ndarray,
        at_cells: np.ndarray,
        progress: Progress,
    ) -> np.ndarray:
        """Return log-ratios (d, draws, steps, cells) that are joint over the cells of each step.

        `at_sites` and `at_cells` (places, draws, d) are one unconditional field in space. What
        kriging misses of it is what the sites leave open, and the rest is what the times do.
        """
        kriged = np.empty_like(at_cells)
        for rows, krige, _ in self._groups:
            some = at_sites if len(rows) == self.count else at_sites[:, rows]
            values = krige(cells, some.reshape(len(some), -1)).values
            kriged[:, rows] = values.reshape(len(cells), len(rows), -1)
        total, known = self._time_total[:, steps, None], self._time_known[:, steps, None]
        ratios = self.expected(cells, covariates, steps, progress)[0] + self._trend_error(steps)
        ratios = ratios.swapaxes(0, 1)
        ratios += np.sqrt(total) * (at_cells - kriged).T[:, :, None]
        ratios += np.sqrt(np.maximum(total - known, 0)) * kriged.T[:, :, None]
        return ratios

    def blocks(self, cells: np.ndarray, steps: int) -> list[np.ndarray]:
        """Cut the rows of `cells` into blocks that fit in memory, tile after tile."""
        size, times, _ = self._shape
        values = max(self.count * size * max(steps, times), 2 * MAX_EXACT_SITES)
        rows = np.lexsort((cells // TILE).T)
        return [rows[block] for block in chunks(len(rows), max(BLOCK_VALUES // values, 1))]

    def _summarise_series(
        self, steps: np.ndarray, progress: Progress, block: tuple[np.ndarray, np.ndarray]
    ) -> np.ndarray:
        mean, ratios = self._ratios(*block, steps, progress)
        return summarise(mean, from_log_ratios(ratios))

    def _ratios(
        self, cells: np.ndarray, covariates: np.ndarray, steps: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean log-ratios (d, steps, cells), and their draws along one more axis."""
        ratios, total, known = self.expected(cells, covariates, steps, progress)
        mean = ratios.mean(axis=0, dtype=float)
        variance = self._time_total[:, steps, None] * total
        variance -= self._time_known[:, steps, None] * known
        ratios += self._field_noise * np.sqrt(np.maximum(variance, 0))[:, None]
        ratios += self._trend_error(steps)
        return mean, np.ascontiguousarray(np.moveaxis(ratios, 0, -1))

    def _trend_error(self, steps: np.ndarray) -> np.ndarray:
        return self._trend_noise * np.sqrt(self._mean.unseen_variance[steps, None], dtype="f4")

    def expected(
        self, cells: np.ndarray, covariates: np.ndarray, steps: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each draw's expected log-ratios (draws, d, steps, cells), and the total and the
        known variance in space (draws, 1, cells)."""
        kept, (size, times, _) = self.count, self._shape
        at_cells = np.empty((kept, size, times, len(cells)), np.float32)
        total, known = np.empty((2, kept, 1, len(cells)), np.float32)
        for rows, krige, fields in self._groups:
            progress.check()
            kriged, total[rows], known[rows] = krige(cells, fields)
            at_cells[rows] = kriged.T.reshape(-1, size, times, len(cells))

        ratios = matmul(self._time_weights[:, None, steps], at_cells)
        by_time = self._mean.by_time[steps] * self._coefficients.transpose(0, 2, 1)[:, :, None]
        ratios += by_time.astype(np.float32) @ self._mean.by_place(covariates).T.astype(np.float32)
        return ratios, total, known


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
    strata = special.ndtri(middle_levels(count))
    white = rng.permuted(np.tile(strata[:, None], size), axis=0)
    return (factors @ white[:, :, None])[..., None].astype(np.float32)


def summarise(mean_ratios: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Stack the mean composition and the bounds of `shares` (..., draws), which it reorders."""
    # The k-th smallest of n draws leaves on average k / (n + 1) of the distribution below it.
    count = shares.shape[-1]
    rank = max(round(TAIL * (count + 1)) - 1, 0)
    shares.partition([rank, count - 1 - rank], axis=-1)
    return np.array([from_log_ratios(mean_ratios), shares[..., rank], shares[..., -1 - rank]])
