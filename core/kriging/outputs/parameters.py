"""The variograms' parameters, as the bands of a raster or the fields of a layer."""

from __future__ import annotations

import numpy as np

from ..variograms.anchors import VariogramField

PARAMETERS = ("sill", "nugget", "range", "minor_range", "azimuth", "ratio", "smoothness")


def parameter_names(field: VariogramField) -> list[str]:
    """Return the PARAMETERS, and after them those of a broad structure if there is one."""
    broad = [f"broad_{name}" for name in PARAMETERS if name != "nugget"]
    return [*PARAMETERS, *(broad if field.nested else ())]


def parameters_at(field: VariogramField, places: np.ndarray) -> np.ndarray:
    """Return the columns (n, p) of `parameter_names` at `places` (n, 2). Only a Matérn model has a
    smoothness."""
    variograms, columns = field.at(places), []
    for at in variograms.structures:
        smoothness = at.smoothness if field.shape == "matern" else np.full(len(places), np.nan)
        columns += [at.sill, at.major, at.minor, at.azimuth, at.major / at.minor, smoothness]
    columns.insert(1, variograms.nugget)
    return np.column_stack(columns)
