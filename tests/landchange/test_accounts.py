"""Districts, emissions, scenarios side by side, and a series of maps, against plain sums."""

import csv
import html

import numpy as np
import pytest
from scipy import ndimage

from landlore.core.errors import InputError
from landlore.core.geo import grid
from landlore.core.landchange import transition_matrix, validate_change
from landlore.core.landchange.workflow.compare import compare_scenarios
from landmaps import box, shape, town, write_layer, write_text, write_tif
from support import read_raster

INITIAL, FINAL, APPEAL = town()
ROW, COLUMN = np.indices(INITIAL.shape)
CELL, CO2 = 0.09, np.array([0, 150, 20, 60]) * 44 / 12
YEARS = {"initial_year": 2000, "final_year": 2010}
# The first two share a border through the centres of cells; the last overlaps both.
INSIDE = {
    "": ROW >= 0,
    "North": ROW < 25,
    "South": ROW >= 25,
    "Wedge": COLUMN < ROW * 4 / 3 + 1 / 6,
}
POLYGONS = [
    box(-5, 25, -5, 85),
    box(25, 65, -5, 40),
    shape("POLYGON", (0, 0), (60, 80), (60, 0), (0, 0)),
    box(25, 65, 40, 85),
]


def table(path, *keys, column):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return {tuple(map(row.get, keys)): float(row[column]) for row in csv.DictReader(file)}


def text_of(report):
    return html.unescape(report.read_text("utf-8"))


@pytest.fixture
def pair(tmp_path):
    return [write_tif(tmp_path / f"{n}.tif", v) for n, v in zip("ab", (INITIAL, FINAL))]


@pytest.fixture
def asked(tmp_path):
    names = ["North", "South", "Wedge", "South"]
    return {
        "districts": write_layer(tmp_path / "districts.gpkg", POLYGONS, 4326, name=names),
        "carbon": write_text(tmp_path / "carbon.csv", "class,carbon", "1,150", "2,20", "3,60"),
    }


@pytest.fixture
def tables(tmp_path):
    return {name: tmp_path / f"{name}.csv" for name in ("district_areas", "emissions")}


@pytest.mark.parametrize("block", [700, 1 << 20])
def test_observed_areas_and_emissions_by_district(pair, asked, tables, monkeypatch, block):
    monkeypatch.setattr(grid, "BLOCK_CELLS", block)
    transition_matrix(*pair, **YEARS, **asked, **tables)
    areas = table(tables["district_areas"], "district", "class", "year", column="hectares")
    assert len(areas) == 3 * 3 * 2
    for (district, code, year), hectares in areas.items():
        land = INITIAL if year == "2000" else FINAL
        assert hectares == pytest.approx(CELL * (land[INSIDE[district]] == int(code)).sum())
    emitted = table(tables["emissions"], "district", "year", column="tco2e")
    for district, inside in INSIDE.items():
        expected = CELL * (CO2[INITIAL] - CO2[FINAL])[inside].sum()
        assert (emitted[district, "2000"], emitted[district, "2010"]) == pytest.approx(
            (0, expected)
        )


def test_districts_that_meet_on_the_centres_of_cells_add_up(pair, tables, tmp_path):
    sides = [(0, 30.5), (30.5, 80)]
    squares = [box(*rows, *columns) for rows in sides for columns in sides]
    districts = write_layer(tmp_path / "squares.gpkg", squares)
    transition_matrix(*pair, districts=districts, district_areas=tables["district_areas"])
    areas = table(tables["district_areas"], "district", "class", "year", column="hectares")
    assert sum(areas.values()) == pytest.approx(2 * CELL * INITIAL.size)


