"""Writing the probability of each class after a step."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...io.rasterwriter import RasterWriter
from ...progress import Progress
from ..data.maps import NONE
from .adjustment import row_sums
from .forecast import Forecast, Piece


def write_probability(path: Path, forecast: Forecast, progress: Progress) -> None:
    """Write one band per class. A pixel that cannot change keeps its class for certain."""
    land = forecast.start.land

    def bands(rows: slice, pieces: list[Piece]) -> tuple[slice, np.ndarray]:
        classes = land.cells[rows].ravel()
        values = (classes == np.arange(len(land.codes))[:, None]).astype(np.float32)
        np.copyto(values, np.nan, where=classes == NONE)
        for group, cells, chances in pieces:
            cells = cells - rows.start * land.grid.columns
            values[group[1], cells] = np.maximum(1 - row_sums(chances), 0)
            for target, column in zip(forecast.moves[group].targets, chances.T):
                values[target, cells] = column
        return rows, values.reshape(len(land.codes), -1, land.grid.columns)

    with RasterWriter(path, land.grid, [land.legend.label(code) for code in land.codes]) as writer:
        for rows, values in forecast.map(bands, progress):
            writer.write(rows, values)
