"""The one JIT decorator. numba is imported when the first kernel runs, and may be absent."""

from __future__ import annotations

import functools
import hashlib
import inspect
import os
import threading
import types
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.util import find_spec
from typing import Any, Callable, TypeVar, cast

import numpy as np

from ..progress import Progress
from .advice import numba_advice
from .versions import too_old

Function = TypeVar("Function", bound=Callable[..., Any])

NOT_INSTALLED, _CANNOT_COMPILE = "it is not installed", "it cannot compile"

_ALLOWED = os.environ.get("LANDLORE_JIT") != "0"
_wanted = True
_failures: list[str] = []  # Why a kernel did not compile, after which none is tried.
_lock = threading.RLock()


class _Audience:
    """The progress of one job, and whether it has heard that numba is missing."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.advised = False


audience: ContextVar[_Audience | None] = ContextVar("audience", default=None)


def use_jit(wanted: bool) -> None:
    """Turn compilation on or off for the kernels that run from now on."""
    global _wanted
    _wanted = wanted


@contextmanager
def reporting_to(progress: Progress) -> Iterator[None]:
    """Within this block, tell `progress` when kernels compile, or would but for numba.

    So a job that has no use for numba never mentions it.
    """
    token = audience.set(_Audience(progress))
    try:
        yield
    finally:
        audience.reset(token)


def numba_problem() -> str | None:
    """Return why numba cannot be used, or None if it can."""
    return _failures[0] if _failures else _problem_at_the_start()


def jit_wanted() -> bool:
    """Return whether neither `use_jit` nor LANDLORE_JIT=0 in the environment forbids compiling."""
    return _wanted and _ALLOWED


def jit_active() -> bool:
    """Return whether kernels run compiled."""
    if not jit_wanted():
        return False
    problem = numba_problem()
    if problem and (hearing := audience.get()) and not hearing.advised:
        hearing.advised = True
        slow = f"This runs without numba, as {problem}: more slowly, with the same results."
        if problem.startswith(_CANNOT_COMPILE):
            hearing.progress.warn(f"{slow} The tool Check set-up says how to mend that.")
        elif problem != NOT_INSTALLED:
            hearing.progress.warn(f"{slow} {numba_advice()}".strip())
        elif advice := numba_advice():
            hearing.progress.note(f"{slow} {advice}")
    return not problem


class Kernel:
    """A function that runs compiled, without the GIL, or else as plain Python."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.plain = function
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if not jit_active():
            return self.plain(*arguments)
        try:
            return self.compiled(*arguments)
        except Exception as error:
            if self._compiles_for(arguments):
                raise
            if self._compiles_afresh_for(arguments):
                return self.compiled(*arguments)
            _failures.append(_cannot_compile(error))
            warnings.warn(f"{self.plain.__name__}: {error}", NotCompiledWarning, stacklevel=2)
        return self(*arguments)

    @property
    def compiled(self) -> Any:
        """numba's dispatcher for this function."""
        with _lock:
            if self._compiled is None:
                self._compiled = self._dispatcher()
            return self._compiled

    def _dispatcher(self) -> Any:
        import numba

        njit = functools.partial(numba.njit, nogil=True, error_model="numpy")
        plain = self.plain
        named = types.FunctionType(
            plain.__code__, plain.__globals__, None, plain.__defaults__, plain.__closure__
        )
        # numba files its cache by this name, and would not notice a change in another file.
        named.__qualname__ = f"{plain.__qualname__}_{self._fingerprint}"
        try:
            return njit(cache=True)(named)
        except RuntimeError:  # There is no folder to which the cache can be written.
            return njit()(named)

    @functools.cached_property
    def _fingerprint(self) -> str:
        """A digest of all that is compiled in: its source, its callees and its constants."""
        digest = hashlib.sha256()
        with suppress(OSError):
            digest.update(inspect.getsource(self.plain).encode())
        for name in _global_names(self.plain.__code__):
            value = self.plain.__globals__.get(name)
            if isinstance(value, Kernel) and value is not self:
                digest.update(value._fingerprint.encode())
            elif isinstance(value, (np.ndarray, np.generic)):
                digest.update(value.tobytes())
            elif isinstance(value, (int, float, tuple)):
                digest.update(repr(value).encode())
        return digest.hexdigest()[:8]

    def _compiles_for(self, arguments: tuple[Any, ...]) -> bool:
        """Return whether an error of a call came from the function itself, and not from numba."""
        try:
            self.compiled.compile(tuple(map(self.compiled.typeof_pyval, arguments)))
        except Exception:
            return False
        return True

    def _compiles_afresh_for(self, arguments: tuple[Any, ...]) -> bool:
        """Return whether it compiles once the cache, which may be damaged, is emptied."""
        with _lock, suppress(Exception):
            self._empty_cache()
        return self._compiles_for(arguments)

    def _empty_cache(self) -> None:
        for name in _global_names(self.plain.__code__):
            callee = self.plain.__globals__.get(name)
            if isinstance(callee, Kernel) and callee is not self:
                callee._empty_cache()
        self.compiled.recompile()

    @property
    def _numba_type_(self) -> Any:
        # numba looks for this name, which lets one kernel call another.
        return self.compiled._numba_type_

    def __reduce__(self) -> str:
        return self.plain.__qualname__


class NotCompiledWarning(RuntimeWarning):
    """numba could not compile a kernel, so all kernels run as plain Python from now on."""


def kernel(function: Function) -> Function:
    """Mark a serial loop over arrays for compilation. It takes positional arguments only."""
    return cast(Function, Kernel(function))


@functools.cache
def _problem_at_the_start() -> str | None:
    try:
        if find_spec("numba") is None:
            return NOT_INSTALLED
        import numba
    except Exception as error:  # A numba built for another NumPy raises SystemError.
        return f"it does not load ({type(error).__name__}: {error})"
    try:
        if least := too_old("numba", numba.__version__):
            return f"its version {numba.__version__} is older than {least}"
        probe = Kernel(_successor)
        if not probe._compiles_for((1,)):
            probe._empty_cache()
        probe.compiled(1)
        _announce_compiling()
    except Exception as error:
        return _cannot_compile(error)
    return None


def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            if hearing := audience.get():
                hearing.progress.listener.compiling()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def _successor(number: int) -> int:
    return number + 1


def _cannot_compile(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{_CANNOT_COMPILE} ({type(error).__name__}: {first_line})"


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _global_names(inner)
