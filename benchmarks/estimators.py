"""The estimators of land change: speed beside `ekde`, growth, memory and accuracy.

    python benchmarks/estimators.py [speed] [growth] [memory] [synthetic] [landscapes] [plum]

`speed` and `growth` run if no part is named, and only they need a quiet machine. `speed` wants
EKDE_PYTHON to name a Python that has `ekde` 0.0.10. That builds with cython<3 and numpy<2, once the
ready-made .cpp files are deleted from its source archive and from that of `hyperclip`. It also
imports `tqdm`.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import estimators_landscapes
import estimators_plum
from landlore.core.benchmark.plan import Experiment
from landlore.core.benchmark.problem import Problem, relative_error
from landlore.core.benchmark.trial import Trial
from landlore.core.landchange.estimators import ESTIMATORS
from landlore.core.runtime.parallel import thread_count
from measure import isolated, run_tool, timed

MILLION = 1_000_000
TUNED, PUBLISHED = 0, 1

EKDE = """
import sys, time, numpy
numpy.bool = bool
from ekde import KDE
changed, fresh = (numpy.load(name).astype(float) for name in ("changed.npy", "fresh.npy"))
start = time.perf_counter()
densities = [KDE(n_jobs=int(sys.argv[1])).fit(x).predict(fresh) for x in (changed, fresh)]
print(time.perf_counter() - start)
numpy.save("density.npy", densities[0])
"""


def ekde(trial: Trial) -> tuple[float, float]:
    """Return the error of `ekde`, and its seconds to fit and evaluate both densities."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "changed.npy", trial.calibration[trial.outcome == 1])
        np.save(folder / "fresh.npy", trial.fresh)
        command = [os.path.abspath(os.environ["EKDE_PYTHON"]), "-c", EKDE, str(thread_count())]
        seconds = float(subprocess.check_output(command, cwd=folder).split()[-1])
        density = np.load(folder / "density.npy")
    return relative_error(density, trial.problem.change_density(trial.fresh)), seconds


def ours(method: int, trial: Trial) -> tuple[float, float]:
    """Return the error, and the median seconds of three runs after one that compiles."""
    scores = [trial.score(ESTIMATORS[method]()) for _ in range(4)]
    return scores[0].error, float(np.median([score.seconds for score in scores[1:]]))


def speed(pixels: int) -> None:
    if "EKDE_PYTHON" not in os.environ:
        raise SystemExit(__doc__)
    for dimensions in 2, 4:
        trial = Trial.drawn(Problem(dimensions), pixels, seed=1)
        error, peer = ekde(trial)
        print(f"d = {dimensions}, ekde: error {error:.3f}, {peer:.2f} s")
        for method in PUBLISHED, TUNED:
            error, seconds = ours(method, trial)
            print(
                f"d = {dimensions}, {ESTIMATORS[method].title}: error {error:.3f}, "
                f"{seconds:.2f} s, {peer / seconds:.1f} times as fast"
            )
    estimator = ESTIMATORS[TUNED]().fit(trial.calibration, trial.outcome)
    rate = pixels / timed(estimator.predict, trial.fresh)[1]
    print(f"The tuned estimator predicts {rate / MILLION:.1f} million rows a second")


def growth(pixels: int) -> None:
    small, large = (ours(TUNED, Trial.drawn(Problem(4), n, seed=1)) for n in (pixels, 10 * pixels))
    print(
        f"Tuned, d = 4, with ten times the pixels: error {small[0]:.3f} to {large[0]:.3f}, "
        f"{small[1]:.2f} s to {large[1]:.2f} s, {large[1] / small[1]:.1f}-fold"
    )


def whole_tool(pixels: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "scores.csv")
        run_tool("syntheticbenchmark", PIXELS=str(pixels), DIMENSIONS="8", OUTPUT=table)
        return table.read_text()


def memory(pixels: int) -> None:
    table, peak = isolated(whole_tool, 10 * pixels)
    print(f"{table}The tool with all methods, {10 * pixels:,} pixels and d = 8: {peak:.2f} GiB")


def synthetic(pixels: int) -> None:
    print("Median error of three seeds:", "; ".join(kind.title for kind in ESTIMATORS))
    for dimensions in 1, 2, 4, 6, 8:
        plans = (Experiment([Problem(dimensions)], [pixels], seed=seed) for seed in (1, 2, 3))
        errors = np.median([[r.score.error for r in plan.entries()] for plan in plans], axis=0)
        ratio = errors[TUNED] / errors[PUBLISHED]
        print(f"d = {dimensions}:", *map("{:.3f}".format, errors), f"tuned/published {ratio:.2f}")


PARTS = {
    "speed": speed,
    "growth": growth,
    "memory": memory,
    "synthetic": synthetic,
    "landscapes": lambda _: estimators_landscapes.compare(),
    "plum": lambda _: estimators_plum.compare(),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "growth"])
    parser.add_argument("--pixels", type=int, default=MILLION)
    arguments = parser.parse_args()
    for part in [PARTS[name] for name in arguments.parts]:
        part(arguments.pixels)
