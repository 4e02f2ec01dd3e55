"""A generated valley whose towns grow at three dates, with what explains their growth."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import ndimage

from ..io.legend import Legend
from ..io.rasterwriter import write_raster
from .valley import GRID, elevation, river_distance, smooth_field, write_features, write_table

FOREST, BUILT, FARMLAND, WATER = 1, 2, 3, 4
YEARS = 2000, 2010, 2020
LAND_USE = Legend(
    {FOREST: "Forest", BUILT: "Built", FARMLAND: "Farmland", WATER: "Water"},
    {FOREST: "#3c7a47", BUILT: "#c4352d", FARMLAND: "#ead99a", WATER: "#6aaed6"},
)
SOILS = Legend({1: "Loam", 2: "Clay", 3: "Sand"}, {1: "#8c6d46", 2: "#c98f6b", 3: "#eadcae"})
REGIONS = Legend({1: "West", 2: "East"}).of([1, 2])
PROTECTED = Legend({0: "Open", 1: "Protected"}, {0: "#f0f0f0", 1: "#117733"})

# Row, column and radius in cells.
_TOWNS = np.array([(150, 95, 17), (178, 215, 11), (100, 330, 13), (232, 60, 6), (70, 190, 5)])
_BYPASS = np.array(
    [(232, 60), (222, 110), (208, 160), (196, 215), (165, 275), (135, 320), (100, 330)]
)
# Name, weight of building, year from which it holds, and corners as rows and columns.
_ZONES = [
    ("Green belt", 0.0, 2020, [(160, 60), (160, 130), (190, 135), (195, 60)]),
    ("Restraint", 0.25, 2020, [(75, 335), (75, 385), (125, 385), (125, 335)]),
    ("Growth area", 5.0, 2030, [(150, 228), (140, 270), (175, 280), (190, 235)]),
]
_DISTRICTS = "Westbury", "Northfield", "Easton", "Lowmead", "Riverside", "Southwood"
_CARBON: dict[str, list] = {
    "class": list(LAND_USE.names),
    "name": list(LAND_USE.names.values()),
    "carbon": [160, 30, 65, 0],  # Tonnes a hectare, with the soil's.
}


def write_sample(folder: Path, seed: int) -> list[Path]:
    """Write the land-use maps, variables, roads, regions, districts, stocks and scenarios."""
    random = np.random.default_rng([seed, 1])
    height = elevation(seed)
    slope = np.degrees(np.arctan(np.hypot(*np.gradient(height, GRID.cell_width))))
    lines = _roads(random)
    roads = _distance_to(lines)
    soil = 1 + np.argmax([smooth_field(random, 500, 0.5) for _ in range(3)], axis=0)
    row, column = np.indices(GRID.shape)
    east = column + 15 * smooth_field(random, 1500, 0) > 230
    reserve = np.hypot(row - 120, (column - 135) / 1.3) + 5 * smooth_field(random, 300) < 26
    land = _first_map(random, slope, soil, roads)
    rasters: dict[str, tuple[np.ndarray, str, Legend | None]] = {
        "elevation": (height, "Elevation (m)", None),
        "slope": (slope, "Slope (degrees)", None),
        "road_distance": (roads, "Distance to a road (m)", None),
        "soil": (soil, "Soil", SOILS),
        "regions": (1 + east, "Region", REGIONS),
        "protected": (reserve, "Protected", PROTECTED),
    }
    for year in YEARS:
        rasters[f"land_use_{year}"] = land, f"Land use in {year}", LAND_USE
        land = _ten_years_on(land, random, slope, soil, roads, east)
    scenario: dict[str, list[float]] = {
        "from_class": [FARMLAND, FOREST, FARMLAND],
        "to_class": [BUILT, BUILT, FOREST],
        "probability": [0.08, 0.005, 0.05],
        "years": [10, 10, 10],
    }
    paths = [
        write_raster(folder / f"{name}.tif", GRID, values, [description], legend)
        for name, (values, description, legend) in rasters.items()
    ]
    return [
        *paths,
        _write_roads(folder / "roads.gpkg", lines),
        _write_zoning(folder / "zoning.gpkg"),
        _write_districts(folder / "districts.gpkg"),
        write_table(folder / "carbon.csv", _CARBON),
        write_table(folder / "scenario.csv", scenario),
        _write_areas(folder / "areas.csv", rasters[f"land_use_{YEARS[-1]}"][0]),
    ]


def _write_roads(path: Path, lines: list[np.ndarray]) -> Path:
    shapes = [f"LINESTRING ({_wkt(line)})" for line in [*lines, _BYPASS]]
    names = [*(f"Road {number}" for number in range(1, len(lines) + 1)), "Planned bypass"]
    return write_features(path, shapes, {"name": names, "year": [1990] * len(lines) + [2030]})


def _write_zoning(path: Path) -> Path:
    names, weights, years, corners = zip(*_ZONES)
    shapes = [f"POLYGON (({_wkt(np.array([*ring, ring[0]]))}))" for ring in corners]
    columns = {"name": names, "weight": weights, "to_class": [BUILT] * len(names), "year": years}
    return write_features(path, shapes, columns)


def _write_districts(path: Path) -> Path:
    """Six municipalities that share the valley between them."""
    nodes = np.stack(np.meshgrid([0, 165, 300], [0, 145, 275, 400], indexing="ij"), axis=-1) - 0.5
    nodes[1, :, 0] += 20, -25, 10, -30
    nodes[:, 1:3, 1] += [[-15, 10], [10, 0], [-5, -20]]
    rings = [
        nodes[[row, row, row + 1, row + 1, row], [column, column + 1, column + 1, column, column]]
        for row in range(2)
        for column in range(3)
    ]
    return write_features(
        path, [f"POLYGON (({_wkt(ring)}))" for ring in rings], {"name": _DISTRICTS}
    )


def _write_areas(path: Path, land: np.ndarray) -> Path:
    """A plan for a quarter more built land in each decade, and no loss of forest."""
    built, forest = (
        round((land == code).sum() * GRID.cell_area / 1e4, -1) for code in (BUILT, FOREST)
    )
    columns: dict[str, list] = {
        "class": [BUILT, BUILT, FOREST, FOREST],
        "name": ["Built", "Built", "Forest", "Forest"],
        "year": [2030, 2040, 2030, 2040],
        "hectares": [int(round(area, -1)) for area in (1.25 * built, 1.5 * built, forest, forest)],
    }
    return write_table(path, columns)


def _wkt(cells: np.ndarray) -> str:
    """Return (n, 2) rows and columns as the text of their centres' coordinates."""
    return ", ".join(f"{x:.1f} {y:.1f}" for x, y in GRID.locate(*(cells + 0.5).T))


