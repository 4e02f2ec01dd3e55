"""The model as an estimator on arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from ..stats.checks import check_covariates, check_is_fitted, check_points, check_values
from ..stats.collinearity import Scaling
from . import limits
from .conditioning import Conditioner, Shares
from .model.axes import DEFAULT_SIDE, Cells, Steps, choose_steps
from .model.posterior import Posterior
from .model.priors import Priors
from .model.smoothness import choose_smoothness
from .samplers.chains import SCHEDULES, run_chains
from .samplers.diagnostics import MAX_RHAT, MIN_EFFECTIVE_SIZE, Summary
from .shares import DETECTION_LIMIT, aitchison_distance, checked_shares, raise_to_limit


class Validation(NamedTuple):
    """How well observations were predicted."""

    predicted: Shares  # (n, shares), with the bounds of a new observation.
    distances: np.ndarray  # (n,) Aitchison distances; their mean is the ACD.
    covered: np.ndarray  # (n, shares) whether each lay in its 90% predictive interval.


@dataclass
class DirichletGMRF:
    """Shares in space and time, as Dirichlet observations of a Gaussian field (Svensson 2019).

    Attributes:
        cell_size: One length or two (x, y). By default, a hundredth of the longer side.
        centre: The centre of any one cell. By default, the points' least x and y.
        time_step: By default, chosen from the times.
        time_origin: Any one time that falls on a step. By default, chosen likewise.
        sampler: "tuned" or "published". Both draw from the same posterior.
        effort: "quick", "standard" or "thorough".
        detection_limit: Smaller shares, zeros among them, are raised to this.
    """

    cell_size: float | Sequence[float] | None = None
    centre: Sequence[float] | None = None
    time_step: float | None = None
    time_origin: float | None = None
    sampler: str = "tuned"
    effort: str = "standard"
    priors: Priors = field(default_factory=Priors)
    detection_limit: float = DETECTION_LIMIT
    seed: int = 1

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
        """Sample the posterior given `shares` (n, 2 or more) at `xy` (n, 2) and `times` (n,).

        `covariates` are (n, p). The model reaches a quarter beyond the points in space and not
        beyond their times, unless `cover` (m, 2) and `cover_times` name more to predict at.
        """
        schedule = SCHEDULES.get(self.sampler, {}).get(self.effort)
        if schedule is None:
            raise InputError(
                f"The sampler must be one of {', '.join(SCHEDULES)}, and the effort one of "
                f"{', '.join(SCHEDULES['tuned'])}; not {self.sampler} and {self.effort}."
            )
        xy, times, covariates = _arrays(xy, times, covariates)
        closed = checked_shares(shares, len(xy))
        self._lay_out(xy, times, cover, cover_times)
        cells, steps = self.cells_.nodes(xy), self.steps_.nodes(times)
        limits.check_model(self.cells_, self.steps_, cells, steps, len(closed), self.sampler)
        observed = raise_to_limit(closed, self.detection_limit)
        self._note(progress, closed, cells, steps, times)
        self.scaling_ = Scaling.of(covariates, covariate_names, progress)
        scaled = self.scaling_.standardise(covariates)
        smoothness = self.priors.smoothness
        if smoothness is None and self.priors.kappa_space is None:
            smoothness = choose_smoothness(self.cells_, cells, steps, observed, scaled, progress)
        self.cells_: Cells = replace(self.cells_, smoothness=smoothness or 1.0)
        space, time = self.cells_.lattice, self.steps_.lattice
        self.posterior_ = Posterior(space, time, cells, steps, observed, scaled, self.priors)
        self.draws_ = run_chains(self.posterior_, self.sampler, schedule, self.seed, progress)
        self.diagnostics_: list[Summary] = self.draws_.summaries()
        self._conditioner = Conditioner(self.posterior_, self.draws_, self.seed, progress)
        if not self.converged_:
            progress.warn(self._advice())
        return self

    @property
    def converged_(self) -> bool:
        """Whether every hyperparameter has an R-hat up to 1.02 and 400 effective samples."""
        return all(summary.converged for summary in self.diagnostics_)

    def predict(
        self,
        xy: np.ndarray,
        times: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
        progress: Progress = QUIET,
    ) -> Shares:
        """Return the shares (n, shares) at each point and its time, with 90% credible bounds."""
        return self._at_points(xy, times, covariates, progress, observed=False)

    def predict_series(
        self,
        xy: np.ndarray,
        times: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
        progress: Progress = QUIET,
    ) -> Shares:
        """Like `predict`, but for every point at every one of `times`: (times, shares, n)."""
        check_is_fitted(self, "_conditioner")
        xy, _, covariates = _arrays(xy, None, covariates)
        cells, scaled = self.cells_.nodes(xy), self.scaling_.standardise(covariates)
        found = self._conditioner.series(cells, scaled, self._steps(times, 1), progress)
        return Shares(*(part.swapaxes(0, 1) for part in found))

    def validate(
        self,
        xy: np.ndarray,
        shares: np.ndarray,
        times: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
        progress: Progress = QUIET,
    ) -> Validation:
        """Compare observed `shares` with what the model expects of an observation there."""
        found = self._at_points(xy, times, covariates, progress, observed=True)
        closed = checked_shares(shares, len(found.mean))
        # Under the detection limit, all shares count as equal.
        lower, seen, upper = (
            np.clip(part, self.detection_limit, 1 - self.detection_limit)
            for part in (found.lower, closed.T, found.upper)
        )
        distances = aitchison_distance(closed, found.mean.T)
        return Validation(found, distances, (lower <= seen) & (seen <= upper))

    def _at_points(
        self, xy: Any, times: Any, covariates: Any, progress: Progress, observed: bool
    ) -> Shares:
        check_is_fitted(self, "_conditioner")
        xy, _, covariates = _arrays(xy, times, covariates)
        cells, scaled = self.cells_.nodes(xy), self.scaling_.standardise(covariates)
        steps = self._steps(times, len(xy))
        found = self._conditioner.points(cells, scaled, steps, progress, observed=observed)
        return Shares(*(part.T for part in found))

    def _steps(self, times: Any, count: int) -> np.ndarray:
        if times is not None:
            return self.steps_.nodes(np.asarray(times, float))
        if self.steps_.count > 1:
            raise InputError("The model was fitted through time, so it needs times to predict at.")
        return np.zeros(count, int)

    def _lay_out(self, xy: np.ndarray, times: np.ndarray, cover: Any, cover_times: Any) -> None:
        places = xy if cover is None else np.vstack([xy, cover])
        size = self.cell_size
        if size is None:
            size = float(np.ptp(places, axis=0).max()) / DEFAULT_SIDE or 1.0
        sizes = np.ones(2) * size
        if not ((sizes > 0) & np.isfinite(sizes)).all():
            raise InputError(f"The cell size is {size}. It must be above 0, or left empty.")
        centre = xy.min(axis=0) if self.centre is None else np.asarray(self.centre, float)
        self.cells_ = Cells.covering(places, sizes, centre)
        step, one = choose_steps(times, len(np.unique(xy, axis=0)), self.time_step)
        period = times if cover_times is None else np.append(times, cover_times)
        self.steps_ = Steps.covering(
            period, step, one if self.time_origin is None else self.time_origin
        )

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

    def _advice(self) -> str:
        worst = max(self.diagnostics_, key=lambda summary: summary.rhat)
        fewest = min(self.diagnostics_, key=lambda summary: summary.ess)
        cure = "Use the tuned sampler." if self.sampler != "tuned" else "Raise the effort."
        if (self.sampler, self.effort) == ("tuned", "thorough"):
            cure = "Use fewer shares or longer time steps, or fix alpha."
        return (
            f"The chains have not converged, so the maps and above all their bounds may be off. "
            f"R-hat should be at most {MAX_RHAT} and reaches {worst.rhat:.3f} "
            f"({worst.parameter}); the effective sample size should be at least "
            f"{MIN_EFFECTIVE_SIZE} and falls to {fewest.ess:.0f} ({fewest.parameter}). {cure}"
        )


def _arrays(xy: Any, times: Any, covariates: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    xy = check_points(xy)
    times = np.zeros(len(xy)) if times is None else check_values(times, len(xy), "Times")
    return xy, times, check_covariates(covariates, len(xy))
