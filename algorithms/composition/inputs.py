"""The observations and settings of a reconstruction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.io.rasters import Raster
from ..common import parameters as declare
from ..common.parameters import Parameter
from ..common.points import Points, counted, field_names, read_points
from ..common.run import Run

SAMPLERS = {"tuned": "Tuned (Hamiltonian)", "published": "As published (Crank-Nicolson Langevin)"}
EFFORTS = {"quick": "Quick look", "standard": "Standard", "thorough": "Thorough"}
# In the order of their namesakes in core.composition.netcdf.
TIME_KINDS = ("Automatic", "Years before 1950", "Calendar years", "Other units")

_SHORTER = (
    "A shorter range has a prior probability of 1%. By default, a twelfth of the data's span."
)
_SCALED = "A multiple of the identity; the thesis has 1. By default, set from the data's spread."
_PRIORS = {
    "ALPHA": ("Fixed alpha", "The precision of an observation: the thesis's models B and C."),
    "KAPPA_SPACE": ("Fixed kappa in space", "Per cell: the thesis's model C."),
    "KAPPA_TIME": ("Fixed kappa in time", "Per time step."),
    "EVENNESS": (
        "Fixed evenness",
        "0 to 1; 0 is the thesis's Dirichlet law. By default, estimated.",
    ),
    "SMOOTHNESS": ("Fixed smoothness in space", "0.25 to 1; the thesis has 1. By default, chosen."),
    "ALPHA_SHAPE": ("Prior of alpha: shape", "Of a gamma distribution. By default 1.5."),
    "ALPHA_RATE": (
        "Prior of alpha: rate",
        "The thesis has 0.1. By default, uncertain around that.",
    ),
    "SPACE_RANGE": ("Prior: shortest likely range, in cells", _SHORTER),
    "TIME_RANGE": ("Prior: shortest likely range, in time steps", _SHORTER),
    "FREEDOM": ("Prior of the covariances: degrees of freedom", "By default, 7 plus the shares."),
    "FIELD_SCALE": ("Prior of the field's covariance: scale", _SCALED),
    "TREND_SCALE": ("Prior of the trend's covariance: scale", _SCALED),
}


def model_parameters() -> list[Parameter]:
    """The advanced settings."""
    parameters = [
        declare.choice("SAMPLER", "Sampler", [*SAMPLERS.values()], "Both have the same posterior."),
        declare.number(
            "DETECTION_LIMIT",
            "Detection limit",
            "Smaller shares, and zeros, are raised to this. 0.001 means 0.1%.",
            default=0.001,
        ),
        declare.choice(
            "TIME_KIND",
            "The times are",
            TIME_KINDS,
            "For the NetCDF's time axis. Automatic takes a field named with 'age' or 'BP' as years "
            "before 1950, and any other as calendar years.",
        ),
        declare.flag("TIMELINE", "Load a group of layers to step through time", default=True),
        *(declare.number(name, *texts) for name, texts in _PRIORS.items()),
    ]
    return [*map(declare.advanced, parameters), declare.seed()]


def read_settings(run: Run) -> dict[str, Any]:
    """Return the estimator's arguments, other than its cells and time steps."""
    from ...core.composition import Priors

    given = {name.lower(): run.number(name) for name in _PRIORS if run.given(name)}
    # Scripts and dialogs often say 0 for "none".
    priors = {name: value for name, value in given.items() if value or name == "evenness"}
    return {
        "sampler": list(SAMPLERS)[run.choice("SAMPLER")],
        "effort": list(EFFORTS)[run.choice("EFFORT")],
        "priors": Priors(**priors),
        "detection_limit": run.number("DETECTION_LIMIT"),
        "seed": run.integer("SEED"),
    }


@dataclass(frozen=True)
class Observations:
    """Those of the `points` that can be used, with closed `shares` (n, names)."""

    points: Points
    names: list[str]
    time_field: str
    rasters: list[Raster]
    xy: np.ndarray
    shares: np.ndarray
    times: np.ndarray
    covariates: np.ndarray
    held_out: np.ndarray


def covariates_at(rasters: Sequence[Raster], map_xy: np.ndarray, crs: str) -> np.ndarray:
    """Return the covariates (n, bands) at map coordinates, with NaN where one is missing."""
    return np.hstack([np.empty((len(map_xy), 0)), *(r.sample(map_xy, crs) for r in rasters)])


def read_observations(run: Run) -> Observations:
    from ...core.composition.limits import MIN_SITES

    names, time = list(dict.fromkeys(field_names(run, "FIELDS"))), field_names(run, "TIME_FIELD")
    if len(names) < 2:
        raise InputError(
            "At least 2 different fields of shares are needed. To map one percentage, add a field "
            "that holds the rest."
        )
    if set(time) & set(names):
        raise InputError(f"{time[0]} is chosen both as a share and as the time. Untick the share.")
    expression = run.text("HOLD_OUT")
    points = read_points(run, [*names, *time], expression=expression, minimum=MIN_SITES)
    amounts, rasters = points.numbers[:, : len(names)], run.rasters("COVARIATES")
    covariates = covariates_at(rasters, points.map_xy, points.projection.crs)
    used = _with_shares(run, points, names, amounts) & _with_values(
        run, points, rasters, covariates
    )
    held_out = points.flagged[used]
    if (count := np.count_nonzero(~held_out)) < MIN_SITES:
        raise InputError(
            f"Only {counted(count)} of {points.name} can be fitted, and this needs at least "
            f"{MIN_SITES}. Check the shares, the covariates and what is held out."
        )
    if held_out.any():
        run.progress.note(f"{counted(held_out.sum())} held out. The maps are made without them.")
    elif expression:
        run.progress.warn(f"No point was held out, because {expression} is true of none.")
    shares = amounts[used] / amounts[used].sum(axis=1, keepdims=True)
    times = points.numbers[used, -1] if time else np.zeros(len(shares))
    return Observations(
        points,
        names,
        "".join(time),
        rasters,
        points.xy[used],
        shares,
        times,
        covariates[used],
        held_out,
    )


def _with_shares(run: Run, points: Points, names: list[str], amounts: np.ndarray) -> np.ndarray:
    for name, column in zip(names, amounts.T):
        if column.min() < 0:
            raise InputError(
                f"The field {name} of {points.name} is negative at {counted((column < 0).sum())}, "
                f"such as {column.min():g} in feature {points.ids[column.argmin()]}. Shares cannot "
                "be. If that marks a missing value, set it to NULL."
            )
    totals = amounts.sum(axis=1)
    if count := np.count_nonzero(totals == 0):
        run.progress.note(f"{points.name}: {counted(count)} with all shares 0 left out.")
    if len(sums := totals[totals > 0]) and abs(sums - 1).max() > 1e-5:
        low, high = f"{sums.min():.5g}", f"{sums.max():.5g}"
        total = low if low == high else f"between {low} and {high}"
        run.progress.note(f"The shares of a point sum to {total}. They were scaled to sum to 1.")
    return totals > 0


def _with_values(
    run: Run, points: Points, rasters: list[Raster], covariates: np.ndarray
) -> np.ndarray:
    names = [name for raster in rasters for name in raster.band_names]
    for name, missing in zip(names, np.isnan(covariates).T):
        if missing.all():
            raise InputError(
                f"The covariate {name} has no value at any point of {points.name}. Check that "
                "they overlap, and the CRS of both."
            )
        if missing.any():
            run.progress.warn(
                f"{points.name}: {counted(missing.sum())} with no value of {name} left out."
            )
    return np.isfinite(covariates).all(axis=1)
