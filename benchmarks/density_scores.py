"""The accuracy of point density, home ranges and relative risk, beside simple rules.

    python benchmarks/density_scores.py [points] [globe] [animals] [walks] [den] [risk]

With no part named, all run. Log densities are per m², at points that the fit did not see.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.optimize import brentq
from scipy.spatial import cKDTree
from scipy.stats import rayleigh

from landlore.core.density import AdaptiveDensity, map_density
from landlore.core.density.bandwidths.request import BandwidthRequest
from landlore.core.density.estimator import fit_density
from landlore.core.density.maps.globe import spiral
from landlore.core.density.risk.choice import fit_risk
from landlore.core.density.risk.pooled import Pooled
from landlore.core.density.strays import strays
from landlore.core.density.sums.atpoints import evaluate
from landlore.core.density.tracks.movement import Track
from landlore.core.geo.sphere import plane_or_sphere
from landlore.core.io.points import read_points
from measure import DATA

GLOBE_AREA = 5.1e14
NORMAL_AREA = -2 * np.pi * np.log(0.05)  # Of the 95% contour of a standard normal.
SPOT, SPOT_RADIUS = (700, 300), 120


def table(name: str) -> np.ndarray:
    return np.genfromtxt(DATA / name, None, delimiter=",", names=True, encoding="utf-8")


def xy(rows: np.ndarray) -> np.ndarray:
    return np.column_stack([rows["x"], rows["y"]]).astype(float)


def lattice(low: np.ndarray | float, high: np.ndarray | float, side: int) -> np.ndarray:
    steps = np.linspace(np.broadcast_to(low, 2), np.broadcast_to(high, 2), side).T
    return np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)


def reference_bandwidth(points: np.ndarray) -> float:
    """Return the k that is best for normal points, which most home-range tools start from."""
    return float(np.sqrt(points.var(axis=0).sum()) * len(points) ** (-1 / 6))


def contour_level(densities: np.ndarray) -> float:
    """Return the density at the 95% contour, from those on a lattice."""
    ranked = np.sort(densities)[::-1]
    return float(ranked[np.searchsorted(np.cumsum(ranked), 0.95 * ranked.sum())])


def track_fits(path: np.ndarray, times: np.ndarray) -> Iterator[AdaptiveDensity]:
    """Yield the fits with times, without them, and with the reference bandwidth."""
    yield AdaptiveDensity().fit(path, times=times)
    yield AdaptiveDensity().fit(path)
    yield AdaptiveDensity("fixed", reference_bandwidth(path)).fit(path)


def points() -> None:
    redwood, fires = xy(table("redwood/seedlings.csv")), xy(table("forest-fires/fires.csv"))
    print("method     Redwood k, alpha | log density of the odd fires, from the even")
    for method in ("tuned", "published", "fixed"):
        fit = AdaptiveDensity(method).fit(redwood)
        score = np.log(AdaptiveDensity(method).fit(fires[::2]).predict(fires[1::2])).mean()
        print(f"{method:10} {fit.bandwidth_:.4f} {fit.sensitivity_:5.2f} | {score:.2f}")


def globe() -> None:
    quakes = table("earthquakes/points.csv")

    def run(folder: Path, turn: int) -> tuple[np.ndarray, np.ndarray]:
        for name, test in (("earlier", 0), ("later", 1)):
            places = xy(quakes[quakes["test"] == test])
            places[:, 0] = (places[:, 0] + turn + 180) % 360 - 180
            np.savetxt(folder / f"{name}.csv", places, "%.6f", ",", header="lon,lat", comments="")
        outputs = {"output": folder / "map.tif", "predictions": folder / "found.gpkg"}
        map_density(folder / "earlier.csv", targets=folder / "later.csv", cell_size=1, **outputs)
        cells = gdal.Open(str(outputs["output"])).ReadAsArray()
        found = read_points(outputs["predictions"], ["density"], around=plane_or_sphere)
        return found.numbers, np.roll(cells, -turn, 1)

    with tempfile.TemporaryDirectory() as scratch:
        (density, cells), *turned = (run(Path(scratch), turn) for turn in (0, 24, 101, 180))
    moved = max(np.abs(other - cells).max() for _, other in turned) / cells.max()
    print(f"later earthquakes {np.log(density).mean():.2f}, even {-np.log(GLOBE_AREA):.2f}")
    print(f"turning the globe moves a cell by at most {moved:.1g} of the peak")


def animals() -> None:
    print("log density and share inside of the later fixes | with times | without | reference")
    for species in "buffalo", "jaguar", "coati":
        fixes, scores = table(f"{species}/points.csv"), []
        names, counts = np.unique(fixes["animal"], return_counts=True)
        for animal in names[counts == counts.max()] if species == "coati" else names:
            track = fixes[fixes["animal"] == animal]
            earlier, later = np.split(track, [len(track) // 2])
            path = xy(earlier)
            margin = np.ptp(path, axis=0).max()
            cells = lattice(path.min(axis=0) - margin, path.max(axis=0) + margin, 700)
            for fit in track_fits(path, earlier["t"]):
                density, level = fit.predict(xy(later)), contour_level(fit.predict(cells))
                scores.append([np.log(density).mean(), np.mean(density >= level)])
        means = np.reshape(scores, (-1, 3, 2)).mean(axis=0)
        print(f"{species:8}", " | ".join(f"{score:.2f} {inside:.1%}" for score, inside in means))


def den() -> None:
    def area(fixes: np.ndarray, request: BandwidthRequest) -> float:
        """Integrate at places that follow each kernel, since a lattice would miss narrow ones."""
        kernels = fit_density(fixes, np.ones(len(fixes)), None, request).kernels
        places = spiral(kernels.centre, kernels.bandwidths, 300, np.inf).reshape(2, -1).T
        density, mass = evaluate(kernels, places), kernels.mass.repeat(300) / 300
        order = np.argsort(-density)
        return (mass / density)[order][np.cumsum(mass[order]) < 0.95].sum()

    def true_area(away: float, width: float) -> float:
        shares, scales = np.array([1 - away, away]), (width, 1000)
        return np.pi * brentq(lambda r: shares @ rayleigh.sf(r, scale=scales) - 0.05, 0, 1e4) ** 2

    print("share away, den's sd | of 100 within a factor of 4, median ratio: ours | reference")
    exact = [(0.15, 60), (0.2, 40), (0.3, 10), (0.4, 100), (1.0, 1000)]
    for row, (away, width) in enumerate([*exact, (0.2, 60), (0.3, 60)]):
        areas, by_chance = [], row >= len(exact)
        for seed in range(100):
            random = np.random.default_rng(seed)
            count = random.integers(15, 31)
            forays = random.binomial(count, away) if by_chance else round(away * count)
            spread = np.where(np.arange(count) < forays, 1000, width)
            fixes = random.normal(0, spread[:, None], (count, 2))
            ours = area(fixes[~strays(fixes, np.ones(count))], BandwidthRequest())
            areas.append([ours, area(fixes, BandwidthRequest("fixed", reference_bandwidth(fixes)))])
        ratios = np.transpose(areas) / true_area(away, width)
        scores = (f"{np.sum((r > 1 / 4) & (r < 4))} {np.median(r):.2f}" for r in ratios)
        print(f"{away:.0%}{' by chance' * by_chance} {width:4} |", " | ".join(scores))


def walks() -> None:
    cells = lattice(-6, 6, 81)
    truth = np.exp(-np.square(cells).sum(axis=1) / 2)
    print("memories, fixes in each | range held with times, without, reference | interval holds")
    for duration, rate, repeats in ((20, 100, 10), (20, 10, 40), (100, 10, 20), (100, 0.5, 40)):
        times, kept = np.arange(0, duration, 1 / rate), np.exp(-1 / rate)
        paths = np.random.default_rng(0).normal(size=(len(times), repeats, 2))
        for step in range(1, len(times)):
            paths[step] = kept * paths[step - 1] + np.sqrt(1 - kept**2) * paths[step]
        held, covered = [], []
        for path in paths.swapaxes(0, 1):
            fits = list(track_fits(path, times))
            inside = [(own := fit.predict(cells)) >= contour_level(own) for fit in fits]
            held.append([truth[own].sum() / truth.sum() for own in inside])
            area = inside[0].sum() * (cells[1, 0] - cells[0, 0]) ** 2
            track = Track.fitted(path, times, np.ones(len(times)))
            low, high = track.area_interval(area, np.array([fits[0].bandwidth_]))
            covered.append(low < NORMAL_AREA < high)
        shares = ", ".join(f"{share:.1%}" for share in np.mean(held, axis=0))
        print(f"{duration:4} {rate:4} | {shares} | {sum(covered)} of {repeats}")


def risk() -> None:
    cells = lattice(20, 980, 25)
    in_spot = np.hypot(*(cells - SPOT).T) < SPOT_RADIUS

    def homes(random: np.random.Generator, count: int) -> np.ndarray:
        town = random.normal(300, 60, (count, 2))
        return np.where(random.random((count, 1)) < 0.4, town, random.uniform(0, 1000, (count, 2)))

    def study(seed: int, ratio: float, districts: int) -> list[float]:
        random = np.random.default_rng(seed)
        everyone = homes(random, 20_000)
        odds = np.where(np.hypot(*(everyone - SPOT).T) < SPOT_RADIUS, ratio, 1.0)
        cases = everyone[random.choice(len(everyone), 300, replace=False, p=odds / odds.sum())]
        controls, counts = homes(random, 1000), np.ones(1000)
        if districts:
            district = cKDTree(everyone[:districts]).query(everyone)[1]
            counts = np.bincount(district).astype(float)
            controls = np.column_stack([np.bincount(district, own) / counts for own in everyone.T])
        fit = fit_risk(Pooled.of(cases, np.ones(len(cases)), controls, counts), None)
        found = fit.field.at(cells)
        simple = AdaptiveDensity("fixed", reference_bandwidth(cases))
        over = np.log(simple.fit(cases).predict(cells))
        over -= np.log(simple.fit(controls, counts).predict(cells))
        truth = np.log(np.where(in_spot, ratio, 1.0) / odds.mean())
        errors = [np.sqrt(np.mean((own - truth) ** 2)) for own in (found.log_risk, over)]
        flagged = (found.p_value < 0.05) & ((found.log_risk > 0) | (ratio == 1))
        return [flagged[in_spot | (ratio == 1)].mean(), fit.varies, *errors]

    print("ratio, districts | area or spot outlined, said to vary | RMSE ours, reference")
    for ratio, districts, repeats in ((1, 0, 100), (1, 200, 50), (2, 0, 30), (4, 0, 30)):
        flagged, varies, *errors = np.mean([study(s, ratio, districts) for s in range(repeats)], 0)
        print(f"{ratio} {districts:4} | {flagged:.1%} {varies:.0%} |", np.round(errors, 2))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (points, globe, animals, walks, den, risk)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()
