"""What the jobs write: maps, predictions at targets, realisations and the table of curves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..io.features import Features
from ..io.legend import Legend
from ..io.outputgrid import OutputGrid
from ..io.rasterwriter import RasterWriter
from ..progress import Progress
from ..reporting.colours import HEAT, VIRIDIS, ColourScale
from .curves.bivariate import Bivariate
from .curves.table import COLUMNS, rows_of
from .estimator import MCP
from .inputs.auxiliary import BandReader
from .observations import log_prior_of
from .prediction.rule import gini
from .simulation.ensemble import Tally

_PREVIEWED_REALISATIONS = 4


@dataclass(frozen=True)
class CellPredictor:
    """Gives cells their class, probabilities and Gini index, for `OutputGrid.write`."""

    fitted: MCP
    reader: BandReader
    progress: Progress

    def __call__(self, xy: np.ndarray, *values: np.ndarray) -> tuple[np.ndarray, ...]:
        prior, covariates = self.reader(len(xy), values)
        probability = self.fitted.predict_proba(xy, prior, self.progress, covariates=covariates)
        probability = probability.astype(np.float32)
        return self.fitted.classes_[probability.argmax(axis=1)], probability, gini(probability.T)


@dataclass(frozen=True)
class CellPrior:
    """Gives cells their log prior, for `OutputGrid.map`. Only a `fitted` MCP knows covariates."""

    fitted: MCP | None
    reader: BandReader
    shares: np.ndarray

    def __call__(self, xy: np.ndarray, *values: np.ndarray) -> np.ndarray:
        prior, covariates = self.reader(len(xy), values)
        if self.fitted:
            return self.fitted.log_prior(len(xy), prior, covariates).T
        return log_prior_of(prior, self.shares, len(xy)).T


def scales(legend: Legend) -> dict[str, ColourScale]:
    """Return the colours of the Gini index, and of the first class's probability or frequency."""
    first, most = next(iter(legend.names.values())), 1 - 1 / max(len(legend.names), 2)
    return {
        "uncertainty": ColourScale(HEAT, (0, most), "Gini index"),
        "probability": ColourScale(VIRIDIS, (0, 1), f"% {first}", 100),
    }


def prediction_columns(probability: np.ndarray, legend: Legend, given: Legend) -> dict[str, Any]:
    """Return the new fields, in which classes are numbers if the points' `given` classes are."""
    numbered = all(name == str(code) for code, name in given.names.items())
    numbered &= set(given.names) <= set(legend.names)
    labels: list[Any] = list(legend.names if numbered else legend.names.values())
    columns: dict[str, Any] = {"predicted": [labels[i] for i in probability.argmax(axis=1)]}
    return columns | {f"p_{label}": column for label, column in zip(labels, probability.T)}


def write_realisations(
    path: Path | None,
    output_grid: OutputGrid,
    legend: Legend,
    maps: Iterable[np.ndarray],
    count: int,
) -> list[np.ndarray]:
    """Write `count` maps of class indices one by one, and return previews of the first."""
    bands, previews = [f"Realisation {number + 1}" for number in range(count)], []
    codes = np.full(256, np.nan)
    codes[: len(legend.names)] = list(legend.names)
    with RasterWriter(path, output_grid.grid, bands, legend) if path else nullcontext() as writer:
        for band, drawn in enumerate(maps):
            if band < _PREVIEWED_REALISATIONS:
                previews.append(codes[output_grid.preview(drawn)])
            for rows in output_grid.grid.blocks() if writer else ():
                writer.write(rows, codes[drawn[rows]], band)  # type: ignore[union-attr]
    return previews


def write_frequencies(
    path: Path, output_grid: OutputGrid, names: Sequence[str], tally: Tally, progress: Progress
) -> None:
    """Write the share of the realisations in which each cell has each class."""
    with RasterWriter(path, output_grid.grid, names) as writer:
        for rows in output_grid.grid.blocks():
            progress.check()
            counts = tally.counts[:, rows]
            frequency = counts / np.float32(len(tally.shares))
            writer.write(rows, np.where(counts.any(axis=0), frequency, np.nan))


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
