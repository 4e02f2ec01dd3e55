"""What the workflow functions return. An output that was not asked for is None."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..jobs.job import Result
from ..reporting.colours import ColourScale


@dataclass(frozen=True)
class KrigingResult(Result):
    """The outputs of `krige`, and the colour `scales` of its rasters by name.

    `expected_rmse`, in the field's units, and `expected_coverage` of the 90% intervals hold for
    the targets, or else for the map's cells. They are None if the points are too few to tell.
    """

    output: Path | None
    std_error: Path | None
    local_mean: Path | None
    exceedance: Path | None
    predictions: Path | str | None
    area_means: Path | str | None
    support: Path | str | None
    report: Path | None
    expected_rmse: float | None
    expected_coverage: float | None
    scales: dict[str, ColourScale]


@dataclass(frozen=True)
class VariogramResult(Result):
    """The outputs of `local_variograms`. `deviation_range` spans the ellipses' `std_dev`."""

    model: Path | None
    anchors: Path | str | None
    parameters: Path | None
    sample_variograms: Path | str | None
    report: Path | None
    deviation_range: tuple[float, float]


@dataclass(frozen=True)
class CrossValidationResult(Result):
    """The outputs of `cross_validate`. `rmse` and `crps` are in the field's units, `coverage` is
    the share of points within their 90% interval, and `largest_z` the largest absolute z-score."""

    residuals: Path | str | None
    report: Path | None
    rmse: float
    crps: float
    coverage: float
    largest_z: float
