"""Timing and peak memory, for the benchmarks beside this file."""

from __future__ import annotations

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, Callable

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from landlore.core.runtime.jit import use_jit  # noqa: E402
from support import DATA, run_tool, start_qgis  # noqa: E402

__all__ = ["DATA", "isolated", "run_tool", "timed", "use_numba"]


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """Return a call's result and its seconds."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def use_numba(wanted: bool) -> None:
    """Turn numba on or off, also for the tools, which go by their setting in QGIS."""
    start_qgis()
    from qgis.core import QgsSettings

    QgsSettings().setValue("Processing/Configuration/LANDLORE_JIT", wanted)
    use_jit(wanted)


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call a module-level function in a new process; return its result and the peak GiB there."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    # getrusage would report the parent's peak where that is higher.
    status = Path("/proc/self/status").read_text()
    return result, int(status.split("VmHWM:")[1].split()[0]) / 2**20
