"""What holds for all tools. Name a part, and then some tools or none for all.

stalls: the longest time that the progress stands still, at ten times the sample's size.
gains: what numba and the direct calls of BLAS save of the whole tool, on the sample.
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from osgeo import gdal

from landlore.core.io.featurefile import FeatureFile
from landlore.core.io.features import POINT, Features, point_shapes
from landlore.core.io.featurewriter import write_features
from landlore.core.io.points import read_point_rows
from landlore.core.progress import QUIET
from landlore.core.runtime import blas
from measure import run_tool, timed, use_numba
from product.uses import USES, add_first_results, as_texts, inputs, outputs

TIMES = 10
TENFOLD = {"CELL_SIZE": 7.5, "PIXELS": "1000000,4000000"}  # A default map has cells of 25 m.


def enlarge(sample: Path, folder: Path) -> Path:
    """Write the sample with ten times the pixels, and ten points scattered about each."""
    folder.mkdir()
    generator, percent = np.random.default_rng(0), f"{100 * TIMES**0.5}%"
    for path in sample.glob("*.tif"):
        gdal.Translate(str(folder / path.name), str(path), options=f"-outsize {percent} {percent}")
    for path in sample.glob("*.gpkg"):
        layer = FeatureFile(path)
        if layer.simple_type != POINT:
            (folder / path.name).write_bytes(path.read_bytes())
            continue
        fields = [field for field in layer.fields if field.name != "fid"]
        rows = read_point_rows(layer, [field.name for field in fields], QUIET)
        _, site = np.unique(rows.xy, axis=0, return_inverse=True)
        shifts = generator.normal(0, 100, (TIMES, len(site), 2))[:, site.ravel()]
        shapes = point_shapes((rows.xy + shifts).reshape(-1, 2))
        cells = list(zip(*rows.columns)) * TIMES or [()] * len(shapes)
        write_features(folder / path.name, Features(fields, cells, shapes, POINT, layer.crs))
    return folder


def longest_stall(tool: str, parameters: dict[str, object]) -> tuple[float, str, float]:
    """Return the longest seconds with no move of the bar or its text, that text, and the total."""
    import processing
    from qgis.core import QgsProcessingFeedback
    from qgis.PyQt.QtCore import Qt

    moves = [(time.perf_counter(), "Starting")]

    class Feedback(QgsProcessingFeedback):
        def setProgressText(self, text: str) -> None:
            moves.append((time.perf_counter(), text))

    feedback = Feedback()
    feedback.progressChanged.connect(
        lambda _: moves.append((time.perf_counter(), moves[-1][1])),
        Qt.ConnectionType.DirectConnection,
    )
    processing.run(f"landlore:{tool}", as_texts(parameters), feedback=feedback)
    times = [*(when for when, _ in moves), time.perf_counter()]
    longest = int(np.diff(times).argmax())
    return times[longest + 1] - times[longest], moves[longest][1], times[-1] - times[0]


def stalls(sample: Path, tools: list[str]) -> None:
    use_numba(False)
    large = add_first_results(enlarge(sample, sample.with_name("large")))
    for tool in tools:
        parameters = inputs(tool, large, TENFOLD) | outputs(tool, sample.with_name(tool))
        seconds, stage, total = longest_stall(tool, parameters)
        print(f"{tool:24} {seconds:4.1f} s of {total:5.1f} s: {stage}", flush=True)


def gains(sample: Path, tools: list[str]) -> None:
    add_first_results(sample)
    print("Seconds with both, and the times as long without numba, and without calling BLAS")
    for tool in tools:
        parameters = inputs(tool, sample, {}) | outputs(tool, sample.with_name(tool))
        use_numba(True)
        both = min(timed(run_tool, tool, **parameters)[1] for _ in range(2))
        with mock.patch.object(blas, "_LARGE", np.inf):
            without_blas = timed(run_tool, tool, **parameters)[1]
        use_numba(False)
        without_numba = timed(run_tool, tool, **parameters)[1]
        print(f"{tool:24} {both:5.1f} {without_numba / both:5.2f} {without_blas / both:5.2f}")


if __name__ == "__main__":
    part, *chosen = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(run_tool("sampledata", FOLDER=Path(scratch, "sample"))["FOLDER"])
        {"stalls": stalls, "gains": gains}[part](folder, chosen or list(USES))
