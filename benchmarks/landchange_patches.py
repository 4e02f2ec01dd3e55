"""How well patches keep to the probabilities and to the observed sizes, and what they cost.

python benchmarks/landchange_patches.py [fidelity] [speed]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from landlore.core.landchange import calibrate_change, simulate_change, transition_probability
from landlore.core.progress import QUIET
from landlore.core.runtime.jit import use_jit
from measure import DATA, timed

# isort: split
from landmaps import patch_figures
from support import read_raster

YEARS = {
    "plum-island": (1985, 1991),
    "bungo": (2000, 2005),
    "vila-nova": (2002, 2012),
    "dotrules": (1985, 1991),
    "itanhanga": (2006, 2011),
    "martinique": (2000, 2010),
}
REPEATS = 3
MUTED = {"progress": QUIET.muted()}


def calibrated(name: str, model: Path) -> list[Path]:
    """Save a series' model, and return its two maps."""
    maps = [DATA / name / f"landuse_{year}.tif" for year in YEARS[name]]
    calibrate_change(*maps, model=model, **MUTED)
    return maps


def fidelity(model: Path) -> None:
    print("series | transition | ratio of probabilities | mean size | share of expansion")
    settings = {"output": model.with_name("map.tif"), **MUTED}
    for name in YEARS:
        maps, ends = calibrated(name, model), []
        early, start = (read_raster(path)[0] for path in maps)
        bands = read_raster(transition_probability(model, maps[1], **settings).output)
        for seed in range(REPEATS):
            result = simulate_change(model, maps[1], patches=True, seed=seed, **settings)
            ends.append(read_raster(result.output)[0])
        chances = dict(zip(sorted(result.legend.names), bands))
        changed = np.isfinite(start) & (start != ends[0])
        pairs, counts = np.unique([start[changed], ends[0][changed]], axis=1, return_counts=True)
        for old, new in pairs.T[np.argsort(-counts)[:2]].astype(int):
            own = chances[new][start == old]
            taken = np.concatenate([chances[new][(start == old) & (end == new)] for end in ends])
            ours = np.mean([patch_figures(start, end, old, new) for end in ends], axis=0)
            figures = (
                f"{a:.2f} / {b:.2f}" for a, b in zip(ours, patch_figures(early, start, old, new))
            )
            ratio = taken.mean() / np.average(own, weights=own)
            print(name, f"{old} to {new}", f"{ratio:.2f}", *figures, sep=" | ", flush=True)


def speed(model: Path) -> None:
    """Of some repeats the fastest counts, so that compiling does not."""
    print("series | patches | seconds with numba | without")
    for name in ("martinique", "bungo"):
        start = calibrated(name, model)[1]
        for patches in (False, True):
            settings, seconds = {"patches": patches, "output": model.with_name("map.tif")}, []
            for jit in (True, False):
                use_jit(jit)
                runs = (
                    timed(simulate_change, model, start, **settings, **MUTED)
                    for _ in range(REPEATS)
                )
                seconds.append(f"{min(run[1] for run in runs):.2f}")
            print(name, patches, *seconds, sep=" | ", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        for part in sys.argv[1:] or ("fidelity", "speed"):
            {"fidelity": fidelity, "speed": speed}[part](Path(work, "model.landlore"))
