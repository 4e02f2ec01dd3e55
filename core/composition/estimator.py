"""The model as an estimator on arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from ..specs import composition as specs
from ..specs.common import SEED
from ..stats.checks import check_covariates, check_is_fitted, check_points, check_values
from ..stats.merging import distinct_places
from . import limits
from .averages import WeightedCells, map_means, simulated_bounds
from .conditioning import Conditioner, Shares
from .inference import fit_posterior
from .model.axes import Cells, Steps, choose_steps
from .model.design import Design
from .model.posterior import Posterior
from .model.priors import Priors
from .model.smoothness import choose_smoothness
from .shares import DETECTION_LIMIT, aitchison_distance, checked_shares, raise_to_limit

_FREE_COVARIATES = 10


class Validation(NamedTuple):
    """How well n observations were predicted.

    `predicted` (n, shares) has the bounds of a new observation, and `covered` (n, shares) says
    whether each lay between them. The mean of the Aitchison `distances` (n,) is the ACD.
    """

    predicted: Shares
    distances: np.ndarray
    covered: np.ndarray

    @classmethod
    def of(cls, predicted: Iterable[np.ndarray], observed: np.ndarray, limit: float) -> Validation:
        """Compare with closed `observed` (shares, n). Under the `limit`, all count as equal."""
        found = _to_the_limit(Shares(*predicted), limit)
        covered = (found.lower <= observed.T) & (found.upper >= observed.T)
        return cls(found, aitchison_distance(observed, found.mean.T), covered)


@dataclass
class DirichletGMRF:
    """Shares in space and time, as Dirichlet observations of a Gaussian field (Svensson 2019).

    Parameters
    ----------
    cell_size
        One length or two (x, y), in the units of the coordinates. By default, about half the
        distance between neighbours, with 100 to 350 cells along the longer side.
    centre
        The centre of any one cell. By default, the points' least x and y.
    time_step, time_origin
        The length of a step, and any one time that falls on one. By default, chosen from the times.
    sampler
        "tuned", a variational approximation whose cost grows in step with the data;
        "hamiltonian", which is exact and slow; or "published", the thesis's.
    effort
        "quick", "standard" or "thorough".
    priors
        What is assumed before seeing the data.
    detection_limit
        Smaller shares, zeros among them, are raised to this.
    seed
        The same seed gives the same result.

    Attributes
    ----------
    diagnostics_
        A `Summary` of each hyperparameter.
    converged_
        Whether the chains agree, or the approximation has settled and can be trusted. If not,
        `fit` warns.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> xy = rng.random((300, 2))
    >>> counts = rng.poisson(1 + 200 * np.column_stack([xy[:, 0], 1 - xy[:, 0]]))
    >>> DirichletGMRF().fit(xy, counts).predict([[0.3, 0.5]]).mean.round(1).tolist()
    [[0.3, 0.7]]
    """

    cell_size: float | Sequence[float] | None = None
    centre: Sequence[float] | None = None
    time_step: float | None = None
    time_origin: float | None = None
    sampler: str = specs.SAMPLER.default
    effort: str = specs.EFFORT.default
    priors: Priors = field(default_factory=Priors)
    detection_limit: float = DETECTION_LIMIT
    seed: int = SEED.default

    def fit(
        self,
        xy: np.ndarray,
        shares: np.ndarray,
        times: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
        *,
        cover: np.ndarray | None = None,
        cover_times: np.ndarray | None = None,
        covariate_names: Sequence[str] = (),
        progress: Progress = QUIET,
    ) -> DirichletGMRF:
        """Find the posterior given `shares` (n, 2 or more) at `xy` (n, 2) and `times` (n,).

        `covariates` are (n, p). The model reaches a quarter beyond the points in space and not
        beyond their times, unless `cover` (m, 2) and `cover_times` name more to predict at.
        """
        specs.SAMPLER.checked(self.sampler)
        specs.EFFORT.checked(self.effort)
        xy = check_points(xy)
        times = np.zeros(len(xy)) if times is None else check_values(times, len(xy), "Times")
        covariates = check_covariates(covariates, len(xy))
        closed = checked_shares(shares, len(xy))
        places = xy if cover is None else np.vstack([xy, cover])
        period = times if cover_times is None else np.append(times, cover_times)
        self._lay_out(xy, times, len(closed), places, period)
        cells, steps = self.cells_.nodes(xy), self.steps_.nodes(times)
        sites, seen = len(np.unique(cells, axis=0)), len(np.unique(steps))
        limits.check_model(self.cells_, self.steps_, sites, seen, len(closed), self.sampler)
        observed = raise_to_limit(closed, self.detection_limit)
        self._note(progress, closed, cells, steps, times)
        self.design_ = Design.of(
            covariates,
            covariate_names,
            cells,
            steps,
            observed,
            self.priors.coefficient_sd,
            progress,
        )
        scaled = self.design_.columns(covariates)
        in_space, in_time = self.priors.smoothness or self.cells_.smoothness, self.steps_.smoothness
        if self.priors.smoothness is None and self.priors.kappa_space is None:
            choosing = progress.stage("Choosing the smoothness")
            in_space, in_time = choose_smoothness(
                self.cells_, cells, steps, observed, _strongest(scaled), choosing
            )
        self.cells_: Cells = replace(self.cells_, smoothness=in_space)
        self.steps_: Steps = replace(self.steps_, smoothness=in_time)
        space, time = self.cells_.lattice, self.steps_.lattice
        self.posterior_ = Posterior(space, time, cells, steps, observed, scaled, self.priors)
        self.draws_, self.diagnostics_, doubt = fit_posterior(
            self.posterior_, self.sampler, self.effort, self.seed, progress.part(0.05, 1)
        )
        self.converged_ = not doubt
        if doubt:
            progress.warn(doubt)
        self._conditioner = self._for_means = Conditioner(
            self.posterior_, self.draws_, self.seed, progress
        )
        if (condensed := self.draws_.condensed()) is not self.draws_:
            self._for_means = Conditioner(self.posterior_, condensed, self.seed, progress)
        return self

    def predict(
        self,
        xy: np.ndarray,
        times: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
        progress: Progress = QUIET,
        *,
        observed: bool = False,
    ) -> Shares:
        """Return the shares (n, shares) at each point and its time, with 90% credible bounds.

        With `observed`, the bounds are the wider prediction interval of a new observation.
        """
        cells, scaled = self._located(xy, covariates)
        times = None if times is None else check_values(times, len(cells), "Times")
        steps = self._steps(times, len(cells))
        found = self._conditioner.points(cells, scaled, steps, progress, observed=observed)
        shares = Shares(*(part.T for part in found))
        return _to_the_limit(shares, self.detection_limit) if observed else shares

    def predict_series(
        self,
        xy: np.ndarray,
        times: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
        progress: Progress = QUIET,
        *,
        bounds: bool = True,
    ) -> Shares:
        """Like `predict`, but for every point at every one of `times`: (times, shares, n).

        Without `bounds`, those are NaN, and the tuned sampler maps many times as quickly.
        """
        cells, scaled = self._located(xy, covariates)
        conditioner = self._conditioner if bounds else self._for_means
        found = conditioner.series(cells, scaled, self._steps(times, 1), progress)
        if not bounds:
            found.lower[:] = found.upper[:] = np.nan
        return Shares(*(part.swapaxes(0, 1) for part in found))

    def predict_averages(
        self,
        regions: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray | None]],
        times: np.ndarray | None = None,
        progress: Progress = QUIET,
    ) -> Shares:
        """Return the weighted means (regions, times, shares) of what `predict` gives, with 90%
        credible bounds that allow for the correlation between places.

        A region is its places (n, 2), their weights (n,), and their covariates (n, p) or None.
        """
        check_is_fitted(self, "_conditioner")
        found, steps = [], self._steps(times, 1)
        for places, weights, covariates in regions:
            cells, scaled = self._located(places, covariates)
            weights = check_values(weights, len(cells), "Weights")
            found.append(WeightedCells(cells, weights / weights.sum(), scaled))
        mean = map_means(self._for_means, found, steps, progress.part(0, 0.2))
        lower, upper = simulated_bounds(self._conditioner, found, steps, progress.part(0.2, 1))
        # Where little is known, the possible maps are more even than the one that is mapped.
        return Shares(mean, np.minimum(lower, mean), np.maximum(upper, mean))

    def validate(
        self,
        xy: np.ndarray,
        shares: np.ndarray,
        times: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
        progress: Progress = QUIET,
    ) -> Validation:
        """Compare observed `shares` with what the model expects of an observation there."""
        found = self.predict(xy, times, covariates, progress, observed=True)
        return Validation.of(found, checked_shares(shares, len(found.mean)), self.detection_limit)

    def _located(
        self, xy: np.ndarray, covariates: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the cells (n, 2) of some points, and the model's columns of their covariates."""
        check_is_fitted(self, "_conditioner")
        cells = self.cells_.nodes(check_points(xy))
        return cells, self.design_.columns(check_covariates(covariates, len(cells)))

    def _steps(self, times: np.ndarray | None, count: int) -> np.ndarray:
        if times is not None:
            return self.steps_.nodes(np.asarray(times, float))
        if self.steps_.count > 1:
            raise InputError("The model was fitted through time, so it needs times to predict at.")
        return np.zeros(count, int)

    def _lay_out(
        self, xy: np.ndarray, times: np.ndarray, shares: int, places: np.ndarray, period: np.ndarray
    ) -> None:
        step, one = choose_steps(times, len(distinct_places(xy).first), self.time_step)
        origin = one if self.time_origin is None else self.time_origin
        self.steps_ = Steps.covering(period, step, origin)
        size = self.cell_size
        if size is None:
            seen = len(np.unique(self.steps_.nodes(times)))
            side = limits.default_side(xy, self.steps_.count, seen, shares, self.sampler)
            size = float(np.ptp(places, axis=0).max()) / side or 1.0
        sizes = np.ones(2) * size
        if not ((sizes > 0) & np.isfinite(sizes)).all():
            raise InputError(f"The cell size is {size}. It must be above 0, or left empty.")
        centre = xy.min(axis=0) if self.centre is None else np.asarray(self.centre, float)
        self.cells_ = Cells.covering(places, sizes, centre)

    def _note(
        self,
        progress: Progress,
        closed: np.ndarray,
        cells: np.ndarray,
        steps: np.ndarray,
        times: np.ndarray,
    ) -> None:
        if count := np.count_nonzero(closed < self.detection_limit):
            progress.note(
                f"Shares under the detection limit of {self.detection_limit:g}, zeros included, "
                f"were raised to it: {count:,} of {closed.size:,}."
            )
        if count := len(cells) - len(np.unique(np.column_stack([cells, steps]), axis=0)):
            progress.note(
                f"Observations that share their cell and time step with an earlier one: {count:,}. "
                "Each counts as a separate observation of the same shares."
            )
        moved = abs(self.steps_.times[steps] - times) > 1e-5 * self.steps_.step
        if count := np.count_nonzero(moved):
            progress.note(
                f"Times that were moved to the nearest step of {self.steps_.step:g}: {count:,}."
            )


def _strongest(columns: np.ndarray) -> np.ndarray:
    """Return the few covariates with the widest priors, which can be fitted with no prior."""
    return columns[:, np.argsort(-columns.std(axis=0), kind="stable")[:_FREE_COVARIATES]]


def _to_the_limit(shares: Shares, limit: float) -> Shares:
    """Widen bounds that reach the detection `limit`, under which all shares are recorded alike."""
    lower = np.where(shares.lower <= limit, 0.0, np.minimum(shares.lower, 1 - limit))
    upper = np.where(shares.upper >= 1 - limit, 1.0, np.maximum(shares.upper, limit))
    return Shares(shares.mean, lower, upper)
