"""The tool that compares calibration methods on a problem whose truth is known."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.errors import InputError
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter, advanced
from ..common.run import Run
from ..landchange.fields import METHODS

if TYPE_CHECKING:
    from ...core.benchmark.plan import Plan, Result

KERNELS = "Box", "Gaussian"

# The paper's constants. In lower case, each name is a field of `Problem`.
CONSTANTS = {
    "RATE": ("Share of the pixels that change", 0.002),
    "VARIANCE": ("Variance of each variable", 1.96),
    "COVARIANCE": ("Covariance of each pair of variables", 0.59),
    "OFFSET": ("Offset of the two modes of change, along each variable", 1.0),
    "CHANGE_VARIANCE": ("Variance within a mode of change", 0.49),
    "CHANGE_COVARIANCE": ("Covariance within a mode of change", 0.245),
}
FIELDS = [
    *((name, int) for name in ("method", "pixels", "dimensions", "repeat")),
    *((name, float) for name in ("error", "seconds", "probability_error")),
    ("name", str),
]


class SyntheticBenchmark(Tool):
    title = "Compare calibration methods"
    about = """Tries the methods that estimate the probability of land change on a made-up problem
    whose true probability is known, and reports the error and time of each. The problem is that
    of Mazy and Longaretti (2022). It needs no input.

    To test another program, save the problem as rasters and let the program make a probability
    map from them. Then run this tool again with the same settings and that map."""
    example = """Run it as it is. Then set the numbers of variables to 2,4,6,8 to see how each
    method copes with more of them."""
    keywords = ("benchmark", "synthetic", "kde", "calibration", "land use", "accuracy")

    def declare(self) -> list[Parameter]:
        return [
            declare.text(
                "PIXELS",
                "Numbers of pixels",
                "A list such as 1e5,1e6. Each may be up to 1e7.",
                default="100000,400000",
            ),
            declare.text(
                "DIMENSIONS", "Numbers of variables", "A list, each from 1 to 8.", default="2,4"
            ),
            declare.choice("METHODS", "Methods", METHODS, default=list(range(len(METHODS)))),
            declare.integer(
                "REPEATS", "Repeats", "Each draws new pixels.", default=1, low=1, high=100
            ),
            declare.raster(
                "PROBABILITY",
                "Another program's probability of change, to be scored",
                "Made from the problem's rasters, which were saved with these same settings.",
                optional=True,
            ),
            *(
                advanced(declare.number(name, label, default=default, low=-1000, high=1000))
                for name, (label, default) in CONSTANTS.items()
            ),
            advanced(declare.choice("KERNEL", "Kernel of Bayes-eKDE as published", KERNELS)),
            advanced(
                declare.integer(
                    "BINS", "Bins across that kernel (odd)", default=51, low=1, high=501
                )
            ),
            advanced(
                declare.integer("NODES", "Nodes of the perceptron", default=10, low=1, high=200)
            ),
            declare.seed(),
            declare.features_output("OUTPUT", "Scores"),
            declare.folder_output("The first problem of the lists, as rasters", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.benchmark.findings import add_findings

        plan, report = _plan(run), run.report()
        results = _exchange(run, plan)
        if report or run.given("OUTPUT") or not run.given("FOLDER"):
            results = [*plan.results(run.progress.part(0.05, 0.95)), *results]
        rows = (
            [r.method, r.pixels, r.dimensions, r.repeat]
            + [r.score.error, r.score.seconds, r.score.probability_error, r.name]
            for r in results
        )
        run.write_features("OUTPUT", FIELDS, rows)
        if report:
            add_findings(report, plan, results)


def _plan(run: Run) -> Plan:
    from ...core.benchmark.plan import DIMENSIONS, PIXELS, Plan, whole_numbers
    from ...core.benchmark.problem import Problem

    methods = sorted(set(run.choices("METHODS")))
    if not methods:
        raise InputError("No method is chosen. Tick at least one.")
    constants = {name.lower(): run.number(name) for name in CONSTANTS}
    dimensions = whole_numbers(run.text("DIMENSIONS"), run.label("DIMENSIONS"), DIMENSIONS)
    return Plan(
        [Problem(count, **constants) for count in dimensions],
        whole_numbers(run.text("PIXELS"), run.label("PIXELS"), PIXELS),
        methods,
        run.integer("REPEATS"),
        run.integer("SEED"),
        KERNELS[run.choice("KERNEL")].lower(),
        run.integer("BINS"),
        run.integer("NODES"),
    )


def _exchange(run: Run, plan: Plan) -> list[Result]:
    """Write the first trial for other programs, and score what one has made of it."""
    from ...core.benchmark.exchange import read_probability, write_trial
    from ...core.benchmark.plan import Result
    from ...core.benchmark.trial import OTHER_PROGRAM

    folder, raster = run.output("FOLDER"), run.optional_raster("PROBABILITY")
    if folder is None and raster is None:
        return []
    pixels, dimensions = plan.pixels[0], plan.problems[0].dimensions
    values = read_probability(raster, pixels, run.progress) if raster else None
    run.progress.note(
        f"The rasters are those of the first problem: {pixels:,} pixels, d = {dimensions}, "
        f"seed {plan.seed}, first repeat."
    )
    trial = plan.first_trial(run.progress)
    if folder:
        write_trial(folder, trial, run.progress.part(0, 0.05))
    if values is None:
        return []
    return [Result(OTHER_PROGRAM, pixels, dimensions, 1, trial.score_values(values))]
