"""Bayes-eKDE as Mazy and Longaretti (2022) published it: the ratio of two kernel densities."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...progress import QUIET, Progress
from ...runtime.parallel import parallel_map
from .base import CHUNK, ChangeEstimator, State, require, stored
from .density import FARTHEST, BinnedDensity, KernelShape, moments
from .pixels import Pixels, checked_weights
from .tiles import merged

# A density for each combination of categories, whose mass is that combination's share (Eq. C3).
Densities = dict[tuple[float, ...], BinnedDensity]

MAX_LOG_RATIO = 40.0  # The two densities have different bandwidths, so their ratio is unbounded.


class PublishedEKDE(ChangeEstimator):
    """P(v|u,z) = P(v|u) rho(z|u,v) / rho(z|u), each density with its own whitening and bandwidth.

    Parameters
    ----------
    seed
        Not used: nothing here is random.
    kernel, bins
        "box" or "gaussian", and the odd number of bins across it (the paper's q).
    count_all
        Whether n in the bandwidth (Eq. 24) is the sum of the weights, which counts all pixels
        that a sample stands for. Otherwise it is the size of the sample.

    Examples
    --------
    >>> distance = np.arange(1000.0)[:, None]
    >>> estimator = PublishedEKDE().fit(distance, distance[:, 0] < 100, bounds=[[0, np.inf]])
    >>> (estimator.predict([[50], [900]])[:, 0] > 0.5).tolist()
    [True, False]
    """

    title = "Bayes-eKDE as published"

    def __init__(
        self, seed: int = 0, *, kernel: str = "box", bins: int = 51, count_all: bool = False
    ) -> None:
        super().__init__(seed)
        self.kernel, self.count_all = KernelShape(kernel, bins), count_all

    def _fit(self, pixels: Pixels, progress: Progress) -> None:
        self.rates = pixels.totals()[1:] / pixels.weights.sum()
        self.bounds = pixels.bounds[~self.categorical]
        some = slice(None, None, 1 + len(pixels) // 100_000)
        spread = np.diag(moments(self._continuous(pixels.variables[some]), pixels.weights[some])[1])
        self.spread = np.where(spread > 0, spread, 1.0)
        self.changed = []
        for index in range(self.transitions):
            movers = pixels.take(np.flatnonzero(pixels.outcome == index + 1))
            step = progress.part(0, 0.5).step(index, self.transitions)
            self.changed.append(self._densities(movers.variables, movers.weights, step))
        self._set_population(pixels.variables, pixels.weights, progress.part(0.5, 1))

    def for_population(
        self, variables: ArrayLike, weights: ArrayLike | None = None
    ) -> PublishedEKDE:
        """Return a copy in which rho(z|u) is that of these pixels (section 4.2)."""
        values = self._checked(variables)
        if len(values) == 0:
            return self
        other = copy.copy(self)
        other._set_population(values, checked_weights(weights, len(values)), QUIET)
        return other

    def predict(self, variables: ArrayLike, progress: Progress = QUIET) -> np.ndarray:
        # All rows go at once, since a density is quickest where many queries lie close together.
        values = self._checked(variables)
        continuous = self._continuous(values)
        result = np.zeros((len(values), self.transitions), np.float32)
        for key, rows, step in self._groups(values, progress):
            if key not in self.population:
                continue
            points = continuous[rows]
            if len(points) > CHUNK and points.shape[1] <= 3:  # A table is built on one thread.
                needed = [each[key] for each in (self.population, *self.changed) if key in each]
                list(parallel_map(BinnedDensity.prepare, needed, step.still()))
            # A pixel belongs to the population itself, so the density there is never zero.
            below = self.population[key].log_at(points, step.part(0, 0.7), self.least)
            for index, densities in enumerate(self.changed):
                if key in densities:
                    ratio = densities[key].log_at(
                        points, step.part(0.7, 1).step(index, len(self.rates))
                    )
                    ratio -= below
                    np.exp(np.minimum(ratio, MAX_LOG_RATIO, out=ratio), out=ratio)
                    result[rows, index] = self.rates[index] * ratio
        return result

    def density(
        self, variables: ArrayLike, transition: int | None = None, progress: Progress = QUIET
    ) -> np.ndarray:
        """Return rho(z|u,v) of a transition, counted from 1, or else rho(z|u), at (n, d) values."""
        values = self._checked(variables)
        continuous = self._continuous(values)
        densities = self.changed[transition - 1] if transition else self.population
        result = np.zeros(len(values))
        for key, rows, step in self._groups(values, progress):
            if key in densities:
                result[rows] = np.exp(densities[key].log_at(continuous[rows], step))
        if np.isfinite(self.bounds).any():
            result *= ((continuous >= self.bounds[:, 0]) & (continuous <= self.bounds[:, 1])).all(1)
        return result

    def settings(self, names: Sequence[str], outcomes: Sequence[str] = ()) -> list[tuple[str, str]]:
        def widths(densities: Densities) -> str:
            values = [density.bandwidth for density in densities.values()]
            ends = dict.fromkeys(f"{end(values):.3f}" for end in (min, max) if values)
            return " to ".join(ends) or "none"

        rows = [("Kernel", f"{self.kernel.shape}, {self.kernel.bins} bins across")]
        if not self.categorical.all():
            unit = "whitened standard deviations"
            rows.append((f"Bandwidth for all pixels, in {unit}", widths(self.population)))
            for outcome, densities in enumerate(self.changed, 1):
                whose = self._outcome_name(outcome, outcomes)
                rows.append((f"Bandwidth for {whose}", widths(densities)))
        if self.categorical.any():
            rows.append(("Combinations of categories with change", str(len(self.population))))
        return rows

    def _continuous(self, values: np.ndarray) -> np.ndarray:
        return values[:, ~self.categorical] if self.categorical.any() else values

    def _groups(
        self, values: np.ndarray, progress: Progress
    ) -> Iterator[tuple[tuple[float, ...], Any, Progress]]:
        """Yield each combination of categories, its rows, and its stretch of the progress."""
        if len(values) and not self.categorical.any():
            yield (), slice(None), progress
        elif len(values):
            codes = values[:, self.categorical]
            order = np.lexsort(codes.T)
            codes = codes[order]
            starts = np.flatnonzero(np.r_[True, (codes[1:] != codes[:-1]).any(axis=1), True])
            for start, stop in zip(starts, starts[1:]):
                step = progress.part(start / len(order), stop / len(order))
                yield tuple(codes[start].tolist()), order[start:stop], step

    def _densities(
        self, values: np.ndarray, weights: np.ndarray, progress: Progress, wanted: Any = None
    ) -> Densities:
        continuous, shares = self._continuous(values), weights / weights.sum()
        densities = {}
        for key, rows, step in self._groups(values, progress):
            if wanted is None or key in wanted:
                pixels = float(weights[rows].sum()) if self.count_all else None
                settings = self.kernel, self.bounds, self.spread
                densities[key] = BinnedDensity.of(
                    continuous[rows], shares[rows], *settings, step, pixels
                )
        return densities

    def _set_population(self, values: np.ndarray, weights: np.ndarray, progress: Progress) -> None:
        wanted = {(), *(key for densities in self.changed for key in densities)}
        self.population = self._densities(values, weights, progress, wanted)
        self.least = float(weights.min() / weights.sum())

    def _state(self) -> State:
        bounded = np.isfinite(self.bounds)
        return {
            "kernel": self.kernel.shape,
            "bins": self.kernel.bins,
            **({"count_all": True} if self.count_all else {}),  # Format 1 had no such key.
            "rates": self.rates,
            "bounded": bounded,
            "bounds": np.where(bounded, self.bounds, 0.0),
            "spread": self.spread,
            "least": self.least,
            "population": _densities_state(self.population),
            "changed": [_densities_state(densities) for densities in self.changed],
        }

    def _restore(self, state: State) -> None:
        self.kernel = KernelShape(state["kernel"], int(state["bins"]))
        self.count_all = bool(state.get("count_all"))
        coded = int(self.categorical.sum())
        size = len(self.categorical) - coded
        self.rates = stored(state["rates"], np.float64, self.transitions)
        bounds = stored(state["bounds"], np.float64, size, 2)
        self.bounds = np.where(stored(state["bounded"], bool, size, 2), bounds, [-np.inf, np.inf])
        self.spread = stored(state["spread"], np.float64, size)
        self.least = float(state["least"])
        require(((self.rates >= 0) & (self.rates <= 1)).all(), "the rates")
        require(0 < self.least <= 1 and (self.spread > 0).all(), "the population")
        self.population, *self.changed = (
            _restored_densities(part, self.kernel, size, coded)
            for part in (state["population"], *state["changed"])
        )
        require(len(self.changed) == self.transitions, "the transitions")


def _densities_state(densities: Densities) -> State:
    """Join the densities of all combinations into a few arrays."""
    if not densities:
        return {}
    parts = densities.values()
    cells, weights = zip(*(merged(part.cells, part.weights) for part in parts))
    joined = np.hstack(cells)
    return {
        "categories": np.array(list(densities), np.float64),
        "bandwidths": np.array([part.bandwidth for part in parts]),
        "centres": np.array([part.centre for part in parts]),
        "transforms": np.array([part.transform for part in parts]),
        "origins": np.array([part.origin for part in parts]),
        "sizes": np.array([len(part) for part in weights]),
        "cells": joined.astype(np.min_scalar_type(joined.max(initial=0))),
        "weights": np.concatenate(weights),
    }


def _restored_densities(state: State, kernel: KernelShape, size: int, coded: int) -> Densities:
    if not state:
        return {}
    keys = stored(state["categories"], np.float64, None, coded)
    sizes = stored(state["sizes"], np.int64, len(keys))
    weights = stored(state["weights"], np.float64, int(sizes.sum()))
    cells = stored(state["cells"], np.int32, size, len(weights))
    origins = stored(state["origins"], np.int32, len(keys), size)
    transforms = stored(state["transforms"], np.float64, len(keys), size, size)
    require((sizes > 0).all() and (weights > 0).all(), "the weights")
    require(((cells >= 0) & (cells <= 2 * FARTHEST)).all(), "the cells")
    require((np.abs(origins) <= FARTHEST).all(), "the origins")
    require(np.isfinite(np.linalg.slogdet(transforms)[1]).all(), "the whitening")
    cuts = np.cumsum(sizes)[:-1]
    parts = zip(
        stored(state["bandwidths"], np.float64, len(keys)).tolist(),
        stored(state["centres"], np.float64, len(keys), size),
        transforms,
        origins,
        np.split(cells, cuts, axis=1),
        np.split(weights, cuts),
    )
    return {tuple(key): BinnedDensity(kernel, *part) for key, part in zip(keys.tolist(), parts)}
