"""Learning from two maps where each transition happens, and how far to trust that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...progress import Progress
from ...runtime.parallel import parallel_map
from ...stats.folds import balanced_folds
from ..data.landscape import Group, Landscape
from ..data.maps import NONE, ClassMap
from ..data.variables import CATEGORICAL
from ..estimators.axes import Axis
from ..training.diagnostics import FOLDS
from ..training.findings import MIN_PIXELS, Findings, Transition
from ..training.leaks import check_leaks
from ..training.sample import Observed, chances_of, observe
from ..training.screening import check_values, informative
from .assessment import Assessed, Assessor
from .examples import Examples, gather, pick_rows, thinned
from .flicker import FlickerTally
from .focal import BIN_SHARES, RADII
from .history import History
from .model import REMOTE, WIDE, Key, PooledModel, Weights
from .pooling import Cases, PooledFit, memberships
from .terms import Terms

# What the period after the calibration bore out on five real series. help/figures/landchange.md
# gives the scores with each series left out of the choice in turn.
NEXT_PERIOD = Weights(
    pattern=0.55,
    drivers=0.6,
    nearness=0.3,
    abundance=0.07,
    near_gains=0.15,
    wide_gains=0.15,
    near_losses=0.1,
    unsettled=0.2,
    undoing=0.4,
    remoteness=1.0,
    novelty=0.9,
)
# Those weights hold in full once neighbours of changed pixels share their fate this much more
# often than the fit expects, as on all real maps tried. Without such clumps, nothing unmapped is
# at work, and the fit is taken at its word.
_CLUMPED = 0.1
_REMOTE_CHANGE = 0.015  # Remoteness counts half once this share of the change was remote itself.
# What a series adds at the full strength of its flicker, as six real series bore out.
FLICKERING = Weights(
    pattern=0,
    drivers=0,
    unsettled=-0.55,
    undoing=0.2,
    away=0.5,
    near_away=0.2,
    returning=0.35,
    near_returning=0.8,
)

_STAYERS, _MOVERS = 60_000, 15_000  # The most that are sampled of a class, and of a transition.
_MAX_SAMPLED = 2_000_000
_FITTED_MOVERS = 2000  # Smooth curves gain nothing from more.
_RATIO = 3  # Of unchanged to changed pixels in the fit, by weight.
_MAX_FITTED, _MAX_CURVATURES = 400, 20_000_000  # Transitions, and the numbers that they may hold.
_MAX_DETAILED, _MIN_DETAILED_PIXELS = 12, 50


def learn_pattern(
    past: Landscape, final: ClassMap, counts: np.ndarray, seed: int, progress: Progress
) -> tuple[PooledModel, Findings]:
    """Fit all transitions together, then the drivers of the largest in detail, and judge them."""
    codes, findings = past.land.codes, Findings.of(counts)
    generator = np.random.default_rng(seed)
    chances = chances_of(counts, np.where(np.eye(len(codes)), _STAYERS, _MOVERS), _MAX_SAMPLED)
    samples = observe(past, final, chances, seed, progress.part(0, 0.2))
    check_values(past, samples, progress)
    columns, terms = _terms(past, samples, progress)
    drivers = [column for column in columns if not past.variables[column].is_derived]
    picked = _pick(samples, findings, terms, generator)
    examples = gather(past.land, samples, picked, terms, columns, progress.part(0.2, 0.4))
    nothing = np.zeros((1 + 2 * len(codes), terms.size)), np.zeros(terms.size)
    history = History.between(past.land, final)
    pattern = PooledModel(codes, terms, *nothing, {}, columns, drivers, {}, NEXT_PERIOD, history)
    if not examples:
        return pattern, findings

    folds = _folds(list(examples.values()), generator)
    cases = [_cases(rows, folds, generator) for rows in examples.values()]
    members = memberships([(source, target) for (_, source), target in examples], len(codes))
    fit = PooledFit(terms, cases, members, progress.part(0.4, 0.5))
    held_out = np.array([fit.without(fold, progress.still()) for fold in range(FOLDS)])
    assessor = Assessor(past, terms, columns, drivers, folds, progress.muted())

    def assess(item: tuple[int, Transition]) -> Assessed:
        index, transition = item
        large = index < _MAX_DETAILED and findings.pixels[transition] >= _MIN_DETAILED_PIXELS
        fitted = fit.coefficients[index], held_out[:, index], fit.centres[index]
        random = np.random.default_rng([seed, index])
        return assessor.assess(transition, examples[transition], *fitted, large, random)

    judging = progress.part(0.55, 1)
    assessed = dict(zip(examples, parallel_map(assess, list(enumerate(examples)), judging)))
    findings.diagnoses = {t: a.diagnosis for t, a in assessed.items() if t not in findings.rare}
    main = [transition for transition in findings.main() if transition in findings.diagnoses]
    findings.blind = [t for t in main if not findings.diagnoses[t].has_skill]
    check_leaks(past, samples, findings, progress)

    def key(transition: Transition) -> Key:
        (region, source), target = transition
        return past.region_codes[region], codes[source], codes[target]

    sizes = [findings.pixels[transition] for transition in examples]
    clumps = [_company(past.land, final, examples[t]) - a.chance for t, a in assessed.items()]
    clumped = float(np.clip(np.average(clumps, weights=sizes) / _CLUMPED, 0, 1))
    remote = np.average(list(map(_remote_share, examples.values())), weights=sizes)
    remoteness = float(NEXT_PERIOD.remoteness / (1 + (remote / _REMOTE_CHANGE) ** 2))
    learnt = replace(
        pattern,
        shared=fit.shared,
        centre=np.average(fit.centres, axis=0, weights=sizes),
        fitted=dict(zip(map(key, examples), np.stack([fit.coefficients, fit.centres], axis=1))),
        detailed={key(t): a.detailed for t, a in assessed.items() if a.detailed},
        weights=Weights().towards(replace(NEXT_PERIOD, remoteness=remoteness), clumped),
    )
    return learnt, findings


def with_flicker(pattern: PooledModel, tally: FlickerTally) -> PooledModel:
    """Return the model that also knows where land flickered in a series."""
    weights = pattern.weights.plus(FLICKERING, tally.strength())
    return replace(pattern, weights=weights, flicker=tally.history())


def _terms(
    past: Landscape, samples: dict[Group, Observed], progress: Progress
) -> tuple[list[int], Terms]:
    """Return the variables that say anything, and the terms with an axis for each."""
    values = np.vstack([sample.values for sample in samples.values()])
    (columns,) = informative(past.variables, {"the map": values}, progress).values()
    values = values[:: 1 + len(values) // 100_000]
    coded = [variable.kind == CATEGORICAL for variable in past.variables]
    return columns, Terms([Axis.of(values[:, c], np.ones(len(values)), coded[c]) for c in columns])


def _pick(
    samples: dict[Group, Observed], findings: Findings, terms: Terms, generator: np.random.Generator
) -> dict[Transition, tuple[np.ndarray, np.ndarray]]:
    """Return the rows and weights of the transitions to fit, largest first. Note the rare."""
    picked: dict[Transition, tuple[np.ndarray, np.ndarray]] = {}
    total = sum(findings.pixels.values())
    room = min(_MAX_FITTED, max(_MAX_CURVATURES // terms.size**2, 1))
    for transition, pixels in findings.pixels.items():
        sample = samples.get(transition[0])
        seen = np.count_nonzero(sample.outcome == transition[1]) if sample else 0
        if seen < MIN_PIXELS:
            findings.rare.append(transition)
        if sample and 0 < seen < len(sample.cells) and len(picked) < room:
            picked[transition] = pick_rows(sample, transition, pixels / total, generator)
    return picked


def _folds(examples: Sequence[Examples], generator: np.random.Generator) -> np.ndarray:
    """Return each square's fold: the same for all transitions, as they learn from each other."""
    size = 1 + max(rows.squares.max() for rows in examples)
    change = sum(np.bincount(rows.squares, rows.weights * rows.changed, size) for rows in examples)
    return balanced_folds(np.arange(size), np.asarray(change), FOLDS, generator)


