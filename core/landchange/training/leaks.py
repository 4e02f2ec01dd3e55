"""Variables that hold the answer, as those do that were made from the later map."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...progress import Progress
from ...reporting.words import listed
from ..data.landscape import Group, Landscape
from ..data.variables import CATEGORICAL
from .findings import Findings, Transition
from .sample import Observed

# A variable is taken to hold the answer if its values alone pick out a transition's pixels with
# so few misses, and so few false alarms. No driver on the maps tried comes near.
_MAX_MISSES, _MAX_FALSE_ALARMS = 0.04, 0.15
_MIN_LEAKED = 30  # Pixels. Fewer can be picked out by luck.
# It is a blurred copy of the later map if it tells the two classes apart this well (as an AUC), and
# gives this much skill. Elevation can do both where a class keeps to the hills, but only a copy
# follows the outlines of the change, and tells so many neighbours on either side of them apart.
_MIN_SEPARATION, _MIN_SKILL, _MIN_OUTLINE = 0.95, 0.3, 0.92
_CLOSEST = 0.2  # The share of the sample's pairs that count as neighbours.


def check_leaks(
    past: Landscape, samples: dict[Group, Observed], findings: Findings, progress: Progress
) -> None:
    """Name each such variable, with the largest transition that it gives away."""
    leaks = []
    for column, variable in enumerate(past.variables):
        if variable.is_derived:
            continue
        coded = variable.kind == CATEGORICAL
        found = {*_picked_out(column, coded, samples), *_mirrored(column, past, samples, findings)}
        if largest := next((t for t in findings.pixels if t in found), None):
            leaks.append(f"{variable.name} (for {past.name(*largest)})")
        progress.check()
    if leaks:
        progress.warn(
            f"The variable {listed(leaks)} probably holds the answer: it tells the pixels that "
            "changed from the others too well. If it was made from the later map, the skill is "
            "false and the projection misled. Use its earlier version."
        )


def _picked_out(column: int, coded: bool, samples: dict[Group, Observed]) -> Iterator[Transition]:
    """Yield the transitions whose pixels have nearly all of some values to themselves."""
    for group, sample in samples.items():
        values, totals = sample.values[:, column], np.bincount(sample.outcome, sample.weights)
        for target in np.flatnonzero((totals >= _MIN_LEAKED) & (totals < totals.sum() / 2)):
            if target == group[1]:
                continue
            changed = values[sample.outcome == target]
            if coded:
                levels, counts = np.unique(changed, return_counts=True)
                order = np.argsort(counts)
                picked = np.isin(
                    values, levels[order][counts[order].cumsum() > _MAX_MISSES * len(changed)]
                )
            else:
                low, high = np.quantile(changed, [_MAX_MISSES / 2, 1 - _MAX_MISSES / 2])
                picked = (low <= values) & (values <= high)
            picks = np.bincount(sample.outcome[picked], sample.weights[picked], len(totals))
            if picks[target] > (1 - _MAX_FALSE_ALARMS) * picks.sum():
                yield group, int(target)


def _mirrored(
    column: int, past: Landscape, samples: dict[Group, Observed], findings: Findings
) -> Iterator[Transition]:
    """Yield the transitions whose skill rests on a variable that is a map of their classes."""
    for (group, target), diagnosis in findings.diagnoses.items():
        other = samples.get((group[0], target))
        if not (other and diagnosis.from_drivers > _MIN_SKILL):
            continue
        if diagnosis.variables[int(diagnosis.importance.argmax())] != past.variables[column]:
            continue
        old = np.sort(samples[group].values[samples[group].outcome == group[1], column])
        below = sum(np.searchsorted(old, other.values[:, column], s) for s in ("left", "right"))
        auc = np.mean(below) / max(2 * len(old), 1)
        if len(old) and max(auc, 1 - auc) > _MIN_SEPARATION:
            higher = _higher_next_door(samples[group], column, group[1], target)
            if (higher if auc > 0.5 else 1 - higher) > _MIN_OUTLINE:
                yield group, target


def _higher_next_door(sample: Observed, column: int, source: int, target: int) -> float:
    """Return how often a changed pixel has a higher value than an unchanged one next to it."""
    rows = np.flatnonzero(np.isin(sample.outcome, (source, target)))
    turns = np.diff((sample.outcome[rows] == target).astype(int))
    gaps, steps = (
        np.diff(one[rows])[turns != 0] for one in (sample.cells, sample.values[:, column])
    )
    signs = (np.sign(steps) * turns[turns != 0])[gaps <= np.quantile(gaps, _CLOSEST)]
    return float(1 + signs.sum() / max(np.count_nonzero(signs), 1)) / 2
