"""The probability of each class, from a saved model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...io.job import FileOutput, Holds, Job, Result
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...progress import QUIET, Progress
from ..demand.steps import shortfalls, warn_of_shortfalls
from ..probability.forecast import Forecast
from ..probability.rasters import write_probability
from .inputs import Layers, look_ahead, read_matrix, read_start

OUTPUTS = {"output": Holds.BANDS}


@dataclass(frozen=True)
class ProbabilityResult(Result):
    """The file written by `transition_probability`."""

    output: Path | None
    gain: tuple[int, float]


def transition_probability(
    model: str | Path,
    start: RasterInput,
    *,
    variables: Layers = None,
    categorical_variables: Layers = None,
    regions: RasterInput | None = None,
    years: float | None = None,
    matrix: TableInput | None = None,
    protected: RasterInput | None = None,
    output: FileOutput | None = None,
    progress: Progress = QUIET,
) -> ProbabilityResult:
    """Map the probability that each pixel has each class some years after a start map."""
    with Job(locals(), OUTPUTS) as job:
        part = job.progress.part
        saved, land = read_start(
            model, start, variables, categorical_variables, regions, part(0, 0.1)
        )
        scenario = read_matrix(matrix, land)
        forecast = look_ahead(saved, land, scenario, protected, years, 1, part(0.1, 0.7)).first
        warn_of_shortfalls(shortfalls(forecast), "", job.progress)
        if path := job.path("output"):
            write_probability(path, forecast, part(0.7, 1))
        return job.finish(ProbabilityResult, gain=main_gain(forecast))


def main_gain(forecast: Forecast) -> tuple[int, float]:
    """Return the band of the class that takes most land, and a high probability of it."""
    gains = np.zeros(len(forecast.start.land.codes))
    rates = np.zeros_like(gains)
    for group, move in forecast.moves.items():
        gains[move.targets] += move.quotas
        rates[move.targets] += move.quotas**2 / max(forecast.usable[group], 1)
    band = int(gains.argmax())
    typical = rates[band] / gains[band] if gains.any() else 1.0
    return band, min(1.0, float(f"{8 * typical:.1g}"))
