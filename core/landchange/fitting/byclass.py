"""Fitting an estimator to each class on its own, from the given variables alone."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...progress import Progress
from ..data.landscape import Group, Landscape
from ..data.maps import ClassMap
from ..data.variables import CATEGORICAL
from ..estimators.pixels import Pixels
from .classfit import Fit
from .diagnostics import diagnose
from .findings import MIN_PIXELS, Findings
from .leaks import check_leaks
from .method import Method
from .pixelsample import Observed, chances_of, observe
from .screening import check_bounds, check_values, informative

STAYERS, MOVERS = 1_000_000, 200_000  # The most that are sampled of a class, and of a transition.


def fit_classes(
    past: Landscape,
    final: ClassMap,
    counts: np.ndarray,
    method: Method,
    progress: Progress,
    thorough: bool,
) -> tuple[dict[Group, Fit], Findings]:
    """Return the fits. Only if `thorough` are all judged; else just enough to warn."""
    codes, findings = past.land.codes, Findings.of(counts)
    chances = chances_of(counts, np.where(np.eye(len(codes)), STAYERS, MOVERS))
    samples = observe(past, final, chances, method.seed, progress.part(0, 0.25))
    check_values(past, samples, progress)
    check_bounds(past, samples, method.limits(past.variables))
    targets = _learnable(samples, findings)
    values = {past.name(group): samples[group].values for group in targets}
    useful = informative(past.variables, values, progress)
    fits, main = {}, findings.main()
    for index, (group, places) in enumerate(targets.items()):
        part = progress.part(0.25, 1).step(index, len(targets))
        transitions, columns = [(group, place) for place in places], useful[past.name(group)]
        if not columns:
            findings.unexplained += transitions
            continue
        variables = [past.variables[column] for column in columns]
        pixels = _pixels(past, samples[group], columns, places, method)
        estimator = method.estimator().fit(**vars(pixels), progress=part.part(0, 0.5))
        fits[group] = Fit([codes[place] for place in places], columns, estimator)
        names = [variable.name for variable in variables], [past.name(*t) for t in transitions]
        findings.settings += [(past.name(group), *row) for row in estimator.settings(*names)]

        judged = partial(diagnose, fits[group], pixels, variables, method, part.part(0.5, 1))
        doubtful = [transition for transition in transitions if transition in main]
        if doubtful:  # One fold is enough to clear most.
            first = dict(zip(transitions, judged(tried=1)))
            doubtful = [transition for transition in doubtful if not first[transition].has_skill]
        if doubtful or thorough:
            findings.diagnoses.update(zip(transitions, judged()))
            findings.blind += [own for own in doubtful if not findings.diagnoses[own].has_skill]
    check_leaks(past, samples, findings, progress)
    return fits, findings


def _learnable(samples: dict[Group, Observed], findings: Findings) -> dict[Group, list[int]]:
    """Return the transitions that happened often enough, and not everywhere. Note the rare."""
    targets: dict[Group, list[int]] = {}
    for group, target in sorted(findings.pixels):
        outcome = samples[group].outcome if group in samples else np.empty(0)
        seen = np.count_nonzero(outcome == target)
        if seen < MIN_PIXELS:
            findings.rare.append((group, target))
        elif seen <= len(outcome) - MIN_PIXELS:
            targets.setdefault(group, []).append(target)
    return targets


def _pixels(
    past: Landscape, sample: Observed, columns: list[int], targets: list[int], method: Method
) -> Pixels:
    outcome_of = np.zeros(len(past.land.codes), np.intp)
    outcome_of[targets] = np.arange(1, len(targets) + 1)
    return Pixels(
        sample.values[:, columns],
        outcome_of[sample.outcome],
        sample.weights,
        sample.squares,
        np.array([past.variables[column].kind == CATEGORICAL for column in columns]),
        method.limits(past.variables)[columns],
        len(targets),
    )
