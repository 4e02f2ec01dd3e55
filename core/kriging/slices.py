"""Kriging by depth. Each slice is kriged by itself, from the holes' means over it.

Points without depths make one slice, so that every job has one way to run.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from ..errors import InputError
from ..io.features import Features
from ..progress import EchoingLog, Log, Progress
from ..reporting.words import listed
from ..stats.depths import DepthsInput, choose_slices
from ..stats.support import Support
from .assessment import support_of
from .estimator import Kriging
from .inputs import Measurements
from .sites import MIN_POINTS

DEPTH_FIELDS = ("depth_from", "depth_to")
_MAX_NAMED = 4
_SHARE = re.compile(r"(?<![\d.])(\d+)%")


@dataclass(frozen=True)
class Slice:
    """The `data` of one slice, what was `fitted` to them, and its `support`."""

    data: Measurements
    fitted: Kriging
    support: Support

    @property
    def thickness(self) -> float:
        """What the slice counts for among others: 1 if it has no thickness."""
        return float(np.ptp(self.data.depth or [0])) or 1.0

    def named(self, subject: str) -> str:
        """Return such words as "Expected zinc, 0 to 4"."""
        return f"{subject}, {self.data.label}" if self.data.depth else subject


def cut(data: Measurements, depths: DepthsInput | None, progress: Progress) -> list[Measurements]:
    """Return the measurements of each slice, whose boundaries are `depths` or suit the logs."""
    if not data.logged:
        return [data]
    intervals = choose_slices(depths, data.logged, data.points.xy, progress)
    parts = [data.between(top, bottom) for top, bottom in intervals]
    kept = [part for part in parts if len(part.points) >= MIN_POINTS]
    if sparse := [part.label for part in parts if len(part.points) < MIN_POINTS]:
        cause = f"fewer than {MIN_POINTS} holes were logged from {listed(sparse, _MAX_NAMED)}"
        if not kept or (depths is not None and len(depths)):
            raise InputError(f"In {data.points.name}, {cause}. Give other slices as DEPTHS.")
        progress.note(f"Some depths are not mapped, as {cause}.")
    return kept


def fit_slices(parts: Sequence[Measurements], progress: Progress) -> list[Slice]:
    fits = [part.fit(step) for step, part in zip(by_depth(parts, progress), parts)]
    return [Slice(part, fitted, support_of(fitted)) for part, fitted in zip(parts, fits)]


class _HeldBack(EchoingLog):
    """Moves the bar, but only keeps what is said."""

    def note(self, text: str) -> None:
        Log.note(self, text)

    def warn(self, text: str) -> None:
        Log.warn(self, text)


def by_depth(parts: Sequence[Measurements], progress: Progress) -> Iterator[Progress]:
    """Yield a step of the `progress` for each slice. When all are used up, whatever was said in
    them is said once, with the depths at which it holds."""
    if len(parts) == 1:
        yield progress
        return
    logs = [_HeldBack(progress.step(number, len(parts))) for number in range(len(parts))]
    yield from map(Progress, logs)
    notes, warnings = [log.notes for log in logs], [log.warnings for log in logs]
    for say, said in ((progress.note, notes), (progress.warn, warnings)):
        depths: dict[str, dict[str, str]] = {}
        for part, texts in zip(parts, said):
            for text in texts:
                depths.setdefault(_SHARE.sub("%", text), {})[part.label] = text
        for where in depths.values():
            start = f"At depths of {listed(where, _MAX_NAMED)}: " if len(where) < len(parts) else ""
            say(start + _as_one(list(where.values())))


def _as_one(texts: Sequence[str]) -> str:
    """Return `texts` that differ only in their percentages as one, with the ranges of those."""
    shares = np.array([_SHARE.findall(text) for text in texts], int)
    ends = zip(shares.min(axis=0), shares.max(axis=0))
    return _SHARE.sub(lambda _: " to ".join(f"{n}%" for n in dict.fromkeys(next(ends))), texts[0])


def stacked(slices: Sequence[Slice], layers: Sequence[Features]) -> Features:
    """Return the `layers` of all slices as one, in which two further fields tell the depth."""
    depths = [one.data.depth for one in slices if one.data.depth]
    if not depths:
        return layers[0]
    return replace(
        layers[0],
        fields=[*layers[0].fields, *((name, float) for name in DEPTH_FIELDS)],
        rows=[(*row, *depth) for layer, depth in zip(layers, depths) for row in layer.rows],
        shapes=[shape for layer in layers for shape in layer.shapes],
    )


def error_correlations(slices: Sequence[Slice]) -> np.ndarray:
    """Return how the errors of k slices go together (k, k): as a hole's differences from its
    nearest neighbour do, in normal scores."""
    keys = [one.fitted.sites.points @ [1, 1j] for one in slices]
    holes = np.unique(np.concatenate(keys))
    differences = np.zeros((len(slices), len(holes)))
    for row, key, one in zip(differences, keys, slices):
        points, values = one.fitted.sites.points, one.fitted.sites.values
        ranks = sum(np.searchsorted(np.sort(values), values, side) for side in ("left", "right"))
        scores = ndtri(ranks / (2 * len(values)))
        row[np.searchsorted(holes, key)] = (
            scores - scores[cKDTree(points).query(points, 2)[1][:, 1]]
        )
    differences /= np.maximum(np.linalg.norm(differences, axis=1, keepdims=True), 1e-12)
    correlations = differences @ differences.T
    np.fill_diagonal(correlations, 1)
    return correlations
