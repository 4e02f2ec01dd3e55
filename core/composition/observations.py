"""Reading the observed shares of a job."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..io.featurefile import FeatureInput
from ..io.points import Points, counted, read_points
from ..io.rasters import RasterInput
from ..jobs.targets import Targets
from ..progress import Progress
from ..reporting.words import format_exactly
from ..stats.covariates import Covariates
from ..stats.merging import distinct_places
from .limits import MIN_SITES
from .timeaxis import TimeAxis, TimeRequest


@dataclass(frozen=True)
class Observations:
    """Those of the `points` that can be used, at planar `xy`, with closed `shares` (n, names).

    `values` (n, c) are those of the `covariates`, and `held_out` (n,) marks what only tests.
    """

    points: Points
    names: list[str]
    covariates: Covariates
    xy: np.ndarray
    shares: np.ndarray
    times: np.ndarray
    values: np.ndarray
    held_out: np.ndarray


def read_observations(
    source: FeatureInput,
    fields: Sequence[str],
    timing: TimeRequest,
    rasters: RasterInput | Sequence[RasterInput] | None,
    hold_out: str,
    progress: Progress,
) -> Observations:
    """Read the points, and leave out those without shares or covariates."""
    names = list(dict.fromkeys([fields] if isinstance(fields, str) else fields))
    if len(names) < 2:
        raise InputError(
            "At least 2 different fields of shares are needed. To map one percentage, add a field "
            "that holds the rest."
        )
    if timing.field in names:
        raise InputError(
            f"{timing.field} is chosen both as a share and as the time. Untick the share."
        )
    points = read_points(
        source,
        names,
        progress,
        time=timing.field,
        dates=timing.dates,
        condition=hold_out,
        minimum=MIN_SITES,
    )
    covariates = Covariates.of(points, rasters, None, progress, "as a raster of 0 and 1 per class")
    values = covariates.at(points.map_xy, points.crs)
    used = _with_shares(points, names, progress) & ~np.isnan(values).any(axis=1)
    for name, missing in zip(covariates.names, np.isnan(values).sum(axis=0)):
        if missing:
            progress.warn(f"{points.name}: {counted(missing)} with no value of {name} left out.")
    held_out = points.flagged[used]
    if (count := np.count_nonzero(~held_out)) < MIN_SITES:
        raise InputError(
            f"Only {counted(count)} of {points.name} can be fitted, and this needs at least "
            f"{MIN_SITES}. Check the shares, the covariates and what is held out."
        )
    if held_out.any():
        progress.note(f"{counted(held_out.sum())} held out. The maps are made without them.")
    elif hold_out:
        progress.warn(f"No point was held out, because {hold_out} is true of none.")
    amounts = points.numbers[used]
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    xy, times = points.xy[used], points.times[used]
    return Observations(points, names, covariates, xy, shares, times, values[used], held_out)


def time_axis(
    seen: Observations, targets: Targets | None, request: TimeRequest, progress: Progress
) -> TimeAxis:
    """Return the time steps that cover the observations and the targets."""
    if targets and targets.calendar != seen.points.calendar:
        raise InputError(
            f"{request.field} holds dates in one of the points and the targets, but plain numbers "
            "in the other. Give both in the same form."
        )
    request = request._replace(kind="date") if seen.points.calendar else request
    further = targets.times if targets else np.empty(0)
    axis = TimeAxis.of(request, seen.times, further, len(distinct_places(seen.xy).first))
    if request.field:
        step = f"{format_exactly(axis.steps.step)} {axis.unit}".strip()
        progress.note(f"Time steps: {axis.steps.count:,}, {step} apart.")
    if len(axis.mapped) < axis.steps.count:
        progress.note(
            f"Only the {len(axis.mapped)} observed times are mapped. Set a time step for maps "
            "between them."
        )
    return axis


def _with_shares(points: Points, names: list[str], progress: Progress) -> np.ndarray:
    for name, column in zip(names, points.numbers.T):
        if column.min() < 0:
            raise InputError(
                f"The field {name} of {points.name} is negative at {counted((column < 0).sum())}, "
                f"such as {column.min():g} in feature {points.ids[column.argmin()]}. Shares cannot "
                "be. If that marks a missing value, set it to NULL."
            )
    totals = points.numbers.sum(axis=1)
    if count := np.count_nonzero(totals == 0):
        progress.note(f"{points.name}: {counted(count)} with all shares 0 left out.")
    if len(sums := totals[totals > 0]) and abs(sums - 1).max() > 1e-5:
        low, high = f"{sums.min():.5g}", f"{sums.max():.5g}"
        total = low if low == high else f"between {low} and {high}"
        progress.note(f"The shares of a point sum to {total}. They were scaled to sum to 1.")
    return totals > 0
