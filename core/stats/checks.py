"""The checks that every estimator makes of its arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError


def check_points(points: ArrayLike, *, finite: bool = True) -> np.ndarray:
    """Return coordinates as floats (n, 2). NaN and infinity are refused if `finite`."""
    points = _floats(points, "Points")
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"Points must have the shape (n, 2), not {points.shape}.")
    return _finite(points, "Coordinates") if finite else points


def check_values(
    values: ArrayLike, count: int, name: str = "Values", *, finite: bool = True
) -> np.ndarray:
    """Return one float for each of `count` points. `name` starts the error's sentence."""
    values = _floats(values, name)
    if values.shape != (count,):
        raise InputError(f"{name} must have the shape ({count},), not {values.shape}.")
    return _finite(values, name) if finite else values


def check_covariates(
    covariates: ArrayLike | None, count: int, *, finite: bool = True
) -> np.ndarray:
    """Return floats (count, c), from such a table, from one column (count,) or from None."""
    if covariates is None:
        return np.empty((count, 0))
    table = _floats(covariates, "Covariates")
    if table.ndim not in (1, 2) or len(table) != count:
        raise InputError(f"Covariates must have the shape ({count}, c), not {table.shape}.")
    table = table[:, None] if table.ndim == 1 else table
    return _finite(table, "Covariates") if finite else table


def check_is_fitted(estimator: object, attribute: str) -> None:
    """Refuse an estimator whose `attribute`, which its `fit` sets, is missing or None."""
    if vars(estimator).get(attribute) is None:
        raise InputError(f"This {type(estimator).__name__} is not fitted yet. Call fit first.")


def _floats(values: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from error


def _finite(values: np.ndarray, name: str) -> np.ndarray:
    if not np.isfinite(values).all():
        raise InputError(
            f"{name} must be finite, but some are NaN or infinite. Leave those points out."
        )
    return values
