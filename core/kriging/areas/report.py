"""The part of kriging's report that lists the means over polygons."""

from __future__ import annotations

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_area, format_as_precisely, format_number
from .cells import exact_area
from .layer import Areas
from .means import AreaMeans

_MAX_LISTED = 30


def add_area_means(report: Report, areas: Areas, means: AreaMeans, variable: str) -> None:
    known, labels = np.flatnonzero(np.isfinite(means.mean)), areas.labels()
    if not len(known):
        return

    def number(values: np.ndarray, row: int) -> str:
        return format_as_precisely(values[row], means.std_error[row])

    def interval(row: int) -> str:
        return f"{number(means.lower, row)} to {number(means.upper, row)}"

    def size(row: int) -> str:
        area = exact_area(areas.polygons[row])
        return format_area(area * areas.metres**2) if areas.metres else format_number(area)

    low, high = known[means.mean[known].argmin()], known[means.mean[known].argmax()]
    if len(known) == 1:
        report.finding(
            f"The mean of {variable} over {labels[low]} is {number(means.mean, low)}, with a 90% "
            f"interval of {interval(low)}."
        )
    else:
        report.finding(
            f"Over the {len(known):,} polygons of {areas.source.name}, the mean runs from "
            f"{number(means.mean, low)} ({labels[low]}) to {number(means.mean, high)} "
            f"({labels[high]})."
        )
    report.heading("Means over the polygons")
    first = f" These are the first {_MAX_LISTED}." if len(known) > _MAX_LISTED else ""
    report.text(
        "A mean is known better than a single place, because errors within a polygon partly "
        f"cancel, and the nugget averages out.{first}"
    )
    report.table(
        ["Polygon", "Area", "Mean", "Standard error", "90% interval"],
        [
            [labels[i], size(i), number(means.mean, i), number(means.std_error, i), interval(i)]
            for i in known[:_MAX_LISTED]
        ],
    )
    report.methods(
        "Means over polygons were predicted by block kriging. Under a transform, the values were "
        "transformed back before they were averaged, and the covariances of their errors were "
        "found from an expansion in Hermite polynomials (Chilès and Delfiner 2012).",
        "Chilès, J.-P. and Delfiner, P. (2012). Geostatistics: Modeling Spatial Uncertainty, "
        "2nd edition. Wiley.",
    )