def _cases(examples: Examples, folds: np.ndarray, generator: np.random.Generator) -> Cases:
    """Return the rows to fit on. Neighbours change together, so n pixels count as root n."""
    changed = examples.changed
    limits = _FITTED_MOVERS, _RATIO * np.clip(changed.sum(), 100, _FITTED_MOVERS)
    rows, weights = thinned(changed, ~changed, examples.weights, limits, generator)
    changed = changed[rows]
    totals = np.bincount(changed, weights)
    weights *= np.sqrt(totals.min()) * np.where(changed, 1 / totals[1], _RATIO / totals[0])
    return Cases(examples.bins[:, rows], changed, weights, folds[examples.squares[rows]])


def _remote_share(examples: Examples) -> float:
    """Return the share of the changed cells that lay deep inside their class."""
    level = RADII.index(WIDE)
    return float(np.mean(BIN_SHARES[level][examples.bins[level, examples.changed]] > 1 - REMOTE))


def _company(initial: ClassMap, final: ClassMap, examples: Examples) -> float:
    """Return the share of the changed cells' neighbours of their class that changed alike."""
    cells = examples.cells[examples.changed]
    row, column = np.divmod(cells, initial.grid.columns)
    source, target = initial.cells[row[0], column[0]], final.cells[row[0], column[0]]
    around = np.concatenate(
        [
            cells[row > 0] - initial.grid.columns,
            cells[row < initial.grid.rows - 1] + initial.grid.columns,
            cells[column > 0] - 1,
            cells[column < initial.grid.columns - 1] + 1,
        ]
    )
    fates = final.cells.ravel()[around[initial.cells.ravel()[around] == source]]
    return np.count_nonzero(fates == target) / max(np.count_nonzero(fates != NONE), 1)
