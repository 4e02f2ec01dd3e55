"""What the jobs write: maps, predictions at targets, realisations and the table of curves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..geo.crs import cell_metres
from ..geo.grid import Grid
from ..io.features import Features
from ..io.legend import Legend
from ..io.outputgrid import OutputGrid, RasterFile
from ..io.rasterwriter import RasterWriter
from ..progress import Progress
from ..reporting.colours import HEAT, VIRIDIS, ColourScale
from ..stats.depths import Intervals
from .curves.bivariate import Bivariate
from .curves.table import COLUMNS, rows_of
from .estimator import MCP
from .inputs.auxiliary import BandReader, Known
from .prediction.rule import gini
from .simulation.ensemble import Tally


@dataclass(frozen=True)
class CellPredictor:
    """Gives cells their class, probabilities and Gini index in each slice of depth, of which a
    plain map has one, for `OutputGrid.write`."""

    by_slice: Sequence[MCP]
    reader: BandReader
    progress: Progress

    def __call__(self, xy: np.ndarray, *values: np.ndarray) -> tuple[np.ndarray, ...]:
        probability = self.probabilities(xy, self.reader(len(xy), values)).astype(np.float32)
        classes = self.by_slice[0].classes_[probability.argmax(axis=1)]
        return classes.T, probability.reshape(-1, len(xy)).T, gini(probability.swapaxes(0, 1)).T

    def probabilities(self, xy: np.ndarray, known: Known) -> np.ndarray:
        """Return (slices, classes, m) at planar places (m, 2)."""
        found = []
        for number, one in enumerate(self.by_slice):
            step = self.progress.step(number, len(self.by_slice))
            found.append(one.predict_proba(xy, known.prior, step, covariates=known.covariates).T)
        return np.array(found)


class ClassAreas:
    """The square metres (slices, classes) of the `mapped` classes, and those `expected` from their
    probabilities. It watches `OutputGrid.write`."""

    def __init__(self, grid: Grid, codes: Sequence[int], slices: int) -> None:
        self._codes, self._cells = codes, np.prod(cell_metres(grid), axis=0)
        self.mapped, self.expected = np.zeros((2, slices, len(codes)))

    def __call__(self, rows: slice, arrays: list[np.ndarray]) -> None:
        (classes, probability, _), cells = arrays, self._cells[rows]
        self.mapped += np.transpose([(classes == code).sum(axis=2) @ cells for code in self._codes])
        self.expected += (np.nansum(probability, axis=2) @ cells).reshape(self.expected.shape)


def band_names(slices: Intervals | None, *subjects: str) -> list[str]:
    """Return the names of a raster's bands, which repeat for each of the `slices`, if any."""
    return slices.band_names(*subjects) if slices else list(subjects)


def scales(legend: Legend) -> dict[str, ColourScale]:
    """Return the colours of the Gini index, and of the first class's probability or frequency."""
    first, most = next(iter(legend.names.values())), 1 - 1 / max(len(legend.names), 2)
    return {
        "uncertainty": ColourScale(HEAT, (0, most), "Gini index"),
        "probability": ColourScale(VIRIDIS, (0, 1), first, 100, "%"),
    }


def prediction_columns(
    probability: np.ndarray, legend: Legend, given: Legend, slices: Intervals | None
) -> dict[str, Any]:
    """Return the new fields for `probability` (slices, classes, m), which is NaN if unknown.

    Classes are numbers if the points' `given` classes are.
    """
    numbered = all(name == str(code) for code, name in given.names.items())
    numbered &= set(given.names) <= set(legend.names)
    labels: list[Any] = list(legend.names if numbered else legend.names.values())
    endings = ["_" + label.replace(" ", "_") for label in slices.labels] if slices else [""]
    columns: dict[str, Any] = {}
    for ending, chances in zip(endings, probability):
        best = zip(chances.argmax(axis=0), np.isfinite(chances[0]))
        columns[f"predicted{ending}"] = [labels[i] if known else None for i, known in best]
        columns |= {f"p_{label}{ending}": column for label, column in zip(labels, chances)}
    return columns


def write_realisations(
    file: RasterFile,
    output_grid: OutputGrid,
    legend: Legend,
    maps: Iterable[np.ndarray],
    shown: int,
) -> list[np.ndarray]:
    """Write maps of class indices band by band, and return previews of the first `shown`."""
    codes, previews, grid = np.full(256, np.nan), [], output_grid.grid
    codes[: len(legend.names)] = list(legend.names)
    writer = RasterWriter(file.path, grid, file.descriptions, legend) if file.path else None
    with writer or nullcontext():
        for band, drawn in enumerate(maps):
            if band < shown:
                previews.append(codes[output_grid.preview(drawn)].astype(np.float32))
            if writer:
                for rows in grid.blocks():
                    writer.write(rows, codes[drawn[rows]], band)
    return previews


def write_frequencies(
    path: Path, output_grid: OutputGrid, names: Sequence[str], tally: Tally, progress: Progress
) -> None:
    """Write the share of the realisations in which each cell has each class."""
    with RasterWriter(path, output_grid.grid, names) as writer:
        for rows in output_grid.grid.blocks():
            for band, counts in enumerate(tally.counts[:, :, rows]):
                progress.check()
                frequency = np.where(
                    counts.any(axis=0), counts / np.float32(len(tally.shares)), np.nan
                )
                for index, one in enumerate(frequency, band * len(counts)):
                    writer.write(rows, one, index)


def class_table(legend: Legend) -> Features:
    """Return the code, name and colour of each class, to join to polygons of the map."""
    rows = [(code, name, legend.colours[code]) for code, name in legend.names.items()]
    return Features([("code", int), ("name", str), ("colour", str)], rows)


def bivariate_table(model: Bivariate, labels: Sequence[str], names: Sequence[str]) -> Features:
    """Return a model's table. Its classes are `labels`, with `names` beside them if they differ."""
    fields = list(zip(COLUMNS, (float, float, str, str, float)))
    if names != labels:
        fields += [("from_name", str), ("to_name", str)]
    rows = (
        (azimuth, distance, labels[i], labels[j], value, names[i], names[j])[: len(fields)]
        for azimuth, distance, i, j, value in rows_of(model)
    )
    return Features(fields, rows)
