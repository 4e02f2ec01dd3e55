"""Getting full speed from the linear algebra library behind NumPy.

OpenBLAS's threads would fight ours, which makes kriging and shares up to several times slower. And
QGIS on Debian loads GSL, whose plain loops then answer NumPy's calls for matrix products. Where
the library is hidden, as on Windows, nothing here changes anything.
"""

from __future__ import annotations

import ctypes
import functools
import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_NAMES = ("openblas_{}", "openblas_{}64_", "scipy_openblas_{}", "scipy_openblas_{}64_")
_PRODUCTS = {"f": ("cblas_sgemm", ctypes.c_float), "d": ("cblas_dgemm", ctypes.c_double)}
_BY_ROWS, _AS_GIVEN, _TRANSPOSED = 101, 111, 112
_LARGE = 1 << 15  # Multiplications, from which on a call through ctypes pays.

_lock = threading.Lock()
_earlier: list[int] = []  # One entry for each open block; the first is the user's own setting.


def blas_threads() -> int:
    """Return how many threads OpenBLAS may use; 1 if it cannot be asked."""
    function = _function("get_num_threads")
    return function() if function else 1


@contextmanager
def serial_blas() -> Iterator[None]:
    """The setting belongs to the whole process, so the last block to end puts it back."""
    set_threads = _function("set_num_threads") or (lambda count: None)
    with _lock:
        _earlier.append(blas_threads())
        set_threads(1)
    try:
        yield
    finally:
        with _lock:
            set_threads(_earlier.pop())


def matmul(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return `left @ right` for matrices or stacks of them, past GSL if they are large."""
    (rows, inner), (depth, columns) = left.shape[-2:], right.shape[-2:]
    if rows * inner * columns < _LARGE or inner != depth:
        return left @ right
    kind = np.promote_types(left.dtype, right.dtype)
    if not (gemm := _gemm(kind.char)):
        return left @ right
    if left.shape[:-2] != right.shape[:-2]:
        stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        left, right = (np.broadcast_to(side, stack + side.shape[-2:]) for side in (left, right))
    result = np.empty((*left.shape[:-1], columns), kind)
    for at in itertools.product(*map(range, result.shape[:-2])):
        (a, a_order), (b, b_order) = _packed(left[at], kind), _packed(right[at], kind)
        factors = a.ctypes.data, a.shape[1], b.ctypes.data, b.shape[1]
        into = result[at].ctypes.data, columns
        gemm(_BY_ROWS, a_order, b_order, rows, columns, inner, 1.0, *factors, 0.0, *into)
    return result


def _packed(matrix: np.ndarray, kind: np.dtype) -> tuple[np.ndarray, int]:
    """Return a matrix or its transpose with no gaps between the rows, and which it is."""
    order = _TRANSPOSED if matrix.flags.f_contiguous else _AS_GIVEN
    return np.ascontiguousarray(matrix.T if order == _TRANSPOSED else matrix, kind), order


@functools.cache
def _gemm(code: str) -> Any:
    if code not in _PRODUCTS:
        return None
    name, real = _PRODUCTS[code]
    if function := getattr(_library(), name, None):
        matrix = [ctypes.c_void_p, ctypes.c_int]
        function.argtypes = [*[ctypes.c_int] * 6, real, *matrix, *matrix, real, *matrix]
        function.restype = None
    return function


@functools.cache
def _function(name: str) -> Any:
    found = (getattr(_library(), form.format(name), None) for form in _NAMES)
    return next(filter(None, found), None)


@functools.cache
def _library() -> ctypes.CDLL | None:
    """Return a handle that finds names in NumPy's own libraries, whatever else is loaded."""
    try:
        return ctypes.CDLL(np.linalg._umath_linalg.__file__)  # type: ignore[attr-defined]
    except (AttributeError, OSError):
        return None
