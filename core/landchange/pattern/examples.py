"""The sampled pixels of each transition, with all that is known of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...progress import Progress
from ...runtime.parallel import parallel_map
from ..data.landscape import Group
from ..data.maps import ClassMap
from ..data.nearness import framed
from ..training.findings import MIN_PIXELS, Transition
from ..training.sample import Observed
from .focal import MARGIN, FocalStrip
from .terms import Terms

# Transitions share so many rows by their size, within limits. A fifth may be of change.
_ROWS, _MIN_ROWS, _MAX_ROWS = 500_000, 1500, 60_000
# Change is set against staying, unless less than this share of the class stayed.
_MIN_STAYING = 0.1


@dataclass(frozen=True)
class Examples:
    """Cells that `changed` in one transition, and cells of the same class that did not.

    `bins` (terms, n) are theirs in each term, `values` (n, variables) those of the landscape's
    variables, `weights` the cells that each stands for, and `squares` where they lie.
    """

    cells: np.ndarray
    changed: np.ndarray
    weights: np.ndarray
    squares: np.ndarray
    values: np.ndarray
    bins: np.ndarray


def pick_rows(
    sample: Observed, transition: Transition, share: float, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and weights for a transition that has a `share` of all change."""
    (_, source), target = transition
    changed, others = sample.outcome == target, sample.outcome == source
    if sample.weights[others].sum() < max(_MIN_STAYING * sample.weights.sum(), MIN_PIXELS):
        others = ~changed
    limit = np.clip(_ROWS * share, _MIN_ROWS, _MAX_ROWS)
    return thinned(changed, others, sample.weights, (limit / 4, limit), generator)


def thinned(
    changed: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    limits: tuple[float, float],
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return at most `limits` of the `changed` rows and of the `others`, with new weights."""
    kept = np.zeros(len(weights))
    for chosen, limit in zip((changed, others), limits):
        rows = np.flatnonzero(chosen)
        some = generator.choice(rows, min(int(limit), len(rows)), replace=False)
        kept[some] = weights[some] * len(rows) / max(len(some), 1)
    return np.flatnonzero(kept), kept[kept > 0]


def gather(
    land: ClassMap,
    samples: dict[Group, Observed],
    picked: dict[Transition, tuple[np.ndarray, np.ndarray]],
    terms: Terms,
    columns: list[int],
    progress: Progress,
) -> dict[Transition, Examples]:
    """Measure the focal statistics of the `picked` rows. `columns` are the variables in `terms`."""
    cells = {t: samples[t[0]].cells[rows] for t, (rows, _) in picked.items()}

    def measure(rows: slice) -> dict[Transition, np.ndarray]:
        ends = rows.start * land.grid.columns, rows.stop * land.grid.columns
        inside = {t: every[slice(*np.searchsorted(every, ends))] for t, every in cells.items()}
        return _focal_bins(
            land, rows, {t: some - ends[0] for t, some in inside.items() if len(some)}
        )

    parts = list(parallel_map(measure, land.grid.blocks(), progress))
    examples = {}
    for transition, (rows, weights) in picked.items():
        sample = samples[transition[0]]
        values, changed = sample.values[rows], sample.outcome[rows] == transition[1]
        around = np.hstack([part.pop(transition) for part in parts if transition in part])
        bins = np.vstack([around, *terms.given_bins(values[:, columns])])
        known = changed, weights, sample.squares[rows], values, bins
        examples[transition] = Examples(cells[transition], *known)
    return examples


def _focal_bins(
    land: ClassMap, rows: slice, cells: dict[Transition, np.ndarray]
) -> dict[Transition, np.ndarray]:
    """Return the bins of the terms about the old and the new class, for cells in some rows."""
    strip = FocalStrip(framed(land, rows, MARGIN))
    spots = {transition: strip.spots(some) for transition, some in cells.items()}
    old, new = {}, {}
    for place in {place for (_, source), target in cells for place in (source, target)}:
        present = strip.classes == place
        sums, distances = strip.sums(present), strip.squared_distances(present)
        for transition, at in spots.items():
            if transition[0][1] == place:
                old[transition] = at.share_bins(sums)
            elif transition[1] == place:
                new[transition] = [*at.share_bins(sums), at.distance_bins(distances)]
    return {transition: np.array(old[transition] + new[transition]) for transition in cells}
