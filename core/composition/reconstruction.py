"""The model of one job, tied to its observations, its map and its times."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..io.points import counted
from ..jobs.gridrequest import GridRequest
from ..jobs.targets import Targets
from ..progress import Progress
from . import limits
from .estimator import DirichletGMRF, Validation
from .modelgrid import ModelGrid
from .observations import Observations
from .timeaxis import TimeAxis

_PREFIXES = ("p", "lo", "hi", "obs_lo", "obs_hi")


@dataclass(frozen=True)
class Reconstruction:
    """A `model` of the observations that were `seen`, which lie at `xy` (n, 2) in `model_grid`.

    It must reach the places `cover` (m, 2).
    """

    seen: Observations
    axis: TimeAxis
    model_grid: ModelGrid
    model: DirichletGMRF
    xy: np.ndarray
    cover: np.ndarray

    @classmethod
    def lay_out(
        cls,
        seen: Observations,
        targets: Targets | None,
        request: GridRequest,
        axis: TimeAxis,
        settings: DirichletGMRF,
        progress: Progress,
    ) -> Reconstruction:
        """Choose the cells, and give them and the time steps to a model with these `settings`."""
        counts = len(axis.mapped), len(axis.observed), len(seen.names)
        side = limits.default_side(seen.xy, *counts, settings.sampler)
        output_grid = request.resolve(
            seen.points, targets, progress, side=side, limit=limits.MAX_CELLS
        )
        places = seen.xy if targets is None else np.vstack([seen.xy, targets.xy])
        model_grid = ModelGrid.over(output_grid, seen.xy, places, progress)
        cell = model_grid.model_cell
        model = replace(
            settings,
            cell_size=tuple(cell),
            centre=tuple(cell / 2),
            time_step=axis.steps.step,
            time_origin=axis.steps.first,
        )
        cover = np.vstack([model_grid.place(places), model_grid.corners])
        return cls(seen, axis, model_grid, model, model_grid.place(seen.xy), cover)

    def fit(self, progress: Progress) -> None:
        """Fit the model to the observations that are not held out."""
        try:
            self.model.fit(
                *self._arrays(~self.seen.held_out),
                cover=self.cover,
                cover_times=self.axis.steps.times,
                covariate_names=self.seen.covariates.names,
                progress=progress,
            )
        except InputError as error:
            raise InputError(f"{self.seen.points.name}: {error}") from error

    @property
    def step_of(self) -> np.ndarray:
        """The time step (n,) of each observation."""
        return self.axis.steps.nodes(self.axis.model_times(self.seen.times))

    def validate(self, rows: np.ndarray, progress: Progress) -> Validation:
        """Compare some of the observations with what the model expects of them."""
        return self.model.validate(*self._arrays(rows), progress)

    def prediction_columns(self, targets: Targets, progress: Progress) -> dict[str, np.ndarray]:
        """Return each share's mean and bounds at the targets, by the name of its field."""
        seen = self.seen
        covariates = seen.covariates.at(targets.map_xy, seen.points.projection.crs)
        known = np.isfinite(covariates).all(axis=1)
        if lacking := np.count_nonzero(~known):
            progress.warn(f"Targets: {counted(lacking)} with no covariate left without prediction.")
        xy, times = self.model_grid.place(targets.xy[known]), targets.times[known]
        given = xy, self.axis.model_times(times), covariates[known]
        true = self.model.predict(*given, progress.part(0, 0.5))
        observed = self.model.predict(*given, progress.part(0.5, 1), observed=True)
        found = np.full((len(_PREFIXES), len(targets), len(seen.names)), np.nan)
        found[:, known] = [*true, observed.lower, observed.upper]
        return {
            f"{prefix}_{name}": column
            for prefix, part in zip(_PREFIXES, found)
            for name, column in zip(seen.names, part.T)
        }

    def _arrays(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        seen = self.seen
        times = self.axis.model_times(seen.times[rows])
        return self.xy[rows], seen.shares[rows], times, seen.values[rows]
