"""Landlore's entries in the Processing options."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from qgis.core import QgsSettings

from ...core.runtime import jit
from ...core.runtime.blas import serial_blas
from ...core.runtime.parallel import use_threads

SETTINGS: dict[str, tuple[str, Any]] = {
    "LANDLORE_JIT": ("Compile with numba", True),
    "LANDLORE_THREADS": ("Threads (0 uses all cores)", 0),
    "LANDLORE_SCHEDULER": ("Address of a Dask scheduler (empty uses this machine)", ""),
}


def setting(name: str) -> Any:
    default = SETTINGS[name][1]
    return QgsSettings().value(f"Processing/Configuration/{name}", default, type=type(default))


@contextmanager
def computing() -> Iterator[None]:
    """Within this block, compute as the settings say."""
    jit.use_jit(setting("LANDLORE_JIT"))
    with ExitStack() as stack:
        stack.enter_context(serial_blas())
        stack.enter_context(use_threads(max(setting("LANDLORE_THREADS"), 0) or None))
        if address := setting("LANDLORE_SCHEDULER").strip():
            from ...core.runtime.cluster import use_cluster

            stack.enter_context(use_cluster(address))
        yield
