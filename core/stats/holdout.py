"""Cross-validation that tests where the map predicts.

Points that come in clusters, tracks or boreholes are easy to predict from each other, and a map
is needed between them. So the points are hidden in gaps that copy those around the targets,
and the hidden points are weighted by how many targets have surroundings like theirs. This follows
nearest-neighbour distance matching (Milà and others 2022, Linnenbrink and others 2024). The
boreholes of a section are hidden whole, since any part of one gives the rest away.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from .bedding import find_holes
from .checks import check_points
from .gaps import hide_in_gaps
from .matching import matching_weights, surroundings
from .picking import shuffled, thinned
from .tracks import find_tracks

FOLDS = 10
MAX_TESTS = 3000

_MAX_TARGETS = 4000  # A sample of this size stands for them all.
# Plain folds serve while the targets' mean and 95th percentile of distance are at most so many
# times the points' own. Points scattered at random stay below both.
_EVEN_MEAN, _EVEN_TAIL = 1.25, 1.5
_MAX_PLAIN_SHARE = 0.2  # Of the points, in one plain fold. Hiding more makes the errors too large.
_FAR_ENOUGH = 0.5  # Times the targets' distance. Whole lines that lie nearer test too little.
_CANDIDATES = 4  # Hidden points considered, for each that may be tested.
_NEIGHBOURS = 8  # These make up a place's surroundings.


@dataclass(frozen=True)
class Holdout:
    """The tests of a cross-validation on `count` points, fold after fold.

    Each test predicts one of the `rows` (m,) in its `fold` (m,), at a `distance` (m,) from the
    nearest point that the fold keeps. A row may be tested in several folds. Scores are to be
    averaged with the `weights` (m,), which sum to 1. `hidden` has each fold's left-out rows, which
    may be more than it tests. `ordinary` says that plain random folds were enough, and `unreached`
    is the share of the targets that lie farther from the points than any test. `whole_holes` says
    that the points are those of boreholes or tracks, each of which was hidden whole.
    """

    count: int
    rows: np.ndarray
    fold: np.ndarray
    distance: np.ndarray
    weights: np.ndarray
    hidden: list[np.ndarray]
    ordinary: bool
    unreached: float
    whole_holes: bool = False

    def splits(self) -> Iterator[tuple[np.ndarray, slice]]:
        """Yield for each fold the rows to fit on, and the slice of the tests that it predicts."""
        edges = np.searchsorted(self.fold, np.arange(len(self.hidden) + 1)).tolist()
        for hidden, start, stop in zip(self.hidden, edges, edges[1:]):
            yield np.delete(np.arange(self.count), hidden), slice(start, stop)

    @property
    def description(self) -> str:
        """How the points were held out, in a sentence or two for a report."""
        tested = f"{len(np.unique(self.rows)):,} points were predicted from the others"
        if self.ordinary:
            return (
                f"{tested}, in {len(self.hidden)} random folds. The places to predict lie about "
                "as near to the points as these do to each other."
            )
        text = (
            f"{tested}, in {len(self.hidden)} folds. They were hidden in gaps like the real ones, "
            "and weighted so that they lie as far from the rest as the places to predict do."
        )
        if self.whole_holes:
            text = (
                f"{tested}, in {len(self.hidden)} folds. They lie along boreholes or tracks, each "
                "of which was hidden whole."
            )
        if self.unreached >= 0.05:
            text += (
                f" Still, {self.unreached:.0%} of those places lie farther out than could be "
                "tested, and errors there may be larger."
            )
        return text


def matched_holdout(
    points: np.ndarray,
    targets: np.ndarray,
    folds: int = FOLDS,
    max_tests: int = MAX_TESTS,
    *,
    whole_holes: bool = True,
) -> Holdout:
    """Hold out distinct `points` (n, 2) so that they lie from the rest as `targets` (t, 2) do.

    There are at most `folds` folds, each of which keeps half of the points or more, and at most
    `max_tests` tests. The same input always gives the same result. Without `whole_holes`,
    parts of boreholes are hidden too, which tests a wider range of distances.

    >>> points = np.random.default_rng(0).random((200, 2))
    >>> matched_holdout(points, points + 0.01).ordinary
    True
    >>> matched_holdout(points, points + [0.3, 0]).ordinary
    False
    """
    points, targets = check_points(points), check_points(targets)
    if len(points) < 2:
        raise InputError(f"Cross-validation needs 2 points or more, but there are {len(points)}.")
    targets = targets[thinned(len(targets), _MAX_TARGETS)]
    tree = _tree(points)
    gaps = tree.query(targets)[0]
    spacing = tree.query(points[thinned(len(points), _MAX_TARGETS)], 2)[0][:, 1]
    if not len(gaps) or (
        gaps.mean() <= _EVEN_MEAN * spacing.mean()
        and np.percentile(gaps, 95) <= _EVEN_TAIL * np.percentile(spacing, 95)
    ):
        return _plain(points, folds, max_tests)

    for find in (find_holes, find_tracks) if whole_holes else ():
        if (lines := find(points)) is not None:
            hidden = [
                np.flatnonzero(lines % folds == n) for n in range(min(folds, lines.max() + 1))
            ]
            held = _unweighted(points, hidden, max_tests)
            if held.distance.mean() >= _FAR_ENOUGH * gaps.mean():
                unreached = float(np.mean(gaps > held.distance.max()))
                return replace(held, ordinary=False, unreached=unreached, whole_holes=True)

    hidden = hide_in_gaps(tree, targets, folds, max_tests // 2)
    rows, fold = _tests(hidden, _CANDIDATES * max_tests)
    offsets = _offsets_in_folds(points, rows, fold, hidden)
    distance = np.abs(offsets[:, 0])
    # Nearer than any test can be, all targets are alike.
    nearest = float(np.percentile(spacing, 10)) or float(gaps.mean())
    span = float(np.ptp(np.vstack([points, targets]), axis=0).max())
    weights = matching_weights(
        surroundings(points[rows] / span, offsets, nearest),
        surroundings(targets / span, _offsets(tree, targets, offsets.shape[1]), nearest),
        distance,
        gaps,
    )
    weights = _resampled(weights, distance, max_tests)

    used = weights > 0
    numbers, fold = np.unique(fold[used], return_inverse=True)
    return Holdout(
        len(points),
        rows[used],
        fold,
        distance[used],
        weights[used] / weights.sum(),
        [hidden[number] for number in numbers],
        ordinary=False,
        unreached=float(np.mean(gaps > distance[used].max())),
    )


def _plain(points: np.ndarray, folds: int, max_tests: int) -> Holdout:
    order = shuffled(len(points))[
        : min(max_tests, int(np.ceil(_MAX_PLAIN_SHARE * folds * len(points))))
    ]
    hidden = [np.sort(order[number::folds]) for number in range(min(folds, len(order)))]
    return _unweighted(points, hidden, max_tests)


def _unweighted(points: np.ndarray, hidden: list[np.ndarray], max_tests: int) -> Holdout:
    rows, fold = _tests(hidden, max_tests)
    distance = np.abs(_offsets_in_folds(points, rows, fold, hidden)[:, 0])
    weights = np.full(len(rows), 1 / len(rows))
    return Holdout(len(points), rows, fold, distance, weights, hidden, ordinary=True, unreached=0.0)


def _tests(hidden: list[np.ndarray], limit: int) -> tuple[np.ndarray, np.ndarray]:
    """Return at most `limit` of the rows that the folds hide, and the fold of each."""
    rows = np.concatenate(hidden)
    fold = np.repeat(np.arange(len(hidden)), [len(left_out) for left_out in hidden])
    some = thinned(len(rows), limit)
    return rows[some], fold[some]


def _tree(points: np.ndarray) -> cKDTree:
    return cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)  # Quick to build.


def _offsets(tree: cKDTree, places: np.ndarray, count: int) -> np.ndarray:
    """Return the steps (m, count) from `places` (m, 2) to their nearest points, as x + iy."""
    steps = tree.data[tree.query(places, range(1, count + 1))[1]] - places[:, None]
    return steps[..., 0] + 1j * steps[..., 1]


def _offsets_in_folds(
    points: np.ndarray, rows: np.ndarray, fold: np.ndarray, hidden: list[np.ndarray]
) -> np.ndarray:
    """Return the `_offsets` of the rows, each to the points that its fold keeps."""
    count = min(_NEIGHBOURS, len(points) - max(map(len, hidden)))
    return np.vstack(
        [
            _offsets(
                _tree(np.delete(points, left_out, axis=0)), points[rows[fold == number]], count
            )
            for number, left_out in enumerate(hidden)
        ]
    )


def _resampled(weights: np.ndarray, distance: np.ndarray, limit: int) -> np.ndarray:
    """Move the weights onto at most `limit` candidates, evenly along the order of distance."""
    if np.count_nonzero(weights) <= limit:
        return weights
    order = np.argsort(distance, kind="stable")
    running = weights[order].cumsum()
    picked = order[np.searchsorted(running, (np.arange(limit) + 0.5) / limit * running[-1])]
    return np.bincount(picked, minlength=len(weights)).astype(float)
