"""Getting full speed from the linear algebra libraries behind NumPy and SciPy.

OpenBLAS's threads would fight ours, which makes kriging and shares up to several times slower.
QGIS on Debian loads GSL, whose plain loops then answer NumPy's calls for matrix products. And QGIS
on Windows may have a NumPy with no BLAS at all, while its SciPy brings one.
"""

from __future__ import annotations

import ctypes
import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, Callable

import numpy as np

_NAMES = ("openblas_{}", "openblas_{}64_", "scipy_openblas_{}", "scipy_openblas_{}64_")
_PRODUCTS = {"f": ("sgemm", ctypes.c_float), "d": ("dgemm", ctypes.c_double)}
_BY_ROWS, _AS_GIVEN, _TRANSPOSED = 101, 111, 112
_LARGE = 1 << 15  # Multiplications, from which on a call through ctypes pays.

_lock = threading.Lock()
_earlier: list[int] = []  # One entry for each open block; the first is the user's own setting.


@functools.cache
def numpy_has_blas() -> bool:
    """Return whether NumPy was built with a BLAS. Only from 1.26 on is it ever shipped without."""
    built_with = getattr(vars(np)["__config__"], "CONFIG", {}).get("Build Dependencies", {})
    blas = built_with.get("blas", {"found": True})
    return bool(blas.get("found")) and blas.get("name") != "none"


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
    """Return `left @ right` for matrices or stacks of them, by a real BLAS if they are large."""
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
    (left, left_order), (right, right_order) = _packed(left, kind), _packed(right, kind)
    sizes = _BY_ROWS, left_order, right_order, rows, columns, inner
    for a, b, c in zip(*map(_addresses, (left, right, result))):
        gemm(*sizes, 1.0, a, left.shape[-1], b, right.shape[-1], 0.0, c, columns)
    return result


def _packed(stack: np.ndarray, kind: np.dtype) -> tuple[np.ndarray, int]:
    """Return matrices or their transposes with no gaps between the rows, and which it is."""
    turned = stack.swapaxes(-1, -2)
    if turned.flags.c_contiguous:
        return np.ascontiguousarray(turned, kind), _TRANSPOSED
    return np.ascontiguousarray(stack, kind), _AS_GIVEN


def _addresses(stack: np.ndarray) -> range:
    """Return where each matrix of a packed stack begins."""
    start = stack.ctypes.data
    return range(start, start + stack.nbytes, stack.shape[-2] * stack.shape[-1] * stack.itemsize)


@functools.cache
def _gemm(code: str) -> Callable[..., None] | None:
    """Return CBLAS's product for a type of floats, or None if NumPy's own is as good."""
    if code not in _PRODUCTS:
        return None
    name, real = _PRODUCTS[code]
    if not numpy_has_blas():
        return _scipy_gemm(name, real)
    if function := getattr(_library(), f"cblas_{name}", None):
        matrix = [ctypes.c_void_p, ctypes.c_int]
        function.argtypes = [*[ctypes.c_int] * 6, real, *matrix, *matrix, real, *matrix]
        function.restype = None
    return function


def _scipy_gemm(name: str, real: Any) -> Callable[..., None]:
    """Return SciPy's product with the arguments of CBLAS.

    The wrappers in `scipy.linalg.blas` hold the GIL, so this calls what SciPy offers to Cython.
    """
    capsule = import_module("scipy.linalg.cython_blas").__pyx_capi__[name]
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = label(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    pointer = address(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    fortran = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(pointer)
    letters = {_AS_GIVEN: b"N", _TRANSPOSED: b"T"}

    def gemm(_: int, a_order: int, b_order: int, *arguments: Any) -> None:
        rows, columns, inner, alpha, a, a_step, b, b_step, beta, c, c_step = arguments
        whole = (columns, rows, inner, b_step, a_step, c_step)
        m, n, k, b_step, a_step, c_step = (ctypes.byref(ctypes.c_int(one)) for one in whole)
        alpha, beta = ctypes.byref(real(alpha)), ctypes.byref(real(beta))
        # Fortran sees each matrix transposed, so the factors change places.
        orders = letters[b_order], letters[a_order]
        fortran(*orders, m, n, k, alpha, b, b_step, a, a_step, beta, c, c_step)

    return gemm


@functools.cache
def _function(name: str) -> Any:
    found = (getattr(_library(), form.format(name), None) for form in _NAMES)
    return next(filter(None, found), None)


@functools.cache
def _library() -> ctypes.CDLL | None:
    """Return a handle that finds names in the BLAS that computes, whatever else is loaded."""
    owner = "numpy.linalg._umath_linalg" if numpy_has_blas() else "scipy.linalg.cython_blas"
    with suppress(ImportError, OSError, StopIteration):
        file = Path(str(import_module(owner).__file__))
        if sys.platform == "win32":  # There, a handle does not reach into what its library loads.
            package = file.parents[1]
            file = next(package.with_name(f"{package.name}.libs").glob("*openblas*.dll"))
        return ctypes.CDLL(str(file))
    return None
