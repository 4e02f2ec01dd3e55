"""Fitting an estimator to each class on its own, from the given variables alone."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...progress import Progress
from ...runtime.parallel import parallel_map
from ..data.landscape import Group, Landscape
from ..data.maps import ClassMap
from ..data.variables import CATEGORICAL, Variable
from ..estimators.pixels import Pixels
from ..training.diagnostics import FOLDS, Diagnosis, draw_donors, judge
from ..training.findings import MIN_PIXELS, Findings
from ..training.leaks import check_leaks
from ..training.sample import Observed, chances_of, observe
from ..training.screening import check_bounds, check_values, informative
from .classfit import ClassEstimators, ClassFit
from .method import Method

STAYERS, MOVERS = 1_000_000, 200_000  # The most that are sampled of a class, and of a transition.
_JUDGED_STAYERS, _JUDGED_MOVERS = 30_000, 8_000  # The same, for the refits that judge a fit.


def fit_classes(
    past: Landscape,
    final: ClassMap,
    counts: np.ndarray,
    method: Method,
    progress: Progress,
    thorough: bool,
) -> tuple[ClassEstimators, Findings]:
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
        fit = ClassFit([codes[place] for place in places], columns, estimator)
        fits[past.region_codes[group[0]], codes[group[1]]] = fit
        names = [variable.name for variable in variables], [past.name(*t) for t in transitions]
        findings.settings += [(past.name(group), *row) for row in estimator.settings(*names)]

        judged = partial(_diagnose, fit, pixels, variables, method, part.part(0.5, 1))
        doubtful = [transition for transition in transitions if transition in main]
        if doubtful:  # One fold is enough to clear most.
            first = dict(zip(transitions, judged(tried=1)))
            doubtful = [transition for transition in doubtful if not first[transition].has_skill]
        if doubtful or thorough:
            findings.diagnoses.update(zip(transitions, judged()))
            findings.blind += [t for t in doubtful if not findings.diagnoses[t].has_skill]
    check_leaks(past, samples, findings, progress)
    return ClassEstimators(method.number, fits), findings


def _diagnose(
    fit: ClassFit,
    pixels: Pixels,
    variables: Sequence[Variable],
    method: Method,
    progress: Progress,
    tried: int = FOLDS,
) -> list[Diagnosis]:
    """Refit without each of the first `tried` folds of map squares, and judge on that fold."""
    generator = np.random.default_rng(method.seed)
    pixels = pixels.thinned(_JUDGED_STAYERS, _JUDGED_MOVERS, generator)
    folds = pixels.folds(FOLDS, generator)
    donors = pixels.variables[draw_donors(pixels.weights, generator)]
    quiet = progress.muted()

    def held_out(fold: int) -> np.ndarray:
        """Return (1 + columns, rows, targets): as they are, then with each column shuffled."""
        training, unseen = (
            pixels.take(np.flatnonzero(folds != fold)),
            pixels.variables[folds == fold],
        )
        estimator = method.estimator().fit(**vars(training), progress=quiet)
        tables = [unseen]
        for shuffled in np.eye(unseen.shape[1], dtype=bool):
            tables.append(np.where(shuffled, donors[folds == fold], unseen))
        return np.array([estimator.predict(table, quiet) for table in tables])

    scores = np.empty((1 + len(fit.columns), len(pixels), len(fit.targets)))
    for fold, predicted in enumerate(parallel_map(held_out, range(tried), progress)):
        scores[:, folds == fold] = predicted
    pixels, scores = pixels.take(np.flatnonzero(folds < tried)), scores[:, folds < tried]
    fitted = fit.estimator.predict(pixels.variables, quiet)
    return [
        judge(pixels, variables, pixels.outcome == index + 1, scores[..., index], fitted[:, index])
        for index in range(len(fit.targets))
    ]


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
