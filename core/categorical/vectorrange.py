"""An innermost loop that is quick with numba and without it.

In a kernel, `for n in vector_range(count)` is a plain loop when compiled. Otherwise it runs once,
with `n` a slice, so that NumPy does the looping. Its body must read alike for numbers and arrays.
"""

from __future__ import annotations

from typing import Any

from ..runtime.jit import Kernel


class _VectorRange(Kernel):
    def __call__(self, *arguments: Any) -> Any:
        return (slice(*arguments),)


def _each(count: int) -> range:
    return range(count)


vector_range = _VectorRange(_each)
