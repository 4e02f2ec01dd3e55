"""The whole job of comparing methods. It needs GDAL."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import InputError
from ..io.features import Features, Field
from ..io.rasters import RasterInput, open_raster
from ..jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ..landchange.estimators import METHODS
from ..progress import QUIET, Progress
from ..reporting.report import Report
from ..specs import benchmark as specs
from ..specs.common import SEED
from ..specs.landlearning import BINS, KERNEL
from .exchange import read_probability, write_trial
from .findings import add_findings
from .plan import DIMENSIONS, PIXELS, Entry, Experiment, whole_numbers
from .problem import Problem
from .trial import OTHER_PROGRAM

_FIELDS = [
    *(Field(name, int) for name in ("method", "pixels", "dimensions", "repeat")),
    *(Field(name, float) for name in ("error", "seconds", "probability_error")),
    Field("name", str),
]


class ComparisonResult(Result):
    """The table of scores, the folder of rasters and the report that `compare_methods` wrote."""


@runs(specs.COMPARE_METHODS)
def compare_methods(
    job: Job,
    *,
    pixels: str | Sequence[int] = specs.PIXELS.default,
    dimensions: str | Sequence[int] = specs.DIMENSIONS.default,
    methods: str | Sequence[str] = specs.METHODS.default,
    repeats: int = specs.REPEATS.default,
    probability: RasterInput | None = None,
    rate: float = specs.RATE.default,
    variance: float = specs.VARIANCE.default,
    covariance: float = specs.COVARIANCE.default,
    offset: float = specs.OFFSET.default,
    change_variance: float = specs.CHANGE_VARIANCE.default,
    change_covariance: float = specs.CHANGE_COVARIANCE.default,
    kernel: str = KERNEL.default,
    bins: int = BINS.default,
    nodes: int = specs.NODES.default,
    seed: int = SEED.default,
    title: str | None = None,
    output: FeatureOutput | None = None,
    folder: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> ComparisonResult:
    """Score the methods of land change on the problem of Mazy and Longaretti (2022), section 7.

    Examples
    --------
    >>> compare_methods(pixels=[30_000], dimensions=[2], output="scores.csv").output.name
    'scores.csv'
    """
    chosen = sorted(set(map(METHODS.index, methods)))
    if not chosen:
        raise InputError("No method is chosen. Tick at least one.")
    constants = rate, variance, covariance, offset, change_variance, change_covariance
    counts = whole_numbers(dimensions, "Numbers of variables", DIMENSIONS)
    problems = [Problem(count, *constants) for count in counts]
    sizes = whole_numbers(pixels, "Numbers of pixels", PIXELS)
    plan = Experiment(problems, sizes, chosen, repeats, seed, kernel, bins, nodes)
    entries = _exchange(job, plan, probability)
    if job.wants("output", "report") or not job.wants("folder"):
        entries = [*plan.entries(progress.part(0.05, 0.95)), *entries]
    job.write_features("output", Features(_FIELDS, list(map(_row, entries))))
    if page := Report.of(job, title or "Compare calibration methods"):
        add_findings(page, plan, entries)
    return job.finish(ComparisonResult)


def _exchange(job: Job, plan: Experiment, probability: RasterInput | None) -> list[Entry]:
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
