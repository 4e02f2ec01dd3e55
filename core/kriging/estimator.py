"""The kriging estimator: fit on points, predict anywhere."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import asdict

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from ..runtime.parallel import chunks, parallel_map
from ..stats.checks import check_covariates, check_is_fitted, check_points
from ..stats.collinearity import Scaling
from ..stats.picking import thinned
from .anchors import VariogramField, span
from .fitting.likelihood import make_terms, solve_terms
from .fitting.local import fit_local
from .fitting.published import fit_published
from .fitting.stationary import fit_stationary
from .model import Model
from .patches import Patches, Trend
from .prediction import ErrorParts, Prediction
from .settings import MAX_NEIGHBOURS, Settings
from .sites import MIN_POINTS, make_sites
from .transform import Transform, candidates
from .trend import BroadTrend, KrigedMeans, no_trend
from .variogram import ellipse_logs

NEIGHBOURS = 48
ALL_NEIGHBOURS_UP_TO = 500  # Points; a stationary model solves one system for them all.
_STATIONARY_TERMS = 2000
_LOCAL_TERMS = 12000
_BANDWIDTHS = (1 / 16, 1 / 11, 1 / 8, 1 / 5.5, 1 / 4, 1 / 2)  # Of the points' span.
_TARGETS_AT_ONCE = 2**16


class Kriging:
    """Locally stationary kriging (Crippa and De Carlo, after Fouedjio and others, 2016).

    A transform of the values is taken as a Gaussian field, whose variogram at the place s is

        γ(h) = nugget(s) + sill(s) · (1 − ρ(|A(s) h|)),

    where A(s) turns and scales the lag h by the range ellipse there. No keyword is needed, and
    what is left at None is estimated. Coordinates must be planar, and distances are in their
    units. Variances are those of the transformed values.

    Parameters
    ----------
    method
        "tuned", "published" (the paper's fit) or "stationary" (one variogram for the whole map).
    variogram
        The model ρ: "automatic", "exponential", "gaussian", "matern" or "spherical".
    transform
        "automatic", "none", "log" or "normal score". Results are in the values' own units.
    neighbours
        How many points each prediction rests on: by default 48, or all of up to 500 if one
        variogram serves the map.
    bandwidth
        The distance over which the variogram changes.
    anchors_per_side
        At how many places along the longer side of the points a variogram is fitted.
    angles, lags, kernel
        The bins of the sample variograms, and their weights: "gaussian" or "flat".
    smoothness
        Matérn's ν, from 0.2 to 5.
    sill, nugget, range, minor_range, azimuth
        Fixed parts of a stationary variogram. The sill is without the nugget, and the azimuth is
        that of the range, in degrees clockwise from north.

    Examples
    --------
    >>> import numpy as np
    >>> points = np.random.default_rng(0).uniform(0, 1000, (100, 2))
    >>> found = Kriging().fit(points, np.sin(points[:, 0] / 200)).predict([[314, 500]])
    >>> print(found.mean.round(1), found.std_error < 0.05)
    [1.] [ True]
    """

    def __init__(
        self,
        *,
        method: str = "tuned",
        variogram: str = "automatic",
        transform: str = "automatic",
        neighbours: int | None = None,
        bandwidth: float | None = None,
        anchors_per_side: int | None = None,
        angles: int = 8,
        lags: int = 12,
        kernel: str = "gaussian",
        smoothness: float | None = None,
        sill: float | None = None,
        nugget: float | None = None,
        range: float | None = None,
        minor_range: float | None = None,
        azimuth: float | None = None,
    ) -> None:
        self.settings = Settings(**{name: v for name, v in locals().items() if name != "self"})

    def fit(
        self,
        points: np.ndarray,
        values: np.ndarray,
        covariates: np.ndarray | None = None,
        *,
        names: Sequence[str] = (),
        model: Model | None = None,
        progress: Progress = QUIET,
    ) -> Kriging:
        """Fit to `values` (n,) at `points` (n, 2), with `covariates` (n, c) as external drift.

        `names` are the covariates', for messages. Given a `model`, its variograms are used as
        they are. Rows with NaN are skipped, and rows at one place are averaged.
        """
        self.sites = sites = make_sites(points, values, covariates, progress)
        limit = len(sites.points) - MIN_POINTS + 1
        self.design = Scaling.of(sites.covariates, names, progress, limit=limit)
        self._covariates = self.design.standardise(sites.covariates)
        if min(self.settings.neighbours or 0, len(sites.points)) > MAX_NEIGHBOURS:
            raise InputError(
                f"Kriging takes at most {MAX_NEIGHBOURS:,} neighbours. Leave the setting empty: "
                "more than a hundred seldom change the map."
            )
        if model is None and np.ptp(sites.values) == 0:
            progress.warn("All the values are equal, so the map is constant and has no error.")
            model = _constant_model(sites.points, sites.values[0])
        self.model = model or self._fit_model(progress)
        self._prepare(progress)
        return self

    def predict(
        self, targets: np.ndarray, covariates: np.ndarray | None = None, progress: Progress = QUIET
    ) -> Prediction:
        """Predict at `targets` (m, 2), which need `covariates` (m, c) if the fit had any."""
        check_is_fitted(self, "_patches")
        targets = check_points(targets, finite=False)
        drift = self.design.standardise(check_covariates(covariates, len(targets), finite=False))
        complete = np.flatnonzero(np.isfinite(np.column_stack([targets, drift])).all(axis=1))
        # Targets that lie together share their patches.
        complete = complete[np.argsort(-targets[complete, 1], kind="stable")]
        batches = [complete[part] for part in chunks(len(complete), _TARGETS_AT_ONCE)]
        results = np.full((3 + self._patches.columns.shape[1], len(targets)), np.nan)
        parts = parallel_map(
            lambda rows: self._predict(targets[rows], drift[rows], progress), batches, progress
        )
        for part, rows in zip(parts, batches):
            results[:, rows] = part
        slope_errors, carried = np.split(results[4:].T, [drift.shape[1]], axis=1)
        errors = ErrorParts(results[3], slope_errors, carried)
        return Prediction(results[0], results[1], results[2], self.model.transform, errors)

    def carrying(self, columns: np.ndarray) -> Kriging:
        """Return this fit, made to krige further `columns` (n, e) at the sites in the same pass."""
        carrier = copy(self)
        carrier._patches = self.interpolator(np.hstack([self._patches.columns, columns]))
        return carrier

    def interpolator(self, columns: np.ndarray) -> Patches:
        """Return what kriges any `columns` (n, c) at the sites, with the weights of this fit."""
        points, field, neighbours = self.sites.points, self.model.field, self._neighbours()
        trend: Trend | None = None
        if field.published:
            trend = no_trend
        elif neighbours < len(points) or not field.stationary:
            trend = BroadTrend(points, columns)
        return Patches(points, columns, field, neighbours, trend)

    @property
    def neighbours(self) -> int:
        """How many points each prediction rests on."""
        return self._patches.neighbours

    @property
    def slopes(self) -> np.ndarray:
        """The change in the transformed value per unit of each kept covariate."""
        return self._slopes / self.design.scales

    def _fit_model(self, progress: Progress) -> Model:
        points, values, settings = self.sites.points, self.sites.values, self.settings
        transforms = candidates(settings.transform_kind, values)
        if settings.method == "published":
            return self._fit_as_published(transforms[0], progress)
        terms = make_terms(points, _STATIONARY_TERMS, progress)
        start = fit_stationary(
            points, values, self._covariates, terms, transforms, settings, progress.part(0, 0.4)
        )
        field = None
        if settings.method == "tuned":
            solution = start.solution
            if len(terms) < len(points) - 1:
                terms = make_terms(points, _LOCAL_TERMS, progress)
                solution = solve_terms(terms, start.shape, start.logs, progress)
            scores = solution.without_drift(start.transform.forward(values), self._covariates)
            field = fit_local(
                points, scores, terms, start, solution, settings, progress.part(0.4, 1)
            )
            if field is None:
                progress.note("Local variograms predict no better here, so one serves the map.")
        return Model(
            field or _uniform_field(points, start.shape, start.logs, start.widening),
            start.transform,
        )

    def _fit_as_published(self, transform: Transform, progress: Progress) -> Model:
        points, scores = self.sites.points, transform.forward(self.sites.values)
        scores = scores - self._covariates @ _least_squares(self._covariates, scores)
        bandwidth = self.settings.bandwidth or self._best_bandwidth(scores, progress)
        return Model(fit_published(points, scores, bandwidth, self.settings, progress), transform)

    def _best_bandwidth(self, scores: np.ndarray, progress: Progress) -> float:
        """Return the bandwidth with the least squared error over five folds, refitted in each."""
        kept = thinned(len(scores), 1000)
        points, scores, fold = self.sites.points[kept], scores[kept], np.arange(len(kept)) % 5
        quiet = progress.muted()

        def error(bandwidth: float) -> float:
            changes = {"bandwidth": bandwidth, "transform": "none"}
            trial, total = Kriging(**{**asdict(self.settings), **changes}), 0.0
            with suppress(InputError):
                for held in (fold == number for number in range(5)):
                    trial.fit(points[~held], scores[~held], progress=quiet)
                    predicted = trial.predict(points[held], progress=quiet).mean
                    total += np.square(predicted - scores[held]).sum()
                return total
            return np.inf

        bandwidths = span(points) * np.array(_BANDWIDTHS[::-1])
        return float(bandwidths[np.argmin(list(parallel_map(error, bandwidths, progress)))])

    def _prepare(self, progress: Progress) -> None:
        """Work out the drift and whatever else all predictions share."""
        points, field = self.sites.points, self.model.field
        scores = self.model.transform.forward(self.sites.values)
        if not np.isfinite(scores).all():
            raise InputError(
                f"{np.sum(~np.isfinite(scores))} values lie outside what the model's transform "
                f"({self.model.transform.describe()}) can take. Fit a new model to these points."
            )
        self._slopes, self._slope_covariance = self._drift(scores, progress)
        self.residuals = scores - self._covariates @ self._slopes
        columns = np.column_stack([self.residuals, self._covariates])
        self.noise = np.zeros(len(points))
        if field.published:
            self._means = KrigedMeans(points, columns, field, progress)
            columns = columns - self._means(points)
        self._patches = self.interpolator(columns)

    def _neighbours(self) -> int:
        count = len(self.sites.points)
        whole = self.model.field.stationary and count <= ALL_NEIGHBOURS_UP_TO
        return min(self.settings.neighbours or (count if whole else NEIGHBOURS), count)

    def _drift(self, scores: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        if not self.design.kept:
            return np.zeros(0), np.zeros((0, 0))
        points, field = self.sites.points, self.model.field
        terms = make_terms(points, _LOCAL_TERMS, progress)
        logs = field.at(points[terms.members[:, 0]]).logs()
        return solve_terms(terms, field.shape, logs, progress).drift(scores, self._covariates)

    def _predict(self, targets: np.ndarray, drift: np.ndarray, progress: Progress) -> np.ndarray:
        kriged = self._patches.krige(targets, progress)
        estimate, carried = np.split(kriged.estimate, [1 + drift.shape[1]], axis=1)
        mean = kriged.mean
        if self.model.field.published:
            mean = self._means(targets)
            estimate = estimate + mean
        # The slopes' error matters as far as the neighbours' covariates differ from the target's.
        errors = (drift - estimate[:, 1:]) @ np.linalg.cholesky(self._slope_covariance)
        variance = (kriged.variance + np.square(errors).sum(axis=1)) * kriged.widening
        trend = drift @ self._slopes
        score, local_score = estimate[:, 0] + trend, mean[:, 0] + trend
        return np.vstack([score, variance, local_score, kriged.widening, errors.T, carried.T])


def _least_squares(covariates: np.ndarray, scores: np.ndarray) -> np.ndarray:
    return np.linalg.solve(covariates.T @ covariates, covariates.T @ scores)


def _uniform_field(
    points: np.ndarray, shape: str, logs: np.ndarray, widening: float = 1.0
) -> VariogramField:
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return VariogramField(
        shape, centre[None], logs[None], span(points), span(points), widening=widening
    )


def _constant_model(points: np.ndarray, value: float) -> Model:
    logs = np.array([-600, *ellipse_logs(span(points), span(points), 0), -600, np.log(0.5)])
    return Model(_uniform_field(points, "exponential", logs), Transform(np.array([value])))
