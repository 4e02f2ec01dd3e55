"""The vector layers and tables that the jobs write."""

from __future__ import annotations

import struct

import numpy as np

from ...geo.projection import full_turn, unwrap
from ...io.features import POINT, POLYGON, Features, fields_of, point_shapes
from ...io.points import Points
from ...progress import Progress
from ..estimator import Kriging
from ..prediction import Prediction
from ..validation import KrigingValidation
from . import ellipses, maps
from .samplevariograms import samples_at


def prediction_columns(found: Prediction, threshold: float | None) -> dict[str, np.ndarray]:
    """Return the fields that are added to the targets."""
    columns = {
        "predicted": found.mean,
        "std_error": found.std_error,
        "lower90": found.quantile(0.05),
        "upper90": found.quantile(0.95),
    }
    return columns if threshold is None else {**columns, "exceedance": found.exceedance(threshold)}


def residual_points(validation: KrigingValidation, points: Points, *, weighted: bool) -> Features:
    """Return each held-out point with its prediction, and with its share of the scores if they
    are `weighted`."""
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
        **({"weight": validation.weights} if weighted else {}),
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
    fields = [(name, float) for name in ("std_dev", *maps.parameter_names(field))]
    numbered = [(*row, number) for number, row in enumerate(rows, 1)]
    return Features([*fields, ("anchor", int)], numbered, shapes, POLYGON, projection.crs)


def variogram_table(fitted: Kriging, points: Points, progress: Progress) -> Features:
    """Return a row for each bin of each anchor's sample variogram, beside the model's value."""
    anchors, rows = ellipses.shown_anchors(fitted), []
    places = points.projection.unproject(anchors)
    for number, samples in enumerate(samples_at(fitted, anchors, progress)):
        progress.update(number / len(anchors))
        modelled = fitted.model.field.at(anchors[[number]]).semivariance(samples.lags)
        azimuths = np.degrees(np.arctan2(*samples.lags.T))
        bins = np.vstack(
            [azimuths, samples.distances, samples.semivariance, modelled, samples.weights]
        )
        rows += [(number + 1, *places[number], *each) for each in bins.T if each[-1] > 0]
    names = "x", "y", "azimuth", "distance", "semivariance", "model", "weight"
    return Features([("anchor", int), *((name, float) for name in names)], rows)


def _polygon(ring: np.ndarray) -> bytes:
    """Return the WKB of a closed ring (n, 2)."""
    return struct.pack("<BIII", 1, POLYGON, 1, len(ring)) + ring.astype("<f8").tobytes()
