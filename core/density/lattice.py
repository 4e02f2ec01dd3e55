"""The lattice that sums many kernels of unlike widths in near-linear time.

The places asked for are halved again and again. In each box, the kernels that are wide for its
size are summed on a small lattice, and the rest are handed on to the halves. A Gaussian is a
narrower one blurred by another, so the lattice takes the narrower kernels and is read through
the blur. All terms are positive, all are products of an x and a y factor (hence matrix
products), and a sum is right to about 1e-5 of itself.
"""

from __future__ import annotations

import math

import numpy as np

from ..progress import Progress
from ..runtime.blas import matmul
from ..runtime.parallel import chunks
from .kernels import Kernels, fast_exp, normal_shares

FEW = 96  # So few kernels or points are summed faster one by one.
BATCH = 8192  # With fewer at once, threads spend their time waiting for the interpreter.

_STEPS = 96  # Lattice steps across a box.
_MARGIN = 6  # Further lattice steps on each side, for the blur.
_BLUR = 1.1  # Its standard deviation, in lattice steps.
_HEAVIEST = 1e12  # The greatest mass, scaled so that sums stay in the range of single precision.
_WIDE = _BLUR * math.sqrt(2)  # Any narrower kernel would fall between the nodes.


class Lattice:
    """Nodes over a box, to carry kernels that are wide for it."""

    def __init__(self, kernels: Kernels, low: np.ndarray, high: np.ndarray) -> None:
        self.kernels = kernels
        self.low = low
        self.unit = (kernels.mass.max() or 1.0) / _HEAVIEST
        self.step = kernels.deviation.min(axis=1) / _WIDE
        steps = np.ceil((high - low) / self.step)
        self.nodes = [np.arange(-_MARGIN, count + _MARGIN + 1) for count in steps]

    @staticmethod
    def suits(kernels: Kernels, size: np.ndarray) -> np.ndarray:
        return (kernels.deviation >= _WIDE * size[:, None] / _STEPS).all(axis=0)

    def spread(self, part: slice) -> list[np.ndarray]:
        """Return, by axis, the shares (kernels, nodes) of the kernels without the blur."""
        centre = self._in_steps(self.kernels.centre[:, part])
        variance = (self.kernels.deviation[:, part] / self.step[:, None]) ** 2 - _BLUR**2
        return [_bells(centre[axis], variance[axis], self.nodes[axis]) for axis in (0, 1)]

    def sums(self, progress: Progress) -> np.ndarray:
        """Return the mass (rows, columns) at the nodes, in multiples of `unit`."""
        total = np.zeros((len(self.nodes[1]), len(self.nodes[0])), np.float32)
        mass = (self.kernels.mass / self.unit).astype(np.float32)
        for part in chunks(len(self.kernels), BATCH):
            progress.check()
            across, down = self.spread(part)
            across *= mass[part, None]
            total += matmul(down.T, across)
        return total

    def at(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the density at `points` (2, m) within the box."""
        sums = self.sums(progress)
        density = np.empty(points.shape[1])
        for part in chunks(len(density), BATCH):
            progress.check()
            at = self._in_steps(points[:, part])
            blur = np.full(at.shape[1], _BLUR**2)
            across, down = (_bells(at[axis], blur, self.nodes[axis]) for axis in (0, 1))
            density[part] = np.einsum("ij,ij->i", matmul(down, sums), across)
        return density * (self.unit / self.step.prod())

    def readers(self, edges: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
        """Return, by axis, the shares (nodes, cells) of each node's blur."""
        return [
            normal_shares(nodes, np.full(len(nodes), _BLUR), (lines - low) / step)
            for nodes, lines, low, step in zip(self.nodes, edges, self.low, self.step)
        ]

    def _in_steps(self, points: np.ndarray) -> np.ndarray:
        return (points - self.low[:, None]) / self.step[:, None]


def _bells(centre: np.ndarray, variance: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return normal densities (kernels, nodes). Their exponents are one matrix product."""
    precision = 1 / variance
    constant = (centre**2 * precision + np.log(2 * math.pi * variance)) / 2
    terms = np.array([-constant, centre * precision, -precision / 2]).T
    return fast_exp(matmul(terms, np.array([np.ones(len(nodes)), nodes, nodes**2])))
