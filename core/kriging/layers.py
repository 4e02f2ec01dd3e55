"""The vector layers and tables that the jobs write."""

from __future__ import annotations

import struct

import numpy as np

from ..geo.projection import full_turn, unwrap
from ..io.features import POINT, POLYGON, Features, fields_of, point_shapes
from ..io.points import Points
from . import ellipses, maps
from .estimator import Kriging
from .prediction import Prediction
from .validation import Validation


def prediction_columns(found: Prediction, threshold: float | None) -> dict[str, np.ndarray]:
    """Return the fields that are added to the targets."""
    columns = {
        "predicted": found.mean,
        "std_error": found.std_error,
        "lower90": found.quantile(0.05),
        "upper90": found.quantile(0.95),
    }
    return columns if threshold is None else {**columns, "exceedance": found.exceedance(threshold)}


def residual_points(validation: Validation, points: Points) -> Features:
    """Return each held-out point with its prediction."""
    held = validation.kriging
    columns = {
        "source_id": points.ids[validation.rows],
        "fold": validation.fold + 1,
        "observed": held.observed,
        "predicted": held.predicted,
        "std_error": held.std_error,
        "lower90": held.lower,
        "upper90": held.upper,
        "residual": held.residuals,
        "z_score": held.z_scores,
    }
    shapes = point_shapes(points.map_xy[validation.rows])
    return Features(fields_of(columns), zip(*columns.values()), shapes, POINT, points.crs)


def anchor_ellipses(fitted: Kriging, points: Points) -> Features:
    """Return an ellipse at each anchor, with its variogram."""
    field, projection = fitted.model.field, points.projection
    anchors = ellipses.shown_anchors(fitted)
    rows = np.column_stack([ellipses.deviations(fitted, anchors), maps.parameters(field, anchors)])
    shapes = [
        _polygon(unwrap(projection.unproject(ring), full_turn(projection.crs)))
        for ring in ellipses.outlines(field, anchors, points.xy)
    ]
    fields = [(name, float) for name in ("std_dev", *maps.PARAMETERS)]
    return Features(fields, rows, shapes, POLYGON, projection.crs)


def _polygon(ring: np.ndarray) -> bytes:
    """Return the WKB of a closed ring (n, 2)."""
    return struct.pack("<BIII", 1, POLYGON, 1, len(ring)) + ring.astype("<f8").tobytes()
