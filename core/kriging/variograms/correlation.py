"""The correlation functions of the variogram models (Crippa and De Carlo, appendix A)."""

from __future__ import annotations

import functools

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gamma, kv

SHAPES = ("exponential", "gaussian", "matern", "spherical")

# Bessel functions are slow, and even a logarithm would be a third of a map's time. So Matérn
# correlations are tabulated as straight pieces over distance², and the piece is read off the
# leading bits of that float: 512 pieces to each doubling, from 2^-58 to 2^12.
_DROPPED_BITS = 52 - 9
_FIRST, _LAST = np.array([2.0**-58, 2.0**12]).view(np.int64) >> _DROPPED_BITS
_SQUARES = (np.arange(_FIRST, _LAST + 1) << _DROPPED_BITS).view(float)
_LOG_SQUARES = np.log(_SQUARES)
_KNOTS = np.linspace(_LOG_SQUARES[0], _LOG_SQUARES[-1], 700)  # Where Bessel's function is called.
_MIN_SQUARE = 1e-12  # Nearer than this, a derivative would be all rounding.
_NUDGE = 1e-4
_STEPS_OF_SMOOTHNESS = 50  # Per unit of log ν. Where ν varies, they keep the tables few.


def correlation(shape: str, squares: np.ndarray, smoothness: np.ndarray) -> np.ndarray:
    """Return the correlation at squared whitened distances (n, ...), given ν (n,)."""
    if shape == "exponential":
        return np.exp(-np.sqrt(squares))
    if shape == "gaussian":
        return np.exp(-squares)
    if shape == "spherical":
        squares = np.minimum(squares, 1)
        return 1 - np.sqrt(squares) * (1.5 - 0.5 * squares)
    if np.ptp(smoothness) < 1e-9:
        return _tabulated(squares, smoothness[0])
    steps = np.round(np.log(smoothness) * _STEPS_OF_SMOOTHNESS)
    result = np.empty_like(squares)
    for step in np.unique(steps):
        rows = steps == step
        result[rows] = _tabulated(squares[rows], np.exp(step / _STEPS_OF_SMOOTHNESS))
    return result


def correlation_with_slopes(
    shape: str, squares: np.ndarray, smoothness: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the correlation and its derivatives by distance² and by log ν."""
    if shape == "matern":
        pieces, smoothness = _pieces(squares), round(smoothness, 9)
        by_square, by_smoothness = _slope_tables(smoothness)
        return (
            _read(_table(smoothness), pieces, squares),
            _read(by_square, pieces, squares),
            _read(by_smoothness, pieces, squares),
        )
    value = correlation(shape, squares, np.array([smoothness]))
    distances = np.sqrt(np.where(squares > 0, squares, np.inf))
    if shape == "exponential":
        slope = -0.5 * value / distances
    elif shape == "gaussian":
        slope = -value
    else:
        slope = -0.75 * np.maximum(1 - squares, 0) / distances
    return value, slope, np.zeros_like(value)


def matern(distances: np.ndarray, smoothness: float) -> np.ndarray:
    """Return the exact Matérn correlation of Eq. A.3 at positive whitened distances."""
    scaled = np.sqrt(2 * smoothness) * distances
    return 2 ** (1 - smoothness) / gamma(smoothness) * scaled**smoothness * kv(smoothness, scaled)


def _pieces(squares: np.ndarray) -> np.ndarray:
    pieces = squares.view(np.int64) >> _DROPPED_BITS
    pieces -= _FIRST
    return pieces


def _tabulated(squares: np.ndarray, smoothness: float) -> np.ndarray:
    return _read(_table(round(float(smoothness), 9)), _pieces(squares), squares)


def _read(table: np.ndarray, pieces: np.ndarray, squares: np.ndarray) -> np.ndarray:
    lines = table.take(pieces, mode="clip")
    result = lines.imag * squares
    result += lines.real
    return result


def _straight_pieces(values: np.ndarray, at_zero: float) -> np.ndarray:
    """Return each piece's value at distance 0 plus i times its slope: one look-up gets both."""
    values[:2] = at_zero
    slopes = np.append(np.diff(values) / np.diff(_SQUARES), 0)
    return values - slopes * _SQUARES + 1j * slopes


@functools.lru_cache(maxsize=8)
def _spline(smoothness: float) -> CubicSpline:
    return CubicSpline(_KNOTS, matern(np.exp(_KNOTS / 2), smoothness))


@functools.lru_cache(maxsize=170)
def _table(smoothness: float) -> np.ndarray:
    return _straight_pieces(_spline(smoothness)(_LOG_SQUARES), 1.0)


@functools.lru_cache(maxsize=8)
def _slope_tables(smoothness: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the tables of the derivatives by distance² and by log ν."""
    spline = _spline(smoothness)
    by_square = spline(_LOG_SQUARES, 1) / np.maximum(_SQUARES, _MIN_SQUARE)
    nudged = matern(np.exp(_KNOTS / 2), smoothness * np.exp(_NUDGE))
    by_smoothness = np.interp(_LOG_SQUARES, _KNOTS, (nudged - spline(_KNOTS)) / _NUDGE)
    return _straight_pieces(by_square, 0.0), _straight_pieces(by_smoothness, 0.0)