@pytest.mark.parametrize(
    "lines",
    [
        [
            "lucode,LULC_name,C_above,C_below,C_soil,C_dead",
            "1,a,90,20,35,5",
            "2,b,0,0,20,0",
            "3,c,5,5,50,0",
        ],
        ["Class;Area;Carbon (t/ha)", "1;5;150,0", "2;5;20,0", "3;7;60,0", "9;1;3,5"],
        ["code,tCO2e/ha", "1,550", "2,73.33333", "3,220"],
        ["land use,stock", "Forest,150", "town,20", "Marsh,60"],
    ],
)
def test_stocks_read_the_same_however_they_were_typed(pair, tables, tmp_path, lines):
    names = write_text(tmp_path / "names.csv", "code,name", "1,Forest", "2,Town", "3,Marsh")
    carbon = write_text(tmp_path / "carbon.csv", *lines)
    transition_matrix(*pair, **YEARS, class_names=names, carbon=carbon, **tables)
    emitted = table(tables["emissions"], "district", "year", column="tco2e")
    assert emitted["", "2010"] == pytest.approx(CELL * (CO2[INITIAL] - CO2[FINAL]).sum())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["class,carbon", "1,150", "2,"], "no carbon stock for the classes 2 and 3"),
        (["class,low,high", "1,1,2"], "It has low and high: keep one"),
        (["class,carbon", "1,150", "1,140"], "two stocks for 1"),
    ],
)
def test_faulty_stocks_are_refused_by_name(pair, tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        transition_matrix(*pair, carbon=write_text(tmp_path / "carbon.csv", *lines))


def test_scenarios_side_by_side(pair, asked, tmp_path):
    plan = np.where(ROW < 25, INITIAL, np.where((INITIAL == 3) & (COLUMN < 20), 2, FINAL))
    chances = [0.5 * (plan == code) + 0.5 * (code == FINAL) for code in (1, 2, 3)]
    scenarios = [
        pair[1],
        write_tif(tmp_path / "plan.tif", plan),
        write_tif(tmp_path / "half.tif", np.float32(chances)),
    ]
    paths = {"areas": "a.csv", "emissions": "e.csv", "difference": "d.tif", "report": "r.html"}
    result = compare_scenarios(
        pair[0], scenarios, **asked, **{name: tmp_path / path for name, path in paths.items()}
    )
    shares = {
        "b": [c == FINAL for c in (1, 2, 3)],
        "plan": [plan == c for c in (1, 2, 3)],
        "half": chances,
    }
    areas = table(result.areas, "scenario", "district", "class", column="hectares")
    assert len(areas) == 3 * 4 * 3 and not result.warnings
    for (name, district, code), hectares in areas.items():
        assert hectares == pytest.approx(CELL * shares[name][int(code) - 1][INSIDE[district]].sum())
    saved = table(result.emissions, "scenario", "district", column="difference")
    for district, inside in INSIDE.items():
        expected = CELL * (CO2[FINAL] - CO2[plan])[inside].sum()
        assert saved["plan", district] == pytest.approx(expected, abs=0.01)
    expected = (plan != INITIAL) * 1.0 - (FINAL != INITIAL)
    np.testing.assert_array_equal(read_raster(result.difference), [expected, expected / 2])
    spared, reached = (CELL * (expected == side).sum() for side in (-1, 1))
    assert f"spares {spared:.3g} ha that would have changed, above all in North" in text_of(
        result.report
    )
    assert f"Elsewhere, {reached:.3g} ha change instead" in text_of(result.report)


def test_a_map_of_change_alone_is_no_scenario(pair, tmp_path):
    change = write_tif(tmp_path / "change.tif", np.where(FINAL != INITIAL, FINAL, 0), 0)
    assert "not maps of change" in compare_scenarios(pair[0], [pair[1], change]).warnings[-1]


def test_validation_gives_hectares_and_the_errors_in_squares(pair, tmp_path):
    chance = np.float32(np.where(INITIAL == 1, 0.2 / (1 + np.exp(3 - 2 * APPEAL)), 0))
    bands = [(INITIAL == 1) - chance, (INITIAL == 2) + chance, INITIAL == 3]
    simulated = np.where(chance > 0.1, 2, INITIAL).astype(np.uint8)
    files = {
        "simulated": write_tif(tmp_path / "s.tif", simulated),
        "probability": write_tif(tmp_path / "p.tif", np.float32(bands)),
    }
    found = validate_change(*pair, **files, square_hectares=36, report=tmp_path / "r.html")
    assert found.observed_hectares == pytest.approx(CELL * (FINAL != INITIAL).sum())
    assert found.simulated_hectares == pytest.approx(CELL * (simulated != INITIAL).sum())
    forest, lost = INITIAL == 1, (INITIAL == 1) & (FINAL != 1)
    distance = ndimage.distance_transform_edt(forest)
    edges = np.geomspace(1, np.quantile(distance[lost], 0.995) + 1e-5, 30)[1:]
    rank = np.where(forest, np.digitize(distance, edges), -1)
    benchmark = sum((rank == r) * lost[rank == r].mean() for r in np.unique(rank))
    errors = [
        np.median(np.abs(CELL * (risk - lost).reshape(3, 20, 4, 20).sum(axis=(1, 3))))
        for risk in (chance * lost.sum() / chance.sum(), benchmark)
    ]
    assert [found.median_error, found.benchmark_median_error] == pytest.approx(errors, rel=1e-4)
    assert errors[0] < errors[1]
    text, amounts = text_of(found.report), (found.simulated_hectares, found.observed_hectares)
    assert "changes {:.3g} ha, and in reality {:.3g} ha".format(*amounts) in text
    assert f"by a median of {errors[0]:.3g} ha" in text and "no certification" in text


def test_a_series_shows_its_flicker_and_the_year_of_change(tmp_path):
    stack = np.repeat(INITIAL[None], 4, axis=0)
    early, late, flickers = ((INITIAL == 1) & (k == COLUMN % 8) for k in range(3))
    stack[1:, early], stack[3:, late], stack[1:3, flickers] = 2, 2, 3
    paths = [write_tif(tmp_path / f"cover_{2001 + i}.tif", land) for i, land in enumerate(stack)]
    outputs = {"change_year": "y.tif", "areas": "a.csv", "report": "r.html"}
    outputs = {name: tmp_path / path for name, path in outputs.items()}
    found = transition_matrix(paths[1], paths[3], series=paths, **outputs)
    expected = np.select([early, late], [2002, 2004], np.nan)
    np.testing.assert_array_equal(read_raster(found.change_year)[0], expected)
    for (code, year), hectares in table(found.areas, "class", "year", column="hectares").items():
        assert hectares == pytest.approx(CELL * (stack[int(year) - 2001] == int(code)).sum())
    share = 2 * flickers.sum() / (2 * flickers.sum() + early.sum() + late.sum())
    assert f"Of that, {share:.0%} is flicker" in text_of(found.report)
