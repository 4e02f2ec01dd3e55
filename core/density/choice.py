"""Choosing k and alpha: a search on a sample of the sites, and then on all of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Union

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .kernels import Kernels
from .likelihood import NEIGHBOUR_COUNTS, PublishedRule, Reflect, Setting, Sites, TunedRule
from .search import Axis, climb

METHODS = ("tuned", "published", "fixed")
LOWEST_SENSITIVITY = -3.0
MIN_SITES = 3

_MAX_SEARCHED = 6_000
_SAMPLED = 3_000  # Of more sites than that, so many settle alpha and give a start for k.
_OCTAVE = math.log(2)

Rule = Union[PublishedRule, TunedRule]


@dataclass(frozen=True)
class Request:
    """A method, with its k and alpha where they are not to be chosen."""

    method: str = "tuned"
    bandwidth: float | None = None
    sensitivity: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"The method is {self.method!r}. Choose one of {', '.join(METHODS)}.")
        if self.bandwidth is not None and not 1e-30 < self.bandwidth < 1e30:
            raise InputError(f"The bandwidth is {self.bandwidth:g}. It must be a distance above 0.")
        if self.sensitivity is not None and not LOWEST_SENSITIVITY <= self.sensitivity <= 0:
            raise InputError(
                f"The sensitivity is {self.sensitivity:g}. It must lie between "
                f"{LOWEST_SENSITIVITY:g} and 0, so that kernels narrow where points crowd; -0.5 "
                "is usual."
            )


class Likelihoods(NamedTuple):
    """Mean leave-one-out log densities (sensitivities, bandwidths) around the `best` setting."""

    bandwidths: np.ndarray
    sensitivities: np.ndarray
    scores: np.ndarray
    best: Setting
    sites: int


@dataclass(frozen=True)
class Choice:
    """The `kernels` of a `setting`: one per site, and any floor after them."""

    request: Request
    sites: Sites
    setting: Setting
    kernels: Kernels
    _sample: Rule
    _on_sample: Setting

    @property
    def bandwidths(self) -> np.ndarray:
        return self.kernels.bandwidths[: len(self.sites)]

    def likelihoods(self, progress: Progress = QUIET) -> Likelihoods | None:
        """Map the likelihood on the sample, if there are enough sites to leave one out."""
        rule, best = self._sample, self._on_sample
        if len(rule.sites) < MIN_SITES:
            return None
        size = 13 if len(rule.sites) < 200 else 9 if len(rule.sites) < 1000 else 7
        bandwidths = best.bandwidth * np.geomspace(0.4, 2.5, size)
        sensitivities = np.zeros(1)
        if self.request.method != "fixed":
            step = (best.sensitivity or -0.5) / (size // 2 + 1)
            # The chosen alpha is among them, and so is 0, which is the fixed kernel.
            sensitivities = (
                np.arange(size, dtype=float) * step * (1 if step < -0.02 else 1 + size // 2)
            )
        scores = np.empty((len(sensitivities), size))
        for column, width in enumerate(bandwidths):
            for row, power in enumerate(sensitivities):
                scores[row, column] = rule.score(Setting(width, power, best.neighbours))
            progress.update((column + 1) / size)
        return Likelihoods(bandwidths, sensitivities, scores, best, len(rule.sites))


def choose(
    sites: Sites, request: Request, progress: Progress = QUIET, reflect: Reflect | None = None
) -> Choice:
    """Choose what `request` leaves open. The tuned method heeds the study area in doing so."""
    if len(sites) < MIN_SITES and request.bandwidth is None:
        raise InputError(
            f"Choosing a bandwidth needs points at {MIN_SITES} or more different places, not "
            f"{len(sites)}. Add points, or give a bandwidth."
        )
    if len(sites) < MIN_SITES or request.method == "fixed":
        request = replace(request, method="fixed", sensitivity=0.0)

    def rule_for(sites: Sites, neighbours: int) -> Rule:
        if request.method == "tuned":
            return TunedRule(sites, neighbours, reflect, progress)
        return PublishedRule(sites, progress)

    many = len(sites) > _MAX_SEARCHED
    rule = sample = rule_for(sites.sample(_SAMPLED) if many else sites, max(NEIGHBOUR_COUNTS))
    if len(sites) < MIN_SITES:
        setting = rough = Setting(request.bandwidth or 0.0)
    else:
        setting = rough = _search(sample, request, progress.part(0, 0.4))
    if many:
        rule = rule_for(sites, rough.neighbours)
        setting = _refine(rule, request, rough, progress.part(0.4, 1))
    if isinstance(rule, TunedRule) and (fewer := _without_repeats(rule, request, setting)):
        progress.note(
            "Most points have another very close by, as if they were recorded more than once. "
            f"The {len(sites):,} places were taken as {len(fewer):,}."
        )
        return choose(fewer, request, progress, reflect)
    progress.update(1)
    return Choice(request, sites, setting, rule.kernels(setting), sample, rough)


def _without_repeats(rule: TunedRule, request: Request, setting: Setting) -> Sites | None:
    """Merge records that are a hair apart, if they have drawn k down to its least value."""
    least = math.exp(_log_range(rule, setting.neighbours)[0])
    if request.bandwidth is not None or setting.bandwidth > 1.5 * least:
        return None
    fewer = Sites.merged(rule.sites.points, rule.sites.weights, min(30 * rule.gap, 2 * least))
    return fewer if MIN_SITES <= len(fewer) < 0.8 * len(rule.sites) else None


def _search(rule: Rule, request: Request, progress: Progress) -> Setting:
    """Search the whole range of settings."""
    count = len(rule.sites)
    halvings = 7 if count < 200 else 3 if count < 1000 else 1
    if isinstance(rule, TunedRule):
        counts = sorted({min(neighbours, count - 2) for neighbours in NEIGHBOUR_COUNTS})
        middle = counts[len(counts) // 2]
        best = Setting(rule.spacing(middle) * (count / 100) ** 0.25, -0.4, middle)
        best = _climb(rule, request, best, 0, progress.part(0, 0.4))
        best = max((best._replace(neighbours=each) for each in counts), key=rule.score)
        best = _climb(rule, request, best, min(halvings, 3), progress.part(0.4, 1))
        # Points that fill a study area evenly have a second peak, at a density that is flat.
        widest = request.bandwidth or 2 * rule.sites.diameter
        flat = Setting(widest, request.sensitivity or 0.0, best.neighbours)
        return max(best, flat, key=rule.score)
    # This likelihood can have a peak for each scale of clustering.
    ladder = np.exp(np.arange(*_log_range(rule, 0), 2 * _OCTAVE)).tolist()
    widths = [request.bandwidth] if request.bandwidth else ladder
    start = max(map(Setting, widths), key=rule.score)
    return _climb(rule, request, start._replace(sensitivity=-0.5), halvings, progress)


def _refine(rule: Rule, request: Request, rough: Setting, progress: Progress) -> Setting:
    """Choose k again on all the sites, starting from how it shrinks for a smooth density."""
    if request.bandwidth is not None:
        return rough
    start = rough.bandwidth * (len(rule.sites) / _SAMPLED) ** (-1 / 6)
    axis = Axis(math.log(start), _OCTAVE / 2, *_log_range(rule, rough.neighbours))
    score = _Scorer(rule, rough.neighbours, progress, expected=3)
    best = climb(score, [axis, Axis(rough.sensitivity, 0, 0, 0)], 0)
    return rough._replace(bandwidth=math.exp(best[0]))


def _climb(
    rule: Rule, request: Request, start: Setting, halvings: int, progress: Progress
) -> Setting:
    if request.bandwidth is None:
        width = Axis(math.log(start.bandwidth), _OCTAVE, *_log_range(rule, start.neighbours))
    else:
        width = Axis(math.log(request.bandwidth), 0, 0, 0)
    if request.sensitivity is None:
        power = Axis(start.sensitivity, 0.2, -1.0 if request.method == "tuned" else -2.0, 0.0)
    else:
        power = Axis(request.sensitivity, 0, 0, 0)
    score = _Scorer(rule, start.neighbours, progress, expected=15)
    log_width, sensitivity = climb(score, [width, power], halvings)
    return Setting(request.bandwidth or math.exp(log_width), sensitivity, start.neighbours)


class _Scorer:
    """Scores (log k, alpha), and moves the bar though the number of calls is not known."""

    def __init__(self, rule: Rule, neighbours: int, progress: Progress, expected: int) -> None:
        self._rule, self._neighbours = rule, neighbours
        self._progress, self._expected, self._calls = progress, expected, 0

    def __call__(self, values: Sequence[float]) -> float:
        self._progress.update(1 - math.exp(-self._calls / self._expected))
        self._calls += 1
        return self._rule.score(Setting(math.exp(values[0]), values[1], self._neighbours))


def _log_range(rule: Rule, neighbours: int) -> tuple[float, float]:
    """Return the logarithms of the least and greatest k that may be chosen."""
    # Points recorded twice, a hair apart, would draw kernels far narrower than the spacing.
    least = rule.spacing(neighbours) / 4 if isinstance(rule, TunedRule) else rule.spacing / 4
    return math.log(least), math.log(2 * rule.sites.diameter)
