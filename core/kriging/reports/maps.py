"""The part of a report that shows the maps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...reporting.maps import Map, add_maps
from ...reporting.report import Report


def add_surfaces(report: Report, surfaces: dict[str, Map], points: np.ndarray) -> None:
    """Show the prediction, and then its error with the `points` (n, 2) in map coordinates."""
    add_maps(report, [surfaces["output"]], "The expected value.")
    others = [replace(surfaces["std_error"], points=points)]
    others += [surfaces["exceedance"]] if "exceedance" in surfaces else []
    caption = "The standard error is that of a new measurement, so it includes the nugget."
    add_maps(report, others, caption)
