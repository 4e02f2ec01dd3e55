"""Ellipses that show how the range changes with place and direction."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..estimator import Kriging
from ..fitting.local import anchors_per_side
from ..solving.trend import BroadTrend
from ..variograms.anchors import VariogramField, place_anchors, span


def shown_anchors(fitted: Kriging) -> np.ndarray:
    """Return the places (m, 2) at which to show the variograms. Where local ones were tried but
    one was kept for all, it is shown at each anchor."""
    field, points = fitted.model.field, fitted.sites.points
    if field.stationary and fitted.settings.method == "tuned":
        return place_anchors(points, anchors_per_side(len(points), fitted.settings), square=True)
    return field.anchors


def deviations(fitted: Kriging, anchors: np.ndarray) -> np.ndarray:
    """Return how widely the values scatter at the `anchors` (m,), in their own units: half the
    distance between one standard deviation below the local level and one above. A broad structure
    is part of that level."""
    sites, transform = fitted.sites, fitted.model.transform
    level = BroadTrend(sites.points, fitted.predictor.scores.values[:, None])(anchors)[:, 0]
    variograms = fitted.model.field.at(anchors)
    deviation = np.sqrt(variograms.sill + variograms.nugget)
    return (transform.backward(level + deviation) - transform.backward(level - deviation)) / 2


def colour_range(deviation: np.ndarray) -> tuple[float, float]:
    """Return the ends of a colour scale on which slight differences stay slight."""
    return float(min(deviation.min(), deviation.max() / 1.5)), float(deviation.max())


def outlines(field: VariogramField, anchors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return closed rings (m, 49, 2), all shrunk alike so that the longest just fits its place."""
    room = span(points) / 2
    if len(anchors) > 1:
        room = float(np.median(cKDTree(anchors).query(anchors, 2)[0][:, 1]))
    variograms = field.at(anchors)
    turn = np.arange(49) % 48 * (2 * np.pi / 48)
    circle = np.column_stack([np.cos(turn), np.sin(turn)]) * (0.48 * room / variograms.major.max())
    return anchors[:, None] + circle @ np.linalg.inv(variograms.whitening())
