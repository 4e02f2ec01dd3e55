"""The fields that are added to the targets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...io.featurefile import FeatureInput
from ...io.points import counted
from ...io.pointtable import open_points
from ...jobs.job import Job
from ...jobs.targets import Targets
from ...progress import Progress
from ...stats.depths import Intervals
from ..inputs import Measurements
from ..intervals import predict_intervals
from ..prediction import Prediction
from ..sites import MIN_POINTS
from ..slices import Slice

_NAMES = ("predicted", "std_error", "lower90", "upper90", "exceedance")


def target_depths(targets: FeatureInput | None, fields: list[str], progress: Progress) -> list[str]:
    """Return the points' depth `fields` if the targets have them too, and else none."""
    if targets is None or not fields:
        return []
    source = open_points(targets)
    if all(source.find(field) is not None for field in fields):
        return fields
    progress.note(f"{source.name} lacks {' or '.join(fields)}, so it is predicted in each slice.")
    return []


def write_predictions(
    job: Job,
    data: Measurements,
    slices: Sequence[Slice],
    targets: Targets,
    threshold: float | None,
    progress: Progress,
) -> None:
    """Predict the targets at their own depths if they have any, and else in each slice."""
    names, columns = _NAMES[: 4 if threshold is None else 5], {}
    progress.stage("Predicting at the targets")
    if targets.numbers.size:  # Also if they are not wanted, for the warning.
        table, depths = np.full((len(names), len(targets)), np.nan), Intervals.of(targets.numbers)
        unlogged = len(targets)
        for rows, found in predict_intervals(data, slices, targets.xy, depths, progress):
            table[:, rows], unlogged = _columns(found, threshold), unlogged - len(rows)
        if unlogged:
            progress.warn(
                f"Targets: {counted(unlogged)} left without a prediction, as fewer than "
                f"{MIN_POINTS} holes were logged at their depths."
            )
        columns = dict(zip(names, table))
    elif job.wants("predictions"):
        covariates = data.covariates_at(targets.xy)
        for number, one in enumerate(slices):
            found = one.fitted.predict(targets.xy, covariates, progress.step(number, len(slices)))
            ending = "_" + one.data.label.replace(" to ", "_") if len(slices) > 1 else ""
            columns |= zip([name + ending for name in names], _columns(found, threshold))
    if job.wants("predictions"):
        targets.write(job, columns)


def _columns(found: Prediction, threshold: float | None) -> list[np.ndarray]:
    return found.summary() + ([] if threshold is None else [found.exceedance(threshold)])