def _roads(random: np.random.Generator) -> list[np.ndarray]:
    """Return the rows and columns (n, 2) along each road."""
    towns = _TOWNS[:, :2]
    ends = [(0, 1), (1, 2), (0, 3), (1, 4)]
    links = [*((towns[a], towns[b]) for a, b in ends), (towns[0], (170, 0)), (towns[2], (80, 399))]
    along = np.linspace(0, 1, 600)[:, None]
    lines = []
    for first, last in links:
        bends = sum(np.sin(k * np.pi * along) * random.normal(0, 8 / k, 2) for k in (1, 2, 3))
        lines.append(first + along * np.subtract(last, first) + bends)
    return lines


def _distance_to(lines: list[np.ndarray]) -> np.ndarray:
    off_road = np.ones(GRID.shape, bool)
    for line in lines:
        cells = np.rint(line).astype(int)
        off_road[tuple(np.clip(cells, 0, np.subtract(GRID.shape, 1)).T)] = False
    return ndimage.distance_transform_edt(off_road, GRID.cell_width)


def _first_map(
    random: np.random.Generator, slope: np.ndarray, soil: np.ndarray, roads: np.ndarray
) -> np.ndarray:
    wild = slope / 5 + 0.5 * (soil == 3) + river_distance() / 3000 + 0.6 * smooth_field(random, 150)
    land = np.where(wild > np.median(wild), FOREST, FARMLAND)
    row, column = np.indices(GRID.shape)
    remoteness = np.min([np.hypot(row - r, column - c) / size for r, c, size in _TOWNS], axis=0)
    ragged = smooth_field(random, 70)
    land[(remoteness + 0.3 * ragged < 1) | (roads / 150 + ragged < -1.6)] = BUILT
    land[river_distance() < 55] = WATER
    return land


def _ten_years_on(
    land: np.ndarray,
    random: np.random.Generator,
    slope: np.ndarray,
    soil: np.ndarray,
    roads: np.ndarray,
    east: np.ndarray,
) -> np.ndarray:
    def near(code: int, metres: float) -> np.ndarray:
        return np.exp(-ndimage.distance_transform_edt(land != code, GRID.cell_width) / metres)

    building = 2.2 * near(BUILT, 250) + 1.2 * np.exp(-roads / 400) - slope / 6 + 0.4 * east
    changes = [
        (FARMLAND, BUILT, 0.045, building),
        (FOREST, BUILT, 0.008, building),
        (FOREST, FARMLAND, 0.035, 1.5 * near(FARMLAND, 120) - slope / 5 + 0.8 * (soil == 1)),
        (FARMLAND, FOREST, 0.025, 1.5 * near(FOREST, 90) + slope / 6 + 0.9 * (soil == 3)),
    ]
    after = land.copy()
    for source, target, share, appeal in changes:
        # Luck that is smooth over a few cells makes change come in patches.
        luck = ndimage.gaussian_filter(random.standard_normal(GRID.shape), 1.3)
        appeal = appeal + luck / luck.std()
        free = (land == source) & (after == source)
        after[free & (appeal > np.quantile(appeal[free], 1 - share))] = target
    return after
