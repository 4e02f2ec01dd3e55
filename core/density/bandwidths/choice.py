"""Choosing k and alpha for independent points: a search on a sample, and then on more of them."""

from __future__ import annotations

from typing import Union

from ...progress import QUIET, Progress
from ..sums.kernels import Kernels, Reflect
from .fit import KernelFit
from .places import WeightedPlaces
from .request import MIN_PLACES, BandwidthRequest
from .rules import NEIGHBOUR_COUNTS, PublishedRule, Smoothing, TunedRule
from .search import OCTAVE, climb, ladder

_MAX_SEARCHED = 6_000
_SAMPLED = 3_000  # Of more places than that, so many settle alpha and give a start for k.
_MAX_REFINED = 20_000  # From so many places, the tuned k carries over to any number.
_MIN_SPACINGS = 0.25  # The least k. Points recorded twice would draw it far below their spacing.
_MIN_TWINS = 0.05  # Of the places. So many lie close together by chance.
_UNVISITED = 6.0  # Places that unvisited land weighs. A few forays tell little of their range.
_UNVISITED_REACH = 0.95  # Its bandwidth, as a share of the reach of the outermost places.
_FEW_PLACES = 38  # Beyond so many, the likelihood sees the tails itself, and that weight fades.

PlaceRule = Union[PublishedRule, TunedRule]


def choose(
    places: WeightedPlaces,
    request: BandwidthRequest,
    progress: Progress = QUIET,
    reflect: Reflect | None = None,
) -> KernelFit:
    """Choose what `request` leaves open. The tuned method heeds the study area in doing so."""
    request = request.for_places(len(places))

    def rule_for(places: WeightedPlaces, neighbours: int) -> PlaceRule:
        if request.method == "tuned":
            return TunedRule(places, neighbours, reflect, progress)
        return PublishedRule(places, progress)

    many = len(places) > _MAX_SEARCHED
    rule = sample = rule_for(places.sample(_SAMPLED) if many else places, max(NEIGHBOUR_COUNTS))
    if len(places) < MIN_PLACES:
        smoothing = rough = Smoothing(request.bandwidth or 0.0)
    else:
        smoothing = rough = _search(sample, request, progress.part(0, 0.4))
    if many:
        some = places.sample(_MAX_REFINED) if request.method == "tuned" else places
        rule = rule_for(some, rough.neighbours)
        smoothing = _refine(rule, request, rough, progress.part(0.4, 0.9))
    if _is_pinned(rule, request, smoothing) and (fewer := _without_twins(places, progress)):
        progress.note(
            f"{len(places) - len(fewer):,} of the {len(places):,} places lie a hair from another, "
            "as if they were recorded again, and were added to it."
        )
        return choose(fewer, request, progress, reflect)
    if isinstance(rule, TunedRule) and len(rule) < len(places):
        part, rule = rule, TunedRule(places, smoothing.neighbours, reflect, progress)
        smoothing = smoothing if request.bandwidth else _carried_over(smoothing, part, rule)
    progress.update(1)
    kernels = rule.kernels(smoothing)
    if request.chooses_tuned:
        kernels = _with_unvisited(places, kernels)
    return KernelFit(request, places, smoothing, kernels, sample, rough)


def _with_unvisited(places: WeightedPlaces, kernels: Kernels) -> Kernels:
    """Add a kernel about as wide as the places reach, for land that so few may have missed."""
    count = len(places)
    share = _UNVISITED / (count + _UNVISITED) / (1 + (count / _FEW_PLACES) ** 4)
    broad = places.broad_kernel(places.middle, _UNVISITED_REACH * places.reach, share)
    return kernels.scaled(1 - share).joined(broad)


def _is_pinned(rule: PlaceRule, request: BandwidthRequest, smoothing: Smoothing) -> bool:
    """Return whether the tuned k was drawn down to its least value, as twin records do."""
    return (
        request.chooses_tuned
        and smoothing.bandwidth <= 1.5 * _bounds(rule, smoothing.neighbours)[0]
    )


def _without_twins(places: WeightedPlaces, progress: Progress) -> WeightedPlaces | None:
    fewer = places.without_twins(progress)
    return fewer if MIN_PLACES <= len(fewer) < (1 - _MIN_TWINS) * len(places) else None


def _carried_over(smoothing: Smoothing, part: TunedRule, whole: TunedRule) -> Smoothing:
    """Return the smoothing for all places, from that of a part.

    For a smooth density, k shrinks with the sixth root of their number. It shrinks further where
    they lie closer together than their number explains, as in tight clumps.
    """
    more, neighbours = len(whole) / len(part), smoothing.neighbours
    closer = min(whole.spacing(neighbours) / part.spacing(neighbours) * more**0.5, 1.0)
    factor = more ** (-1 / 6) * closer ** (-2 * smoothing.sensitivity)
    return smoothing._replace(bandwidth=smoothing.bandwidth * factor)


def _search(rule: PlaceRule, request: BandwidthRequest, progress: Progress) -> Smoothing:
    """Search the whole range of settings."""
    count = len(rule)
    halvings = 7 if count < 200 else 3 if count < 1000 else 1

    def climb_from(start: Smoothing, halvings: int, progress: Progress) -> Smoothing:
        return climb(rule, request, start, _bounds(rule, start.neighbours), halvings, progress)

    if isinstance(rule, TunedRule):
        counts = sorted({min(neighbours, count - 2) for neighbours in NEIGHBOUR_COUNTS})
        middle = counts[len(counts) // 2]
        best = Smoothing(rule.spacing(middle) * (count / 100) ** 0.25, -0.4, middle)
        best = climb_from(best, 0, progress.part(0, 0.4))
        best = max((best._replace(neighbours=each) for each in counts), key=rule.score)
        best = climb_from(best, min(halvings, 3), progress.part(0.4, 1))
        # Points that fill a study area evenly have a second peak, at a density that is flat.
        widest = request.bandwidth or 2 * rule.places.diameter
        flat = Smoothing(widest, request.sensitivity or 0.0, best.neighbours)
        return max(best, flat, key=rule.score)
    # This likelihood can have a peak for each scale of clustering.
    widths = [request.bandwidth] if request.bandwidth else ladder(*_bounds(rule, 0), 2 * OCTAVE)
    start = max(map(Smoothing, widths), key=rule.score)
    return climb_from(start._replace(sensitivity=-0.5), halvings, progress)


def _refine(
    rule: PlaceRule, request: BandwidthRequest, rough: Smoothing, progress: Progress
) -> Smoothing:
    """Choose k again on more places, starting from how it shrinks for a smooth density."""
    if request.bandwidth is not None:
        return rough
    start = rough._replace(bandwidth=rough.bandwidth * (len(rule) / _SAMPLED) ** (-1 / 6))
    settled = BandwidthRequest(request.method, None, rough.sensitivity)
    bounds = _bounds(rule, rough.neighbours)
    return climb(rule, settled, start, bounds, 0, progress, step=OCTAVE / 2)


def _bounds(rule: PlaceRule, neighbours: int) -> tuple[float, float]:
    """Return the least and greatest k that may be chosen."""
    spacing = rule.spacing(neighbours) if isinstance(rule, TunedRule) else rule.spacing
    return _MIN_SPACINGS * spacing, 2 * rule.places.diameter
