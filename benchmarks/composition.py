"""Shares in space and time: speed, accuracy, agreement and calibration.

    python benchmarks/composition.py [part ...]

With no part named, soils, thesis and scale run. The others (accuracy, foresight, agreement, few,
bounds, areas, covariates and calibration) measure no time. Shares use no numba.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import logging
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from composition_data import TRUTH, pollen, simulated, with_truth
from landlore.core.composition import DirichletGMRF, reconstruct
from landlore.core.composition.crossvalidation import cross_validate
from landlore.core.composition.samplers import chains
from landlore.core.composition.shares import aitchison_distance, close, raise_to_limit
from landlore.core.kriging import Kriging
from landlore.core.progress import QUIET, Log, Progress
from landlore.core.runtime.parallel import thread_count
from measure import DATA, isolated, timed

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "composition"))

from surveys import layer  # noqa: E402

logging.getLogger("landlore").setLevel(logging.ERROR)

HELD_OUT = {
    "gemas, fold 0": ("gemas", ["fold = 0"]),
    "holocene": ("holocene", ["test = 1"]),
    "pollen, whole cells": ("pollen", [f"(lon + 2 * lat) % 5 = {fold}" for fold in range(5)]),
    "pollen, age 225": ("pollen", ["age_bp = 225"]),
    "pollen, age 2950": ("pollen", ["age_bp = 2950"]),
}


def _soils() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    table = np.genfromtxt(DATA / "gemas" / "points.csv", delimiter=",", names=True)
    shares = close(np.array([table[name] for name in ("sand", "silt", "clay")]))
    return np.column_stack([table["x"], table["y"]]), shares, table


def soils(options: Any) -> None:
    """Fold 0 of the European soils, beside kriging each isometric log-ratio."""
    xy, shares, table = _soils()
    out, basis = table["fold"] == 0, linalg.helmert(3)

    def kriged() -> float:
        ratios = basis @ np.log(raise_to_limit(shares, 0.001))
        found = [Kriging().fit(xy[~out], own[~out]).predict(xy[out]).mean for own in ratios]
        return aitchison_distance(shares[:, out], close(np.exp(basis.T @ found))).mean()

    def modelled() -> float:
        model = DirichletGMRF().fit(xy[~out], shares.T[~out], cover=xy)
        return model.validate(xy[out], shares.T[out]).distances.mean()

    kriged()  # Compiles.
    with tempfile.TemporaryDirectory() as folder:
        files = {name: f"{folder}/{name}.tif" for name in ("output", "largest")}
        job = (
            layer("gemas", folder) | files | {"hold_out": "fold = 0", "report": f"{folder}/r.html"}
        )
        runs = {
            "kriging the log-ratios": timed(kriged),
            "Dirichlet-GMRF": timed(modelled),
            "the same, with maps and report": timed(lambda: reconstruct(**job).acd),
        }
    peer = runs["kriging the log-ratios"][1]
    for name, (acd, seconds) in runs.items():
        print(f"{name:32} ACD {acd:.3f} {seconds:6.1f} s {seconds / peer:5.1f} times the kriging's")


def _thesis_size() -> tuple[Any, ...]:
    model, fitting = timed(simulated().fit)
    cells = np.array(list(np.ndindex(59, 36)))
    _, mapping = timed(model.predict_series, cells, model.steps_.times)
    return model.diagnostics_, model.converged_, fitting, mapping


def thesis(options: Any) -> None:
    """Data of the thesis's size, simulated from its Table 1."""
    (summaries, converged, fitting, mapping), peak = isolated(_thesis_size)
    print(f"tuned: {fitting:.1f} s to fit, {mapping:.1f} s to map with bounds, {peak:.2f} GiB")
    print(f"converged: {converged}")
    for found in summaries:
        if found.parameter in TRUTH:
            truth = TRUTH[found.parameter]
            print(
                f"  {found.parameter:12} true {truth:<6g} found {found.mean:.4g} ± {found.sd:.2g}"
            )
    if options.beside:
        seconds = timed(simulated().fit, sampler="hamiltonian", effort=options.beside)[1]
        print(
            f"Hamiltonian, {options.beside}: {seconds:.0f} s, {seconds / fitting:.1f} times as long"
        )


