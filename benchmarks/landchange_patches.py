"""What a simulation in patches costs without numba, on the series with least and most change.

python benchmarks/landchange_patches.py
"""

import tempfile
from pathlib import Path

from landlore.core.landchange import calibrate_change, simulate_change
from landlore.core.progress import QUIET
from landlore.core.runtime.jit import use_jit
from measure import DATA, timed

SERIES = {"martinique": (2000, 2010), "bungo": (2000, 2005)}
REPEATS = 3  # The fastest counts, so that compiling does not.


def seconds(model: Path, start: Path, *, jit: bool, **settings: object) -> float:
    use_jit(jit)
    settings |= {"output": model.with_name("map.tif"), "progress": QUIET.muted()}
    return min(timed(simulate_change, model, start, **settings)[1] for _ in range(REPEATS))


if __name__ == "__main__":
    print("series | job | seconds with numba | without | ratio")
    with tempfile.TemporaryDirectory() as work:
        model, report = Path(work, "model.landlore"), Path(work, "report.html")
        jobs = {
            "single pixels": {},
            "patches": {"patches": True},
            "patches and report": {"patches": True, "report": report},
        }
        for name, years in SERIES.items():
            maps = [DATA / name / f"landuse_{year}.tif" for year in years]
            calibrate_change(*maps, model=model, progress=QUIET.muted())
            for job, settings in jobs.items():
                fast, slow = (seconds(model, maps[1], jit=jit, **settings) for jit in (True, False))
                print(f"{name} | {job} | {fast:.2f} | {slow:.2f} | {slow / fast:.2f}", flush=True)
