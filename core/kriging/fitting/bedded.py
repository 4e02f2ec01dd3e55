"""Beds that run from hole to hole of a section, where ranges differ a hundredfold or more.

There, a point's nearest neighbours all lie in its own hole. So the fit and the kriging work in a
frame: coordinates that are multiplied by a matrix, which shrinks distances along the beds.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...progress import Progress
from ...stats.bedding import find_bedding, find_holes
from ..model import Model
from ..settings import Settings
from ..values.limits import Limits
from ..variograms.anchors import span
from .scoring import Scoring
from .tuned import TunedFit

_ELONGATED = 8.0  # Up to this ratio of the ranges, the nearest points include the likest.
_SETTLED, _ROUNDS = 2.0, 3  # The frame follows the fit until no more than this ratio is left.
_ENDLESS = 20.0  # Times the section's length. A longer range changes nothing.
# Steps down the holes with this kurtosis are sharp contacts, which a smooth model would overshoot.
_SHARP = 5.0


def bedded_model(
    scoring: Scoring, limits: Limits, settings: Settings, progress: Progress
) -> Model | None:
    """Return one variogram for a section, or None if no beds show in the pairs between holes."""
    sites = scoring.sites
    holes = find_holes(sites.points) if settings.robust else None
    bedding = None if holes is None else find_bedding(sites.points, sites.values, holes)
    if bedding is None or bedding.ratio < _ELONGATED:
        return None
    frame, settings = bedding.matrix.T, settings.as_stationary()
    squares = np.square(sites.values - sites.values[scoring.winsoriser.near[:, 0]])
    if settings.open_shape and np.mean(squares**2) > _SHARP * np.mean(squares) ** 2:
        settings = replace(settings, form=replace(settings.form, variogram="exponential"))
    for step in range(_ROUNDS):
        framed = Scoring(sites.framed(frame), scoring.covariates, robust=True)
        fit = TunedFit(framed, limits, settings).model(progress.step(step, _ROUNDS))
        field = fit.field.framed(np.linalg.inv(frame))
        model = replace(fit, field=replace(field, bandwidth=span(sites.points)))
        endless = field.at(field.anchors).major[0] > _ENDLESS * span(sites.points)
        if endless or frame_of(fit, _SETTLED) is None:
            break
        frame = _isotropic(model)
    return model if scoring.covariates.size else _as_rough_as_the_logs(model, scoring)


def _as_rough_as_the_logs(model: Model, scoring: Scoring) -> Model:
    """Raise the sills until neighbours down a hole differ as much as they really do.

    Holes that are sampled at the same depths may agree exactly, which shrinks the sills, although
    nothing shows where between two samples a contact lies.
    """
    points, scores, *_ = scoring.by(model.transform).scores
    below, field = scoring.winsoriser.near[:, 0], model.field
    modelled = field.at(field.anchors).semivariance(points[below] - points).mean()
    shortfall = np.square(scores[below] - scores).mean() / 2 / modelled
    return replace(model, field=field.scaled(np.sqrt(max(shortfall, 1.0))))


def frame_of(model: Model, least_ratio: float = _ELONGATED) -> np.ndarray | None:
    """Return the matrix (2, 2) that makes a `model` isotropic, or None if it needs none."""
    variogram = model.field.at(model.field.anchors[:1])
    major, minor = variogram.major[0], variogram.minor[0]
    if not (model.robust and model.field.stationary and major > least_ratio * minor):
        return None
    return _isotropic(model)


def _isotropic(model: Model) -> np.ndarray:
    whitening = model.field.at(model.field.anchors).whitening()[0]
    return whitening / np.sqrt(abs(np.linalg.det(whitening)))
