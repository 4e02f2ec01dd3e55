"""Shares in space and time: accuracy, convergence, calibration and cost.

    python benchmarks/composition.py [speed] [thesis] [scale] [accuracy] [calibration]

With no part named, the first three run: the last two measure no time.
"""

from __future__ import annotations

import argparse
import functools
import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from composition_data import TRUTH, pollen, simulated
from landlore.core.composition import DirichletGMRF
from landlore.core.composition.samplers import chains
from landlore.core.runtime.parallel import thread_count
from measure import DATA, isolated, run_tool, timed

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "composition"))
logging.getLogger("landlore").setLevel(logging.ERROR)

HELD_OUT = {
    "whole cells": [f"(lon + 2 * lat) % 5 = {fold}" for fold in range(5)],
    "age 225": ["age_bp = 225"],
    "age 2950": ["age_bp = 2950"],
}


def worst(model: DirichletGMRF) -> tuple[float, float]:
    """Return the largest R-hat and the smallest effective size."""
    return max(s.rhat for s in model.diagnostics_), min(s.ess for s in model.diagnostics_)


def speed(options: Any) -> None:
    """Both samplers on the pollen data, with the thesis's steps of 100 years."""
    survey, rates = pollen()._replace(step=100), []
    chains.SCHEDULES["published"]["standard"] = chains.Schedule(400, 400, 125)
    for sampler in ("hamiltonian", "published"):
        model, seconds = timed(survey.fit, sampler=sampler, effort=options.effort)
        rhat, size = worst(model)
        rates.append(size / seconds)
        print(f"{sampler}: {seconds:.0f} s, R-hat {rhat:.3f}, effective size {size:.0f}")
    print(f"effective samples per second: {rates[0]:.3g} and {rates[1]:.3g}", end=", ")
    print(f"{rates[0] / rates[1]:.0f} times as many")


def _thesis_size(effort: str) -> tuple[Any, ...]:
    model, fitting = timed(simulated().fit, effort=effort)
    cells = np.array(list(np.ndindex(59, 36)))
    _, mapping = timed(model.predict_series, cells, model.steps_.times)
    return model.diagnostics_, model.cells_.smoothness, fitting, mapping


def thesis(options: Any) -> None:
    """Data of the thesis's size, simulated from its Table 1."""
    (summaries, smoothness, fitting, mapping), peak = isolated(_thesis_size, options.effort)
    print(f"{fitting:.0f} s to fit, {mapping:.0f} s to map, {peak:.2f} GiB")
    print(f"smoothness {smoothness:g} (true 1)")
    for name, mean, sd, rhat, size in summaries:
        truth = f"(true {TRUTH[name]:g})" if name in TRUTH else ""
        print(f"{name}: {mean:.4g} ± {sd:.2g} {truth} R-hat {rhat:.3f}, effective size {size:.0f}")


def _short_run(shape: tuple[int, int, int], sites: int, times: int) -> float:
    chains.SCHEDULES["hamiltonian"]["quick"] = chains.Schedule(40, 40, 20, chains=2)
    survey = simulated(shape, sites, times, round(0.86 * sites * times))
    return timed(survey.fit, effort="quick")[1]


def scale(options: Any) -> None:
    """Two chains of 80 iterations at the pollen data's size, and with ten times more of each."""
    for name, size in {
        "221 sites, 5 times, 1,080 cells": ((60, 27, 40), 221, 5),
        "ten times the cells": ((60, 85, 127), 221, 5),
        "ten times the times": ((120, 27, 40), 221, 50),
        "ten times the sites and cells": ((60, 85, 127), 2210, 5),
    }.items():
        seconds, peak = isolated(_short_run, *size)
        print(f"{name}: {seconds:.1f} s, {peak:.2f} GiB")


def accuracy(options: Any) -> None:
    """The tool from its defaults on the pollen data, with cells and ages held out."""
    path = DATA / "europe-pollen" / "observations.csv"
    given = {
        "INPUT": f"delimitedtext://{path.resolve().as_uri()}?xField=lon&yField=lat&crs=EPSG:4326",
        "FIELDS": ["coniferous", "broadleaved", "unforested"],
        "TIME_FIELD": "age_bp",
        "EFFORT": list(chains.SCHEDULES["hamiltonian"]).index(options.effort),
        **({"EVENNESS": 0, "SMOOTHNESS": 1} if options.thesis_model else {}),
    }
    for name, expressions in HELD_OUT.items():
        runs = [run_tool("reconstructcomposition", **given, HOLD_OUT=e) for e in expressions]
        counts = [int(note.split()[0]) for r in runs for note in r.notes if "held out." in note]
        acd, coverage = np.average([(r["ACD"], r["COVERAGE"]) for r in runs], 0, counts)
        converged = f"{sum(r['CONVERGED'] for r in runs)} of {len(runs)} converged"
        print(f"{name}: {sum(counts)} points, ACD {acd:.3f}, coverage {coverage:.3f}, {converged}")


def calibration(options: Any) -> None:
    """Simulation-based calibration of both samplers."""
    from calibration import SMALL, TINY, ranks, uniformity

    for design, sampler, warm_up, thin, seeds in (
        (SMALL, "hamiltonian", 60, 4, options.simulations),
        (TINY, "published", 800, 200, options.simulations // 4),
    ):
        one = functools.partial(ranks, design, sampler, warm_up, thin)
        with ProcessPoolExecutor(thread_count()) as pool:
            found = list(pool.map(one, range(1000, 1000 + seeds)))
        values = {name: np.array([row[name] for row in found]) for name in found[0]}
        inside = np.mean([abs(column - 0.5) < 0.45 for column in values.values()])
        p_values = {name: uniformity(column) for name, column in values.items()}
        passed = "passes" if min(p_values.values()) > 0.05 / len(values) else "FAILS"
        print(f"{sampler} {passed} in {seeds} runs; 90% intervals hold {inside:.3f} of truths")
        print("  p:", ", ".join(f"{name} {p:.3f}" for name, p in p_values.items()))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, thesis, scale, accuracy, calibration)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument(
        "--effort", choices=list(chains.SCHEDULES["hamiltonian"]), default="standard"
    )
    parser.add_argument("--simulations", type=int, default=400)
    parser.add_argument("--thesis-model", action="store_true", help="no evenness or roughness")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for name in options.parts or list(parts)[:3]:
        parts[name](options)
