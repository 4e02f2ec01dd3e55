"""The kriging estimator: fit on points, predict anywhere."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from ..specs import kriging as specs
from ..stats.checks import check_covariates, check_is_fitted, check_points
from ..stats.collinearity import Scaling
from .fitting.bandwidth import published_model
from .fitting.bedded import bedded_model, frame_of
from .fitting.extremes import find_hot_spots
from .fitting.scoring import Scoring
from .fitting.tuned import TunedFit
from .model import Model
from .prediction import Prediction
from .settings import Anchoring, Binning, Bounds, Fixed, Form, Settings
from .sites import MIN_POINTS, make_sites
from .solving.predictor import Predictor
from .values.directions import refuse_directions
from .values.limits import Limits, noticed_limits
from .values.transform import Transform, candidates
from .variograms.anchors import span, uniform_field
from .variograms.variogram import ellipse_logs

MAX_NEIGHBOURS = 2000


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
    minimum, maximum
        What the field cannot go below or above. Unless one is given, an end at which many values
        lie is taken as a limit, and they as censored.
    smoothing_width
        The width δ of the kernel that smooths the variograms between the anchors.
    cutoff
        The longest lag of the published method's sample variograms: by default two bandwidths.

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
        method: str = specs.METHOD.default,
        variogram: str = specs.VARIOGRAM.default,
        transform: str = specs.TRANSFORM.default,
        neighbours: int | None = None,
        bandwidth: float | None = None,
        anchors_per_side: int | None = None,
        angles: int = specs.ANGLES.default,
        lags: int = specs.LAGS.default,
        kernel: str = specs.KERNEL.default,
        smoothness: float | None = None,
        sill: float | None = None,
        nugget: float | None = None,
        range: float | None = None,
        minor_range: float | None = None,
        azimuth: float | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        smoothing_width: float | None = None,
        cutoff: float | None = None,
    ) -> None:
        self.settings = Settings(
            Form(method, variogram, transform, neighbours),
            Bounds(minimum, maximum),
            Anchoring(bandwidth, anchors_per_side, smoothing_width),
            Binning(angles, lags, kernel, cutoff),
            Fixed(smoothness, sill, nugget, range, minor_range, azimuth),
        )

    @classmethod
    def of(cls, settings: Settings) -> Kriging:
        """Return an estimator whose keywords are given as one object."""
        kriging = cls()
        kriging.settings = settings
        return kriging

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
        they are. Rows with NaN are skipped, and rows at one place are replicates.
        """
        self.sites = sites = make_sites(points, values, covariates, progress)
        robust = model.robust if model else self.settings.robust
        limit = len(sites.points) - MIN_POINTS + 1
        self.design = Scaling.of(sites.covariates, names, progress, limit=limit, shrunk=robust)
        covariates = self.design.standardise(sites.covariates)
        if min(self.settings.form.neighbours or 0, len(sites.points)) > MAX_NEIGHBOURS:
            raise InputError(
                f"Kriging takes at most {MAX_NEIGHBOURS:,} neighbours. Leave the setting empty: "
                "more than a hundred seldom change the map."
            )
        measured, bounds = sites.row_values[sites.rows], self.settings.bounds
        limits = noticed_limits(measured) if robust else Limits()
        limits = model.transform.limits if model else limits
        limits = limits.for_values(measured, bounds.minimum, bounds.maximum, progress)
        scoring = Scoring(sites, covariates, robust)
        if self.settings.form.transform == "automatic" and not model:
            refuse_directions(sites.single_values, scoring.winsoriser.near)
        gross, usual = scoring.winsoriser.gross(sites.values, covariates) & robust, scoring
        if gross.any():
            usual = Scoring(sites.only(~gross), covariates[~gross], robust)
        model = model or self._fit_model(usual, limits, progress.part(0, 0.9))
        self.model = model.customary(limits)
        self._frame = frame_of(self.model)
        scoring = self._prepare(usual, progress.part(0.9, 1))
        if gross.any():  # With the values that the others expect there, these change no estimate.
            values = sites.values.copy()
            found = self._kriged(sites.points[gross], covariates[gross], progress.still())
            values[gross] = found.quantile(0.5)
            tamed = Scoring(sites.with_values(values), covariates, robust)
            scoring = self._prepare(tamed, progress.still())
        spots = find_hot_spots(
            sites.values, gross, self.scored, scoring.winsoriser, self.predictor, progress.still()
        )
        self.hot_spots = replace(spots, frame=self._frame)
        return self

    def predict(
        self, targets: np.ndarray, covariates: np.ndarray | None = None, progress: Progress = QUIET
    ) -> Prediction:
        """Predict at `targets` (m, 2), which need `covariates` (m, c) if the fit had any."""
        check_is_fitted(self, "predictor")
        targets = check_points(targets, finite=False)
        covariates = check_covariates(covariates, len(targets), finite=False)
        covariates = self.design.standardise(covariates)
        covariates[np.isinf(covariates)] = np.nan
        found = self._kriged(targets, covariates, progress)
        if self.design.kept:
            found = found.plus(0.0, self._doubt_beyond(covariates))
        return replace(found, reach=self.hot_spots.reach(targets))

    def carrying(self, columns: np.ndarray) -> Kriging:
        """Return this fit, made to krige further `columns` (n, e) at the sites in the same pass."""
        carrier = copy(self)
        carrier.predictor = self.predictor.carrying(columns)
        return carrier

    @property
    def constant(self) -> bool:
        """Whether the values that are kriged are all equal, so that there is no variogram."""
        return bool(np.ptp(self.scored.plain) == 0)

    @property
    def slopes(self) -> np.ndarray:
        """The change in the transformed value per unit of each kept covariate."""
        return self.predictor.slopes / self.design.scales

    @property
    def neighbours(self) -> int:
        """How many points each prediction rests on."""
        return self.predictor.neighbours

    @property
    def noise(self) -> np.ndarray:
        """Each site's error variance (n,) beyond the nugget: more if it is censored, less if it
        is a mean of replicates."""
        return self.predictor.scores.noise

    def _prepare(self, scoring: Scoring, progress: Progress) -> Scoring:
        """Make the predictor of a `scoring`, and return that in the model's frame."""
        model = self.model
        if self._frame is not None:
            scoring = Scoring(scoring.sites.framed(self._frame), scoring.covariates, model.robust)
            model = replace(model, field=model.field.framed(self._frame))
        self.scored = scoring.by(model.transform)
        scores = scoring.to_krige(self.scored, model, progress)
        self.predictor = Predictor(scores, model, self.settings.form.neighbours, progress.still())
        return scoring

    def _kriged(
        self, targets: np.ndarray, covariates: np.ndarray, progress: Progress
    ) -> Prediction:
        """Predict at `targets` with standardised `covariates`, as if there were no hot spots."""
        targets = targets if self._frame is None else targets @ self._frame
        return self.predictor.predict(targets, np.clip(covariates, *self.scored.trusted), progress)

    def _doubt_beyond(self, covariates: np.ndarray) -> np.ndarray:
        """Return the variance (m,) for slopes that are not followed as far as the `covariates`
        (m, c) go beyond the points, and yet may hold. It is at most that of all the scores."""
        known = np.vstack([self.design.standardise(self.sites.covariates), self.scored.trusted])
        beyond = covariates - np.clip(covariates, known.min(axis=0), known.max(axis=0))
        return np.minimum(beyond**2 @ self.predictor.slopes**2, self.scored.scores.values.var())

    def _fit_model(self, scoring: Scoring, limits: Limits, progress: Progress) -> Model:
        points, values, settings = scoring.sites.points, scoring.sites.values, self.settings
        if np.ptp(values) == 0:
            progress.warn(
                "All the values are equal, so the map is constant and has no error."
                if len(values) == len(self.sites.values)
                else "All the values but one are equal, so away from it the map is constant. Its "
                "error there cannot be told, and is given as 0."
            )
            return _constant_model(points, values[0])
        if settings.method == "published":
            transform = candidates(settings.transform_kind, values, limits)[0]
            return published_model(
                points, values, scoring.covariates, transform, settings, progress
            )
        bedded = bedded_model(scoring, limits, settings, progress)
        return bedded or TunedFit(scoring, limits, settings).model(progress)


def _constant_model(points: np.ndarray, value: float) -> Model:
    logs = np.array([-600, *ellipse_logs(span(points), span(points), 0), -600, np.log(0.5)])
    return Model(uniform_field(points, "exponential", logs), Transform(np.array([value])))
