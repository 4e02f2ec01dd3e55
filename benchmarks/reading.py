"""Time and memory of reading a CSV of a million points, beside OGR's Python bindings.

.venv/bin/python benchmarks/reading.py
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np

from landlore.core.geo.gdalcalls import ogr
from landlore.core.io.points import read_points
from landlore.core.progress import Log, Progress
from measure import isolated, timed

COUNT = 1_000_000


class Pauses(Log):
    """Keeps the longest time for which Cancel went unheard."""

    longest = last = 0.0

    def cancelled(self) -> bool:
        now = time.perf_counter()
        self.longest, self.last = max(self.longest, now - (self.last or now)), now
        return False


def write(path: Path) -> None:
    random = np.random.default_rng(0)
    xy = random.uniform([500_000, 5_000_000], [600_000, 5_100_000], (COUNT, 2))
    columns = np.column_stack([np.arange(COUNT), xy, random.lognormal(3, 0.5, (COUNT, 2))])
    np.savetxt(path, columns, "%d,%.2f,%.2f,%.2f,%.2f", header="id,x,y,zinc,lead", comments="")


def by_ogr(path: Path) -> list[tuple[float, ...]]:
    file = ogr.Open(str(path))
    return [
        (one.GetFieldAsDouble(1), one.GetFieldAsDouble(2), one.GetFieldAsDouble(3))
        for one in file.GetLayer(0)
    ]


def run_ogr(path: Path) -> float:
    return timed(by_ogr, path)[1]


def run_landlore(path: Path) -> tuple[float, float]:
    pauses = Pauses()
    points, seconds = timed(read_points, path, ["zinc"], Progress(pauses))
    pauses.cancelled()
    if len(points) != COUNT:
        raise SystemExit(f"{len(points):,} points were read.")
    return seconds, pauses.longest


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "points.csv")
        theirs, their_peak = isolated(run_ogr, path)
        (ours, pause), peak = isolated(run_landlore, path)
    print("| Reader | Seconds | Times OGR | Peak GiB | Longest wait for Cancel |")
    print("|---|---|---|---|---|")
    print(f"| OGR, features in Python | {theirs:.1f} | 1.00 | {their_peak:.2f} | |")
    print(f"| Landlore | {ours:.1f} | {ours / theirs:.2f} | {peak:.2f} | {pause:.1f} s |")


if __name__ == "__main__":
    main()
