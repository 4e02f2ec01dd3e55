"""A whole run of the benchmark: each method, on problems of several sizes, several times."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..landchange.estimators import ESTIMATORS, ChangeEstimator, Perceptron, PublishedEKDE
from ..progress import QUIET, Progress
from ..specs.benchmark import NODES, REPEATS
from ..specs.common import SEED
from ..specs.landlearning import BINS, KERNEL
from .problem import Problem
from .trial import OTHER_PROGRAM, Score, Trial

PIXELS = 1000, 10_000_000
DIMENSIONS = 1, 8
FEW_CHANGES = 30


@dataclass(frozen=True)
class Entry:
    """One method's score on one case."""

    method: int
    pixels: int
    dimensions: int
    repeat: int
    score: Score

    @property
    def name(self) -> str:
        return method_name(self.method)


def method_name(method: int) -> str:
    return "Your probability raster" if method == OTHER_PROGRAM else ESTIMATORS[method].title


@dataclass(frozen=True)
class Experiment:
    """`problems` differ in their dimensions. `kernel` and `bins` are those of PublishedEKDE."""

    problems: Sequence[Problem]
    pixels: Sequence[int]
    methods: Sequence[int] = range(len(ESTIMATORS))
    repeats: int = REPEATS.default
    seed: int = SEED.default
    kernel: str = KERNEL.default
    bins: int = BINS.default
    nodes: int = NODES.default

    def __post_init__(self) -> None:
        for method in self.methods:
            self._estimator(method)  # Bad settings are refused before any work.

    def first_trial(self, progress: Progress = QUIET) -> Trial:
        """Return the trial that is exchanged with other programs, as rasters."""
        return Trial.drawn(self.problems[0], self.pixels[0], self.seed, 1, progress)

    def entries(self, progress: Progress = QUIET) -> Iterator[Entry]:
        """Yield each score. The methods run one after another, so that their times are true."""
        cases = list(itertools.product(self.problems, self.pixels, range(1, self.repeats + 1)))
        work = [0, *itertools.accumulate(p.dimensions * (n + 200_000) for p, n, _ in cases)]
        for (problem, pixels, repeat), start, stop in zip(cases, work, work[1:]):
            if (pixels, repeat) == (self.pixels[0], 1):
                self._compile(problem, progress)
            trial = Trial.drawn(problem, pixels, self.seed, repeat, progress)
            if trial.outcome.sum() < FEW_CHANGES:
                progress.warn(
                    f"Of {pixels:,} pixels, fewer than {FEW_CHANGES} changed, which is too few to "
                    "learn from. Use more pixels or a higher rate of change."
                )
            part = progress.part(start / work[-1], stop / work[-1])
            for index, method in enumerate(self.methods):
                progress.stage(
                    f"{method_name(method)}: {pixels:,} pixels, d = {problem.dimensions}"
                )
                score = trial.score(self._estimator(method), part.step(index, len(self.methods)))
                yield Entry(method, pixels, problem.dimensions, repeat, score)
            del trial  # Two large trials need not be in memory at once.

    def _estimator(self, method: int) -> ChangeEstimator:
        options: dict[type, dict[str, Any]] = {
            PublishedEKDE: {"kernel": self.kernel, "bins": self.bins},
            Perceptron: {"nodes": self.nodes},
        }
        return ESTIMATORS[method](self.seed, **options.get(ESTIMATORS[method], {}))

    def _compile(self, problem: Problem, progress: Progress) -> None:
        """Run the methods that have kernels on a toy, so that compiling them is not timed."""
        toy = Trial.drawn(Problem(problem.dimensions, rate=0.05), 2000, 0)
        for method in {0, 1}.intersection(self.methods):
            toy.score(self._estimator(method), progress.still())


def whole_numbers(given: str | Sequence[int], name: str, limits: tuple[int, int]) -> list[int]:
    """Return the distinct numbers of a typed list such as '1e5, 300000', in their order."""
    cure = f"Give whole numbers from {limits[0]} to {limits[1]}, with commas between them only."
    text = given if isinstance(given, str) else ",".join(map(str, np.ravel(given)))
    words = [word for word in re.split(r"[\s,;]+", text.strip("[]() ")) if word]
    if not words:
        raise InputError(f"{name} is empty. {cure}")
    numbers = []
    for word in words:
        try:
            number = float(word)
        except ValueError:
            number = float("nan")
        if not (limits[0] <= number <= limits[1] and number.is_integer()):
            raise InputError(f"{name} holds '{word}'. {cure}")
        numbers.append(int(number))
    return list(dict.fromkeys(numbers))
