"""Writing a relative risk: its raster, the areas where it differs, and its predictions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import betainc

from ...geo.vectors import polygonise
from ...io.features import MULTIPOLYGON, Features
from ...io.outputgrid import OutputGrid
from ...io.rasterwriter import write_raster
from ...jobs.job import Job
from ...jobs.targets import Targets
from ...progress import Progress
from ...reporting.colours import DIVERGING, ColourScale
from ..maps.cells import areas_of
from .choice import RiskFit
from .pooled import Pooled

LEVEL = 0.05
MAX_RISK_CELLS = 25_000_000

_MIN_INSIDE = 2  # Cases in a hot spot, or controls in a cold one. One alone makes no cluster.
_BLOCK_CELLS = 1 << 16
_FACTORS = (2.25, 4, 9, 25, 100)  # The colours end at one of these risks, whose roots are round.


class Patch(NamedTuple):
    """Touching cells where the `risk` is significantly "higher" or "lower".

    They hold `cases` and `controls`, and at the overall odds those controls would come with
    `expected` cases. `peak` is the ratio farthest from 1, `p_value` the least, and `area` planar.
    """

    risk: str
    cases: float
    controls: float
    expected: float
    peak: float
    p_value: float
    area: float


@dataclass(frozen=True)
class RiskMap:
    """The `log_risk` (rows, columns) on `output_grid`, whose mapped cells cover `area`.

    `labels` (rows, columns) numbers the `patches` from 1, and is 0 elsewhere.
    """

    output_grid: OutputGrid
    log_risk: np.ndarray
    labels: np.ndarray
    patches: list[Patch]
    area: float
    scale: ColourScale


def write_risk(job: Job, fit: RiskFit, output_grid: OutputGrid, progress: Progress) -> RiskMap:
    """Write `output` and `significant`, and return the map."""
    grid = output_grid.grid
    log_risk, p_value, areas = np.empty((3, *grid.shape), np.float32)
    for rows, found in output_grid.map(fit.field.at, progress, cells=_BLOCK_CELLS):
        areas[rows] = areas_of(output_grid, rows)
        log_risk[rows], p_value[rows] = np.where(areas[rows] > 0, np.vstack(found), np.nan)
    if path := job.path("output"):
        write_raster(path, grid, log_risk, ["Logarithm of the relative risk"])
    higher, count = ndimage.label((p_value < LEVEL) & (log_risk > 0))
    lower, more = ndimage.label((p_value < LEVEL) & (log_risk < 0))
    labels = np.where(lower > 0, lower + count, higher)
    counts = _counts(fit.pooled, output_grid, labels, count + more)
    kept = _supported(counts, np.arange(count + more) < count, fit.pooled.rate)
    labels = np.append(0, kept * kept.cumsum()).astype(np.int32)[labels]
    patches = _patches(labels, counts[:, kept], fit.pooled.rate, log_risk, p_value, areas)
    if job.wants("significant"):
        fields = [(name, str if name == "risk" else float) for name in Patch._fields]
        shapes = polygonise(labels, grid, len(patches), progress)
        job.write_features("significant", Features(fields, patches, shapes, MULTIPOLYGON, grid.crs))
    area = float(areas[np.isfinite(log_risk)].sum(dtype=float))
    return RiskMap(output_grid, log_risk, labels, patches, area, _scale(log_risk))


def risk_columns(
    fit: RiskFit, output_grid: OutputGrid, targets: Targets, progress: Progress
) -> dict[str, np.ndarray]:
    """Return `log_risk` and `p_value` at the targets. Outside the study area they have none."""
    at, mask = output_grid.projection.project(targets.map_xy), output_grid.mask
    inside = mask.contains(output_grid.locate(at)) if mask else True
    found = fit.field.at(at, progress)._asdict()
    return {name: np.where(inside, values, np.nan) for name, values in found.items()}


def _counts(pooled: Pooled, output_grid: OutputGrid, labels: np.ndarray, count: int) -> np.ndarray:
    """Return the cases and controls (2, count) in each of the labelled areas."""
    position = np.floor(np.column_stack(output_grid.position(pooled.places.points)))
    on_map = ((position >= 0) & (position < labels.shape)).all(axis=1)
    of_place = labels[tuple(position[on_map].astype(int).T)]
    kinds = pooled.cases, pooled.controls
    return np.array([np.bincount(of_place, kind[on_map], count + 1)[1:] for kind in kinds])


def _supported(counts: np.ndarray, higher: np.ndarray, rate: float) -> np.ndarray:
    """Return whether the cases and controls (2, n) inside each area bear out its risk.

    Wide kernels carry an excess far from the points that cause it, onto land that has none.
    """
    more, fewer = np.where(higher, counts, counts[::-1])
    mid_p = betainc(more + 0.5, fewer + 0.5, np.where(higher, rate, 1 - rate))
    return (more >= _MIN_INSIDE) & (mid_p < LEVEL)


def _patches(
    labels: np.ndarray,
    counts: np.ndarray,
    rate: float,
    log_risk: np.ndarray,
    p_value: np.ndarray,
    areas: np.ndarray,
) -> list[Patch]:
    if not counts.size:
        return []
    index, cells = np.arange(1, counts.shape[1] + 1), labels > 0
    patch_of = labels[cells]
    highest, lowest = (
        end(log_risk[cells], patch_of, index) for end in (ndimage.maximum, ndimage.minimum)
    )
    columns = (
        np.where(highest > 0, "higher", "lower"),
        *counts,
        counts[1] * rate / (1 - rate),
        np.exp(np.where(highest > 0, highest, lowest)),
        ndimage.minimum(p_value[cells], patch_of, index),
        np.bincount(patch_of, areas[cells])[1:],
    )
    return list(map(Patch, *(column.tolist() for column in columns)))


def _scale(log_risk: np.ndarray) -> ColourScale:
    """Return colours that are white at an even risk, and pale unless it at least doubles."""
    known = np.abs(log_risk[np.isfinite(log_risk)])
    extreme = math.exp(np.quantile(known, 0.999)) if len(known) else 1.0
    end = math.log(next((factor for factor in _FACTORS if factor >= extreme), _FACTORS[-1]))
    levels = np.linspace(-end, end, len(DIVERGING)).tolist()
    return ColourScale(DIVERGING, levels, "Logarithm of the relative risk")
