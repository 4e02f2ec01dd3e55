"""The tool that compares calibration methods on a problem whose truth is known."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter, advanced
from ..common.run import Run
from ..landchange.fields import KERNELS, METHODS

# The paper's constants. In lower case, each name is a field of `Problem`.
CONSTANTS = {
    "RATE": ("Share of the pixels that change", 0.002),
    "VARIANCE": ("Variance of each variable", 1.96),
    "COVARIANCE": ("Covariance of each pair of variables", 0.59),
    "OFFSET": ("Offset of the two modes of change, along each variable", 1.0),
    "CHANGE_VARIANCE": ("Variance within a mode of change", 0.49),
    "CHANGE_COVARIANCE": ("Covariance within a mode of change", 0.245),
}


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
            declare.title(),
            declare.features_output("OUTPUT", "Scores"),
            declare.folder_output("The first problem of the lists, as rasters", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.benchmark import compare_methods

        run.call(compare_methods)
