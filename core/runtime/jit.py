"""The one JIT decorator. numba is imported when the first kernel runs, and may be absent."""

from __future__ import annotations

import functools
import os
import threading
from typing import Any, Callable, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_ALLOWED = os.environ.get("LANDLORE_JIT") != "0"
_wanted = True
_lock = threading.RLock()


def use_jit(wanted: bool) -> None:
    """Turn compilation on or off for the kernels that run from now on."""
    global _wanted
    _wanted = wanted


@functools.cache
def numba_problem() -> str | None:
    """Return why numba cannot be used, or None if it can."""
    try:
        import numba  # noqa: F401
    except Exception as error:  # A numba built for another NumPy raises SystemError.
        return f"{type(error).__name__}: {error}"
    return None


def jit_wanted() -> bool:
    """Return whether neither `use_jit` nor LANDLORE_JIT=0 in the environment forbids compiling."""
    return _wanted and _ALLOWED


def jit_active() -> bool:
    """Return whether kernels run compiled."""
    return jit_wanted() and numba_problem() is None


class Kernel:
    """A function that runs compiled, without the GIL, or else as plain Python."""

    def __init__(self, function: Callable[..., Any], fastmath: bool) -> None:
        functools.update_wrapper(self, function)
        self.plain = function
        self._fastmath = fastmath
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled if jit_active() else self.plain)(*arguments)

    @property
    def compiled(self) -> Any:
        """numba's dispatcher for this function."""
        with _lock:
            if self._compiled is None:
                self._compiled = self._compile()
            return self._compiled

    def _compile(self) -> Any:
        import numba

        # NaN and infinity keep their meaning even under fastmath: they mark NoData and log(0).
        flags = {"reassoc", "contract", "arcp", "nsz", "afn"} if self._fastmath else False
        njit = functools.partial(numba.njit, nogil=True, error_model="numpy", fastmath=flags)
        try:
            return njit(cache=True)(self.plain)
        except RuntimeError:  # There is no folder to which the cache can be written.
            return njit()(self.plain)

    @property
    def _numba_type_(self) -> Any:
        # numba looks for this name, which lets one kernel call another.
        return self.compiled._numba_type_

    def __reduce__(self) -> str:
        return self.plain.__qualname__


def kernel(function: Function) -> Function:
    """Mark a serial loop over arrays for compilation. It takes positional arguments only."""
    return cast(Function, Kernel(function, fastmath=False))


def simd_kernel(function: Function) -> Function:
    """Like `kernel`, but sums of floats may be reordered so that their loops vectorise."""
    return cast(Function, Kernel(function, fastmath=True))
