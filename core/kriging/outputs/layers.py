"""The vector layers and tables that the jobs write."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geo.projection import full_turn, unwrap
from ...geo.vectors import polygon
from ...io.features import POINT, POLYGON, Features, fields_of, point_shapes
from ...io.outputgrid import OutputGrid
from ...io.points import Points
from ...jobs.job import Job
from ...progress import Progress
from ..estimator import Kriging
from ..slices import Slice, stacked
from ..validation import KrigingValidation
from . import ellipses
from .parameters import parameter_names, parameters_at
from .samplevariograms import samples_at


def write_supports(job: Job, slices: Sequence[Slice], grid: OutputGrid) -> None:
    """Write where each slice rests on points, and the veil over where it does not."""
    for name in filter(job.wants, ("support", "veil")):
        layers = []
        for one in slices:
            job.progress.check()
            layers.append(one.support.features(grid, beyond=name == "veil"))
        job.write_features(name, stacked(slices, layers))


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
    anchors, turn = ellipses.shown_anchors(fitted), full_turn(projection.crs)
    rows = np.column_stack([ellipses.deviations(fitted, anchors), parameters_at(field, anchors)])
    shapes = [
        bytes(polygon([unwrap(projection.unproject(ring), turn)]).ExportToIsoWkb())
        for ring in ellipses.outlines(field, anchors, points.xy)
    ]
    fields = [(name, float) for name in ("std_dev", *parameter_names(field))]
    numbered = [(*row, number) for number, row in enumerate(rows, 1)]
    return Features([*fields, ("anchor", int)], numbered, shapes, POLYGON, projection.crs)


def variogram_table(fitted: Kriging, points: Points, progress: Progress) -> Features:
    """Return a row for each bin of each anchor's sample variogram, beside the model's value."""
    anchors, rows = ellipses.shown_anchors(fitted), []
    places = points.projection.unproject(anchors)
    for number, samples in enumerate(samples_at(fitted, anchors, progress)):
        progress.update(number / len(anchors))
        modelled = fitted.model.field.at(anchors[[number]]).semivariance(samples.lags)
        azimuths = np.degrees(np.arctan2(*samples.lags.T.copy()))
        bins = np.vstack(
            [azimuths, samples.distances, samples.semivariance, modelled, samples.weights]
        )
        rows += [(number + 1, *places[number], *each) for each in bins.T if each[-1] > 0]
    names = "x", "y", "azimuth", "distance", "semivariance", "model", "weight"
    return Features([("anchor", int), *((name, float) for name in names)], rows)
