"""What the workflow functions return. An output that was not asked for is None."""

from __future__ import annotations

from ..jobs.job import Result
from ..reporting.colours import ColourScale


class KrigingResult(Result):
    """The outputs of `krige`, and the colour `scales` of its rasters by name.

    `expected_rmse`, in the field's units, and `expected_coverage` of the 90% intervals hold for
    the targets, or else for the map's cells. They are None if the points are too few to tell.
    """

    scales: dict[str, ColourScale]


class VariogramResult(Result):
    """The outputs of `local_variograms`. `deviation_range` spans the ellipses' `std_dev`."""

    deviation_range: tuple[float, float]


class CrossValidationResult(Result):
    """The outputs of `cross_validate`. `rmse` and `crps` are in the field's units, `coverage` is
    the share of points within their 90% interval, and `largest_z` the largest absolute z-score."""

    largest_z: float
