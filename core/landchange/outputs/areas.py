"""The table of each class's area through time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...io.features import Features
from ..data.maps import ClassMap


def area_table(land: ClassMap, times: Sequence[float], hectares: np.ndarray) -> Features:
    """Return the first realisation's `hectares` (realisations, times, classes), and their range."""
    year = int if all(float(time).is_integer() for time in times) else float
    fields = [("class", int), ("name", str), ("year", year), ("hectares", float)]
    columns = [hectares[0]]
    if len(hectares) > 1:
        fields += [("lowest", float), ("highest", float)]
        columns += [hectares.min(axis=0), hectares.max(axis=0)]
    names = land.legend.of(land.codes).names
    rows = [
        [code, names[code], year(time), *(round(column[moment, place], 6) for column in columns)]
        for place, code in enumerate(land.codes)
        for moment, time in enumerate(times)
    ]
    return Features(fields, rows)
