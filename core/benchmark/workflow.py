"""The whole job of comparing methods. It needs GDAL."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..io.features import Features, Field
from ..jobs.job import FeatureOutput, FileOutput, Holds, Job, Result, pick
from ..io.rasters import RasterInput, open_raster
from ..landchange.estimators import METHODS
from ..progress import QUIET, Progress
from ..reporting.report import Report
from .exchange import read_probability, write_trial
from .findings import add_findings
from .plan import DIMENSIONS, PIXELS, Entry, Plan, whole_numbers
from .problem import Problem
from .trial import OTHER_PROGRAM

_OUTPUTS = {"output": Holds.TABLE, "folder": Holds.FOLDER, "report": Holds.FILE}
_FIELDS = [
    *(Field(name, int) for name in ("method", "pixels", "dimensions", "repeat")),
    *(Field(name, float) for name in ("error", "seconds", "probability_error")),
    Field("name", str),
]


@dataclass(frozen=True)
class ComparisonResult(Result):
    """The table of scores, the folder of rasters and the report that `compare_methods` wrote."""

    output: Path | str | None
    folder: Path | None
    report: Path | None


def compare_methods(
    *,
    pixels: str | Sequence[int] = "100000,400000",
    dimensions: str | Sequence[int] = "2,4",
    methods: str | Sequence[str] = METHODS,
    repeats: int = 1,
    probability: RasterInput | None = None,
    rate: float = Problem.rate,
    variance: float = Problem.variance,
    covariance: float = Problem.covariance,
    offset: float = Problem.offset,
    change_variance: float = Problem.change_variance,
    change_covariance: float = Problem.change_covariance,
    kernel: str = "box",
    bins: int = 51,
    nodes: int = 10,
    seed: int = 1,
    title: str | None = None,
    output: FeatureOutput | None = None,
    folder: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> ComparisonResult:
    """Score the methods of land change on the problem of Mazy and Longaretti (2022), section 7.

    Parameters
    ----------
    pixels, dimensions
        The numbers of pixels (1,000 to 1e7) and of variables (1 to 8) to try, as lists or text.
    methods
        Some of "tuned", "published", "evidence", "logistic" and "perceptron".
    repeats, seed
        How often each case is drawn anew, and the seed of the draws.
    probability
        Another program's probability of change, made from the rasters in `folder`, to be scored.
    rate, variance, covariance
        The share of the pixels that change, and the spread of the variables of all pixels.
    offset, change_variance, change_covariance
        Where the two modes of change lie along each variable, and the spread within them.
    kernel, bins, nodes
        The settings of `PublishedEKDE` and of `Perceptron`.
    output
        A table to write, with a row for each method and case.
    folder
        Where to write the first problem of the lists as rasters.
    report, title
        An HTML page to write, and its heading.

    Examples
    --------
    >>> compare_methods(pixels=[30_000], dimensions=[2], output="scores.csv").output.name
    'scores.csv'
    """
    with Job(locals(), _OUTPUTS) as job:
        words = [methods] if isinstance(methods, str) else methods
        chosen = sorted({METHODS.index(pick(word, METHODS, "methods")) for word in words})
        if not chosen:
            raise InputError("No method is chosen. Tick at least one.")
        constants = rate, variance, covariance, offset, change_variance, change_covariance
        counts = whole_numbers(dimensions, "Numbers of variables", DIMENSIONS)
        problems = [Problem(count, *constants) for count in counts]
        sizes = whole_numbers(pixels, "Numbers of pixels", PIXELS)
        plan = Plan(problems, sizes, chosen, repeats, seed, kernel, bins, nodes)
        entries = _exchange(job, plan, probability)
        if job.wants("output", "report") or not job.wants("folder"):
            entries = [*plan.entries(job.progress.part(0.05, 0.95)), *entries]
        job.write_features("output", Features(_FIELDS, list(map(_row, entries))))
        if page := Report.of(job, "Compare calibration methods"):
            add_findings(page, plan, entries)
        return job.finish(ComparisonResult)


def _exchange(job: Job, plan: Plan, probability: RasterInput | None) -> list[Entry]:
    """Write the first trial for other programs, and score what one has made of it."""
    folder, progress = job.path("folder"), job.progress
    if not folder and not probability:
        return []
    pixels, dimensions = plan.pixels[0], plan.problems[0].dimensions
    values = read_probability(open_raster(probability), pixels, progress) if probability else None
    progress.note(
        f"The rasters are those of the first problem: {pixels:,} pixels, d = {dimensions}, "
        f"seed {plan.seed}, first repeat."
    )
    trial = plan.first_trial(progress)
    if folder:
        write_trial(folder, trial, progress.part(0, 0.05))
    if values is None:
        return []
    return [Entry(OTHER_PROGRAM, pixels, dimensions, 1, trial.score_values(values))]


def _row(entry: Entry) -> list[float | str]:
    case, score = [entry.method, entry.pixels, entry.dimensions, entry.repeat], entry.score
    return [*case, score.error, score.seconds, score.probability_error, entry.name]
