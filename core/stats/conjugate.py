"""Preconditioned conjugate gradients. Before version 1.12, SciPy's cannot run on two threads."""

from __future__ import annotations

from typing import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    times: Operator,
    precondition: Operator,
    wanted: np.ndarray,
    start: np.ndarray | None,
    *,
    converged: Callable[[np.ndarray], bool],
    steps: int,
    dot: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda a, b: (a * b).sum(),
) -> tuple[np.ndarray, bool]:
    """Solve `times(x) = wanted`. Return x, and whether its residual `converged` within `steps`.

    Several systems are solved at once if `dot` returns one product for each place on the last axis.
    """
    residual = wanted.copy()
    solution, direction, size = np.zeros_like(residual), np.zeros_like(residual), np.ones(())
    if start is not None:
        solution += start
        residual -= times(solution)
    for _ in range(steps):
        if converged(residual):
            return solution, True
        descent = precondition(residual)
        earlier, size = size, dot(residual, descent) + 1e-300
        direction *= size / earlier
        direction += descent
        image = times(direction)
        length = size / (dot(direction, image) + 1e-300)
        solution += length * direction
        residual -= length * image
    return solution, False
