"""The mesh that sums many kernels of unlike widths in near-linear time.

The places asked for are halved again and again. In each box, the kernels that are wide for its
size are summed on a small mesh, and the rest are handed on to the halves. A Gaussian is a
narrower one blurred by another, so the mesh takes the narrower kernels and is read through
the blur. All terms are positive, all are products of an x and a y factor (hence matrix
products), and a sum is right to about 1e-5 of itself.
"""

from __future__ import annotations

import math

import numpy as np

from ...progress import Progress
from ...runtime.blas import matmul
from ...runtime.parallel import chunks
from .kernels import Kernels, fast_exp, normal_shares

FEW = 96  # So few kernels or points are summed faster one by one.
BATCH = 8192  # With fewer at once, threads spend their time waiting for the interpreter.

# By the number of axes. A mesh in space has so many more nodes that it is made coarser, needs
# more kernels and points to pay, and takes fewer of them at once.
_STEPS = {2: 64, 3: 20}  # Across a box.
_PAYS_FROM = {2: FEW, 3: 500}
_BATCHES = {2: BATCH, 3: BATCH // 8}

_MARGIN = 6  # Further mesh steps on each side, for the blur.
_BLUR = 1.1  # Its standard deviation, in mesh steps.
_HEAVIEST = 1e12  # The greatest mass, scaled so that sums stay in the range of single precision.
_WIDE = _BLUR * math.sqrt(2)  # Any narrower kernel would fall between the nodes.


class BlurMesh:
    """Nodes over a box, to carry kernels that are wide for it."""

    def __init__(self, kernels: Kernels, low: np.ndarray, high: np.ndarray) -> None:
        self.kernels = kernels
        self.low = low
        # The mesh spreads a kernel on a sphere along its third axis too, which would lower it.
        self._mass = kernels.mass * (math.sqrt(2 * math.pi) * kernels.deviation[2:]).prod(axis=0)
        self.unit = (self._mass.max() or 1.0) / _HEAVIEST
        self.step = kernels.deviation.min(axis=1) / _WIDE
        steps = np.ceil((high - low) / self.step)
        self.nodes = [np.arange(-_MARGIN, count + _MARGIN + 1) for count in steps]

    @staticmethod
    def suits(kernels: Kernels, size: np.ndarray) -> np.ndarray:
        """Return whether each kernel is wide for a box of `size` (d,)."""
        return (kernels.deviation >= _WIDE * size[:, None] / _STEPS[len(size)]).all(axis=0)

    @staticmethod
    def pays(count: int, points: np.ndarray) -> bool:
        """Return whether a mesh is the faster way to sum `count` kernels at `points` (d, m)."""
        return min(count, points.shape[1]) > _PAYS_FROM[len(points)]

    def spread(self, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """Return the shares (kernels, columns) and (kernels, rows) without the blur."""
        variance = (self.kernels.deviation[:, part] / self.step[:, None]) ** 2 - _BLUR**2
        return self._factors(self.kernels.centre[:, part], variance)

    def sums(self, progress: Progress) -> np.ndarray:
        """Return the mass (rows, columns) at the nodes, in multiples of `unit`."""
        columns, *others = map(len, self.nodes)
        total = np.zeros((math.prod(others), columns), np.float32)
        mass = (self._mass / self.unit).astype(np.float32)
        for part in chunks(len(self.kernels), _BATCHES[len(self.nodes)]):
            progress.check()
            across, down = self.spread(part)
            across *= mass[part, None]
            total += matmul(down.T, across)
        return total

    def at(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the density at `points` (d, m) within the box."""
        sums = self.sums(progress)
        density = np.empty(points.shape[1])
        for part in chunks(len(density), _BATCHES[len(self.nodes)]):
            progress.check()
            across, down = self._factors(points[:, part], np.full(points[:, part].shape, _BLUR**2))
            density[part] = np.einsum("ij,ij->i", matmul(down, sums), across)
        return density * (self.unit / self.step.prod())

    def readers(self, edges: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
        """Return, by axis, the shares (nodes, cells) of each node's blur."""
        return [
            normal_shares(nodes, np.full(len(nodes), _BLUR), (lines - low) / step)
            for nodes, lines, low, step in zip(self.nodes, edges, self.low, self.step)
        ]

    def _factors(self, points: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return bells along the columns and the rows. In space, the rows run over two axes."""
        in_steps = (points - self.low[:, None]) / self.step[:, None]
        across, down, *deep = map(_bells, in_steps, variance, self.nodes)
        if deep:
            down = (down[:, :, None] * deep[0][:, None, :]).reshape(len(down), -1)
        return across, down


def _bells(centre: np.ndarray, variance: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return normal densities (kernels, nodes). Their exponents are one matrix product."""
    precision = 1 / variance
    constant = (centre**2 * precision + np.log(2 * math.pi * variance)) / 2
    terms = np.array([-constant, centre * precision, -precision / 2]).T
    return fast_exp(matmul(terms, np.array([np.ones(len(nodes)), nodes, nodes**2])))
