"""Learning a model from two maps and their variables."""

from __future__ import annotations

import heapq
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...geo.crs import cell_metres
from ...geo.grid import Grid
from ...progress import Progress
from ...reporting.words import listed
from ..data.landscape import Landscape
from ..data.maps import ClassMap
from ..data.series import Series
from ..pattern.flicker import FlickerTally
from ..pattern.learning import learn_pattern, with_flicker
from ..pattern.model import PooledModel
from ..training.findings import MAIN_SHARE, MIN_PIXELS, Findings, Transition
from ..training.screening import MAX_NAMED
from .byclass import fit_classes
from .method import Method
from .model import ChangeModel, TransitionPotential
from .patchsizes import measure_patches


@dataclass(frozen=True)
class Observation:
    """A `past` landscape, its `final` map so many `years` later, and any further maps."""

    past: Landscape
    final: ClassMap
    years: float | None
    series: Series | None = None


@dataclass(frozen=True)
class Calibration:
    """A `model`, the landscape that it was learnt on, and what was found in learning it."""

    model: ChangeModel
    past: Landscape
    findings: Findings


def observed_counts(past: Landscape, final: ClassMap, progress: Progress) -> np.ndarray:
    """Count the cells by region, initial and final class, and say what is odd about them."""
    counts = replace(past, final=final).counts()
    initial, total = past.land, int(counts.sum())
    if not total:
        inside = f" inside {past.regions.label}" if past.regions else ""
        raise InputError(
            f"{initial.label} and {final.label} have no mapped cell in common{inside}. Check "
            "their extents and NoData values."
        )
    if left_out := int(initial.counts().sum()) - total:
        lacking = " or in ".join(one.label for one in (final, past.regions) if one)
        progress.note(f"{left_out:,} cells were left out, because they have no value in {lacking}.")
    if np.trace(counts.sum(axis=0)) == total:
        progress.warn(
            f"{initial.label} and {final.label} are identical wherever both are mapped. They show "
            "no change to learn from, so none is projected unless a scenario asks for it."
        )
    return counts


def calibrate(
    observed: Observation, method: Method, progress: Progress, thorough: bool = False
) -> Calibration:
    """Learn how much land changes, where and in what patches. `thorough` is for a report."""
    past, final = observed.past, observed.final
    if not past.variables and not method.learns_pattern:
        raise InputError(
            "At least one variable is needed to tell where land changes, unless the tuned method "
            "learns from the maps' own pattern. Switch that on, choose a raster, or type a class "
            "under 'Distance to these classes'."
        )
    method.limits(past.variables)  # Bad bounds are refused before any work.
    codes, regions = past.land.codes, list(past.region_codes)
    counts = observed_counts(past, final, progress)
    split = 0.55 if observed.series else 0.95
    learning = progress.part(0, split).stage("Learning where land changes")
    potential: TransitionPotential
    if method.learns_pattern:
        potential, findings = learn_pattern(past, final, counts, method.seed, learning)
    else:
        potential, findings = fit_classes(past, final, counts, method, learning, thorough)
    _warn(past, findings, method, progress)
    tables: dict[float, np.ndarray] = {}
    if observed.series:
        tables, tally = _read_series(observed, observed.series, progress.part(split, 0.95))
        if isinstance(potential, PooledModel):
            potential = with_flicker(potential, tally)
        del tally  # Its maps make room for the patches.
    patches = measure_patches(past, final, progress.part(0.95, 1))
    model = ChangeModel(
        codes,
        past.land.legend,
        regions,
        counts,
        observed.years,
        cell_size(final.grid),
        list(past.variables),
        potential,
        {(regions[r], codes[s], codes[t]): sizes for (r, s, t), sizes in patches.items()},
        series=tables,
        is_markov=not method.learns_pattern,
    )
    return Calibration(model, past, findings)


def _read_series(
    observed: Observation, series: Series, progress: Progress
) -> tuple[dict[float, np.ndarray], FlickerTally]:
    """Count the cells from each further map to the final one, by its lag, and tally the flicker."""
    past, final, tables = observed.past, observed.final, {}
    tally = FlickerTally(final, (series.final - year for year in (series.initial, *series.maps)))
    further = series.read(final, progress.stage("Reading the further maps"))
    for year, land in heapq.merge(further, [(series.initial, past.land)], key=lambda one: -one[0]):
        tally.add(land, series.final - year)
        if (
            year != series.initial
            and (counts := replace(past, land=land, final=final).counts()).any()
        ):
            tables[series.final - year] = counts
    return tables, tally


def cell_size(grid: Grid) -> float:
    """Return the side in metres of a square as large as a typical cell."""
    width, height = cell_metres(grid)
    return float(np.sqrt(np.median(width * height)))


def _warn(past: Landscape, findings: Findings, method: Method, progress: Progress) -> None:
    """Warn once of each kind of transition that cannot be placed well, or note it if small."""

    def named(transitions: list[Transition]) -> str:
        ordered = sorted(transitions, key=lambda transition: -findings.pixels[transition])
        return listed((past.name(*transition) for transition in ordered), MAX_NAMED)

    def tell(transitions: list[Transition], text: str) -> None:
        pixels = sum(findings.pixels[transition] for transition in transitions)
        matters = pixels >= MAIN_SHARE * sum(findings.pixels.values())
        (progress.warn if matters else progress.note)(text)

    if findings.rare:
        text = (
            f"These transitions were seen in fewer than {MIN_PIXELS} pixels, too few to learn from"
        )
        if method.learns_pattern:
            tell(
                findings.rare,
                f"{text}, so they are placed like the others: {named(findings.rare)}.",
            )
        else:
            progress.warn(f"{text}, so every pixel gets their mean rate: {named(findings.rare)}.")
    if findings.unexplained:
        tell(
            findings.unexplained,
            "No variable varies over the class that these transitions start from, so their pixels "
            f"are placed at random: {named(findings.unexplained)}. Add a variable, or let the "
            "tuned method learn from the maps' own pattern.",
        )
    if findings.blind:
        progress.warn(
            f"The model has no skill for {named(findings.blind)}. On unseen land its probabilities "
            "were no better than one rate for all pixels, so do not rely on them. More variables "
            "may help."
        )