def _fit(shape: tuple[int, int, int], sites: int, times: int) -> tuple[bool, float]:
    count = sites if times == 1 else round(0.77 * sites * times)
    model, seconds = timed(simulated(shape, sites, times, count).fit)
    return model.converged_, seconds


def scale(options: Any) -> None:
    """Ten times the sites and cells: at the thesis's 25 times, and at one."""
    for pair in (
        [((116, 36, 59), 400, 25), ((116, 114, 187), 4000, 25)],
        [((1, 126, 126), 5000, 1), ((1, 400, 400), 50_000, 1)],
    ):
        runs = [isolated(_fit, *size) for size in pair]
        for (_, sites, times), ((converged, seconds), peak) in zip(pair, runs):
            print(
                f"{sites:6,} sites at {times:2} times: {seconds:5.1f} s, "
                f"{seconds / runs[0][0][1]:4.1f} times as long, {peak:.2f} GiB, "
                f"converged: {converged}"
            )


def accuracy(options: Any) -> None:
    """The whole job from its defaults on real data."""
    settings = {"evenness": 0, "smoothness": 1} if options.thesis_model else {}
    for name, (source, conditions) in HELD_OUT.items():
        rows = []
        for condition in conditions:
            with tempfile.TemporaryDirectory() as folder:
                job, log = layer(source, folder) | settings, Log()
                result = reconstruct(**job, hold_out=condition, progress=Progress(log))
            (count,) = (note.split()[0] for note in log.notes if "held out." in note)
            rows.append((result.acd, result.coverage, int(count.replace(",", ""))))
        acd, coverage, _ = np.average(rows, 0, [row[-1] for row in rows])
        print(f"{name:20} ACD {acd:.3f}, coverage {coverage:.3f}")


def foresight(options: Any) -> None:
    """The ACD that the report expects in held-out squares of the soils, beside the real one."""
    xy, shares, table = _soils()
    for block in range(5):
        out = table["block"] == block
        model = DirichletGMRF().fit(xy[~out], shares.T[~out], cover=xy)
        real, expected = (
            model.validate(xy[out], shares.T[out]),
            cross_validate(model, xy[out], QUIET),
        )
        print(
            f"block {block}: ACD {real.distances.mean():.3f}, expected {expected.acd:.3f}; "
            f"coverage {real.covered.mean():.2f}, expected {expected.coverage:.2f}"
        )


def agreement(options: Any) -> None:
    """The tuned sampler beside the Hamiltonian sampler, on all the pollen data."""
    survey = pollen()
    low, high = survey.xy.min(axis=0), survey.xy.max(axis=0)
    cells = low + np.array(list(np.ndindex(*(high - low + 1).astype(int))))
    models = [survey.fit(sampler=sampler) for sampler in ("tuned", "hamiltonian")]
    for name, places in ("all cells", cells), ("the sites", np.unique(survey.xy, axis=0)):
        fast, exact = (model.predict_series(places, np.unique(survey.times)) for model in models)
        ratio = (fast.upper - fast.lower).mean() / (exact.upper - exact.lower).mean()
        difference = abs(fast.mean - exact.mean).mean()
        print(f"{name}: shares differ by {difference:.4f}, widths are {ratio:.3f} times as large")
    for near, sampled in zip(*(model.diagnostics_ for model in models)):
        print(
            f"  {near.parameter:14} {near.mean:.3g} ± {near.sd:.2g}, sampled {sampled.mean:.3g} "
            f"± {sampled.sd:.2g}, R-hat {sampled.rhat:.3f}, effective size {sampled.ess:.0f}"
        )


def _small_sets() -> Iterator[tuple[Any, Any]]:
    """Yield a few soils or pollen cells to fit, and many others to test on."""
    (xy, shares, _), survey = _soils(), pollen()
    for count, seed in itertools.product((12, 25, 50), range(2)):
        order = np.random.default_rng(seed).permutation(len(xy))
        yield tuple((xy[rows], shares.T[rows]) for rows in (order[:count], order[500:800]))
    cell_of = np.unique(survey.xy, axis=0, return_inverse=True)[1].ravel()
    for count, seed in itertools.product((6, 14), range(2)):
        order = np.random.default_rng(seed).permutation(cell_of.max() + 1)
        chosen = (np.isin(cell_of, cells) for cells in (order[:count], order[30:90]))
        yield tuple((survey.xy[rows], survey.shares[rows], survey.times[rows]) for rows in chosen)


