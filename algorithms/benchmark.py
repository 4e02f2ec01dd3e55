"""The tool that compares calibration methods on a problem whose truth is known."""

from __future__ import annotations

from ..core.specs import benchmark
from .common.base import Tool
from .common.run import Run


class SyntheticBenchmark(Tool):
    specification = benchmark.COMPARE_METHODS

    def execute(self, run: Run) -> None:
        from ..core.benchmark import compare_methods

        run.call(compare_methods)


TOOLS = [SyntheticBenchmark]
