"""The share of a kernel that lies inside the variables' bounds (section 4.4 of the paper).

After whitening, each bound is an oblique plane. The closed form for a cube cut by such planes has
2^d terms that cancel badly, and there is none for the Gaussian. So the share is counted on a
fixed Sobol sample of the kernel, which serves both kernels and any number of planes.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.special import ndtr, ndtri

from ...errors import InputError
from ...progress import QUIET, Progress
from ...runtime.parallel import chunks
from .bitsets import count_bits

SAMPLE = 2048


@functools.cache
def kernel_sample(dimensions: int, deviation: float | None) -> np.ndarray:
    """Return (d, SAMPLE) points of the cube -1..1: uniform, or normal with this deviation."""
    try:
        from scipy.stats import qmc  # Slow to import, and needed only with bounds.
    except ImportError:
        raise InputError(
            "Bounds on the variables need SciPy 1.7 or later. Install a newer QGIS, or choose "
            "another method."
        ) from None

    even = (qmc.Sobol(dimensions, scramble=False).random(SAMPLE) + 0.5 / SAMPLE).T
    if deviation is None:
        return 2 * even - 1
    tail = ndtr(-1 / deviation)
    return deviation * ndtri(tail + even * (1 - 2 * tail))


def share_inside(
    centres: np.ndarray, offsets: np.ndarray, bounds: np.ndarray, progress: Progress = QUIET
) -> np.ndarray:
    """Return the share of the (d, SAMPLE) `offsets` from each of (d, n) `centres` in bounds."""
    planes = []
    for centre, offset, (lower, upper) in zip(centres, offsets, bounds):
        for sign, bound in ((-1, lower), (1, upper)):
            if np.isfinite(bound):
                order = np.argsort(sign * offset)
                kept = np.searchsorted(sign * offset[order], sign * (bound - centre), "right")
                planes.append((order.argsort(), kept.astype(np.int16)))
                progress.check()
    if not planes:
        return np.ones(centres.shape[1])
    counts = np.array([kept for _, kept in planes])
    inside = counts.min(axis=0)

    # Where several planes cut, intersect the sets of points that they keep, as bits.
    corners = np.flatnonzero((counts < SAMPLE).sum(axis=0) > 1)
    if len(corners):
        prefixes = np.arange(SAMPLE + 1)[:, None]
        sets = [np.packbits(rank < prefixes, axis=1).view(np.uint16) for rank, _ in planes]
        for part in chunks(len(corners), 4096):
            rows = corners[part]
            common = functools.reduce(np.bitwise_and, (s[c] for s, c in zip(sets, counts[:, rows])))
            inside[rows] = count_bits(common)
            progress.check()
    return np.maximum(inside, 1) / SAMPLE