def few(options: Any) -> None:
    """The tuned sampler beside two short Hamiltonian chains, on 12 to 69 real observations."""
    chains.SCHEDULES["hamiltonian"]["quick"] = chains.Schedule(80, 150, 150, chains=2)
    for sampler, effort in ("tuned", "standard"), ("hamiltonian", "quick"):
        found = [
            DirichletGMRF(sampler=sampler, effort=effort).fit(*seen, cover=out[0]).validate(*out)
            for seen, out in _small_sets()
        ]
        acd, coverage = np.mean([(one.distances.mean(), one.covered.mean()) for one in found], 0)
        print(f"{sampler:12} ACD {acd:.3f}, coverage {coverage:.3f}")


def bounds(options: Any) -> None:
    """How often the default's 90% intervals hold what they should, in 20 simulations each."""
    for sites, times in (30, 1), (100, 1), (600, 1), (12, 5):
        rows = []
        for seed in range(20):
            data, truth = with_truth(sites, times, seed)
            seen = np.tile(np.arange(sites + 200) < sites, times)
            model = data.fit(seen)
            found = model.predict(data.xy, data.times)
            held = (found.lower <= truth) & (truth <= found.upper)
            new = model.validate(data.xy[~seen], data.shares[~seen], data.times[~seen]).covered
            rows.append([held[seen].mean(), held[~seen].mean(), new.mean(), model.converged_])
        means, errors = np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1) / np.sqrt(len(rows))
        names = "true shares at the sites", "between them", "new observations", "converged"
        scores = (f"{name} {m:.2f} ± {e:.2f}" for name, m, e in zip(names, means, errors))
        print(f"{sites:3} sites at {times} times:", ", ".join(scores))


def areas(options: Any) -> None:
    """How often the 90% bounds of means over squares hold the truth, in 40 simulations each."""
    from regions import SQUARE_SIDES, coverage

    print(f"squares of {SQUARE_SIDES} cells a side | with the cells taken as independent")
    for sites, times in (30, 1), (100, 1), (400, 1), (40, 4):
        ours, simple = np.mean([coverage(sites, times, seed) for seed in range(40)], axis=0).T
        print(f"{sites:3} sites at {times} times:", ours.round(2), "|", simple.round(2))


def covariates(options: Any) -> None:
    """Covariates of several kinds at 250 simulated sites, whose shares follow one of them."""

    def study(seed: int) -> Iterator[tuple[str, list[float]]]:
        rng = np.random.default_rng(seed)
        xy, useful = rng.uniform(0, 100, (550, 2)), rng.normal(size=(550, 1))
        root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 20))
        logs = 0.6 * root @ rng.normal(size=(550, 3)) + rng.normal(0, 0.25, (550, 3))
        shares, noise = np.exp(logs + useful * [0.5, 0, -0.5]), rng.normal(size=(550, 150))
        for kind, given in {
            "none": useful[:, :0],
            "the useful one": useful,
            "it and 150 of noise": np.hstack([useful, noise]),
            "it and 40 smooth ones": np.hstack([useful, root @ noise[:, :40]]),
            "it and 20 rare classes": np.hstack([useful, noise[:, :20] > 2.3]),
            "8 near copies of it": useful + 1e-3 * noise[:, :8],
            "its cube": useful**3,
        }.items():
            model = DirichletGMRF(1).fit(xy[:250], shares[:250], None, given[:250], cover=xy)
            found = model.validate(xy[250:], shares[250:], None, given[250:])
            yield kind, [found.distances.mean(), found.covered.mean()]

    runs = [dict(study(seed)) for seed in range(5)]
    for kind in runs[0]:
        acd, coverage = np.mean([run[kind] for run in runs], axis=0)
        print(f"{kind:24} ACD {acd:.3f}, coverage {coverage:.2f}")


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
    every = (
        soils,
        thesis,
        scale,
        accuracy,
        foresight,
        agreement,
        few,
        bounds,
        areas,
        covariates,
        calibration,
    )
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument(
        "--beside",
        choices=list(chains.SCHEDULES["hamiltonian"]),
        help="time the Hamiltonian sampler too at the thesis's size; standard was 0.1.0's default",
    )
    parser.add_argument("--simulations", type=int, default=400)
    parser.add_argument("--thesis-model", action="store_true", help="no evenness or roughness")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for name in options.parts or list(parts)[:3]:
        parts[name](options)
