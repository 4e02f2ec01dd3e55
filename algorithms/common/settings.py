"""Landlore's entries in the Processing options."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from qgis.core import QgsSettings

from ...core.progress import Progress
from ...core.runtime import jit
from ...core.runtime.advice import mend_command
from ...core.runtime.blas import serial_blas
from ...core.runtime.parallel import use_threads

SETTINGS: dict[str, tuple[str, Any]] = {
    "LANDLORE_JIT": ("Compile with numba (much faster)", True),
    "LANDLORE_THREADS": ("Threads (0 uses all cores)", 0),
    "LANDLORE_SCHEDULER": ("Address of a Dask scheduler (empty uses this machine)", ""),
}


def setting(name: str) -> Any:
    default = SETTINGS[name][1]
    return QgsSettings().value(f"Processing/Configuration/{name}", default, type=type(default))


@contextmanager
def computing(progress: Progress, compiles: bool) -> Iterator[None]:
    """Within this block, compute as the settings say. `compiles` is whether numba would help."""
    jit.use_jit(setting("LANDLORE_JIT"))
    if compiles and jit.jit_wanted() and not jit.jit_active():
        progress.warn(
            f"numba is not available ({jit.numba_problem()}), so this runs more slowly, with the "
            f"same results. To get the speed back: {mend_command('numba')}"
        )
    with ExitStack() as stack:
        stack.enter_context(serial_blas())
        stack.enter_context(use_threads(max(setting("LANDLORE_THREADS"), 0) or None))
        if address := setting("LANDLORE_SCHEDULER").strip():
            from ...core.runtime.cluster import use_cluster

            stack.enter_context(use_cluster(address))
        yield
