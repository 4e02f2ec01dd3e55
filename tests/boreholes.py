"""Made-up boreholes whose surroundings are known: a section, and logs spread over an area."""

from dataclasses import dataclass

import numpy as np

LENGTH, DEPTH = 700.0, 38.0


@dataclass
class Section:
    """Beds of three classes, about 5 m thick, in holes that are sampled every `step` metres.

    They `dip` by so many metres a metre, `fold` by so many metres, `swell` and thin by so many,
    and drop by `fault` east of the middle. A share of the samples are `mislabelled`.
    """

    seed: int = 0
    holes: int = 8
    step: float = 0.5
    dip: float = 0.0
    fold: float = 0.0
    swell: float = 0.0
    fault: float = 0.0
    mislabelled: float = 0.0

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        thickness = random.uniform(2.5, 8, 60)
        self._bottoms = (thickness.cumsum() - thickness.sum() / 2)[:, None]
        self._classes = random.integers(1, 3, 61).cumsum() % 3
        self._phases = random.uniform(0, 7, (60, 1))
        east = np.linspace(0, LENGTH, self.holes)
        east[1:-1] += random.uniform(-0.25, 0.25, self.holes - 2) * east[1]
        depths = np.arange(self.step / 2, DEPTH, self.step)
        self.xy = np.array([(x, -depth) for x in east.round() for depth in depths])
        wrong = random.random(len(self.xy)) < self.mislabelled
        self.codes = (self.truth(self.xy) + wrong) % 3

    def truth(self, xy):
        """Return the class (n,), from 0, at places (n, 2)."""
        x, y = xy.T
        level = self.dip * (x - LENGTH / 2) + self.fold * np.sin(x / 100 + self._phases[0])
        level += self.fault * (x > 0.55 * LENGTH)
        bottoms = level + self._bottoms + self.swell * np.sin(x / 120 + self._phases)
        return self._classes[(-y > bottoms).sum(axis=0)]

    def places(self, count=2000):
        """Return places (count, 2) at random between the holes."""
        return np.random.default_rng(1).uniform(self.xy.min(0), self.xy.max(0), (count, 2))


@dataclass
class Basin:
    """Five beds of the classes 1, 2, 3, 1, 2 under a square of 1 km, logged in `holes` to 20 m.

    Their thickness, about 4 m, varies by up to `swell` metres. Each row of `logs` is an interval:
    x, y, top, bottom and class.
    """

    holes: int = 40
    swell: float = 1.5
    seed: int = 0

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        self._waves = random.normal(0, 1 / 200, (2, 4))
        self.xy = random.uniform(0, 1000, (self.holes, 2)).round(1)
        edges = np.column_stack([np.zeros(self.holes), self._bottoms(self.xy).clip(0, 20)])
        self.logs = np.array(
            [
                (*place, top, bottom, bed % 3 + 1)
                for place, tops in zip(self.xy, edges.round(2))
                for bed, (top, bottom) in enumerate(zip(tops, [*tops[1:], 20]))
                if top < bottom
            ]
        )

    def truth(self, xy, depths):
        """Return the class (depths, n) at places (n, 2)."""
        return (np.reshape(depths, (-1, 1, 1)) > self._bottoms(xy)).sum(axis=2) % 3 + 1

    def _bottoms(self, xy):
        return (4 + self.swell * np.sin(xy @ self._waves + np.arange(4))).cumsum(axis=1)
