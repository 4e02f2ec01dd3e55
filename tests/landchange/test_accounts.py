"""Districts, emissions, scenarios side by side, and a series of maps, against plain sums."""

import csv
import html
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from scipy import ndimage

from landlore.core.errors import InputError
from landlore.core.geo import grid
from landlore.core.io.rasters import Raster
from landlore.core.landchange import (
    calibrate_change,
    compare_scenarios,
    project_change,
    simulate_change,
    transition_matrix,
    transition_probability,
    validate_change,
)
from landlore.core.landchange.accounts.districts import read_districts
from landlore.core.progress import QUIET
from landmaps import (
    box,
    class_map,
    shape,
    slice_hectares,
    town,
    write_layer,
    write_squares,
    write_text,
    write_tif,
)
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


def assert_sums(result, chances, year, hectares, inside=INSIDE):
    """The tables must hold the sums of `chances` times each cell's `hectares`."""
    areas = table(result.district_areas, "district", "class", "year", column="hectares")
    emitted = table(result.emissions, "district", "year", column="tco2e")
    released = hectares * (CO2[FINAL] - np.tensordot(CO2[1:], chances, 1))
    for district, cells in inside.items():
        assert emitted[district, year] == pytest.approx(released[cells].sum(), rel=1e-4)
        for code, chance in enumerate(chances if district else (), 1):
            expected = (hectares * chance)[cells].sum()
            assert areas[district, str(code), year] == pytest.approx(expected, rel=1e-4)


def test_projected_districts_sum_the_probabilities_and_change_no_pixel(
    pair, asked, tables, tmp_path
):
    def project(year, name, **more):
        maps = {key: tmp_path / f"{name}_{key}.tif" for key in ("output", "probability")}
        return project_change(*pair, **YEARS, target_year=year, **maps, **more)

    page = {"report": tmp_path / "r.html", "areas": tmp_path / "areas.csv"}
    found, plain = project(2030, "a", **asked, **tables, **page), project(2030, "b")
    for key in "output", "probability":
        np.testing.assert_array_equal(*(read_raster(getattr(one, key)) for one in (found, plain)))
    assert_sums(found, read_raster(found.probability), "2030", CELL)
    assert_sums(found, read_raster(project(2020, "c").probability), "2020", CELL)

    keys, ends = ("district", "class", "year"), ("lower90", "hectares", "upper90")
    low, areas, high = (table(found.district_areas, *keys, column=end) for end in ends)
    for (code, year), whole in table(found.areas, "class", "year", column="hectares").items():
        halves = areas["North", code, year] + areas["South", code, year]
        assert halves == pytest.approx(whole, abs=0.5)
    for key, hectares in areas.items():
        assert (low[key] < hectares < high[key]) == (key[2] > "2010")
    emitted = table(found.emissions, "district", "year", column="tco2e")
    past = CELL * (CO2[INITIAL] - CO2[FINAL]).sum()
    assert (emitted["", "2000"], emitted["", "2010"]) == pytest.approx((-past, 0))
    text = text_of(found.report)
    assert f"releases a net {emitted['', '2030']:,.0f} t of CO₂ (90% range" in text
    assert f"between the two maps released {past:,.0f} t" in text and "Growth and decay" in text


def test_a_saved_model_reports_on_districts_too(pair, asked, tables, tmp_path):
    model = calibrate_change(*pair, **YEARS, model=tmp_path / "m.landlore").model
    found = transition_probability(model, pair[1], **asked, **tables, output=tmp_path / "p.tif")
    chances = read_raster(found.output)
    assert_sums(found, chances, "2020", CELL)
    assert_sums(simulate_change(model, pair[1], **asked, **tables), chances, "2020", CELL)


def test_districts_on_a_map_in_degrees_have_their_hectares_on_the_ground(asked, tables, tmp_path):
    place = {"transform": (3, 0.05, 0, 63, 0, -0.05), "epsg": 4326}
    pair = [write_tif(tmp_path / f"{n}.tif", v, **place) for n, v in zip("ab", (INITIAL, FINAL))]
    ring = [[2, 64], [8, 64], [8, 61.75], [2, 61.75], [2, 64]]
    feature = {"type": "Feature", "properties": {"name": "North"}}
    feature["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    asked["districts"] = write_text(tmp_path / "north.geojson", json.dumps(feature))
    found = project_change(*pair, **YEARS, **asked, **tables, probability=tmp_path / "p.tif")
    sizes = [slice_hectares(63 - 0.05 * (row + 1), 63 - 0.05 * row, 0.05) for row in range(60)]
    inside = {name: INSIDE[name] for name in ("", "North")}
    assert_sums(found, read_raster(found.probability), "2020", np.c_[sizes], inside)


def test_a_reserve_has_no_range_and_the_whole_map_its_own(pair, tables, tmp_path):
    shapes = [box(0, 25, 0, 80), box(0, 60, 0, 80)]
    layers = {
        "protected": write_layer(tmp_path / "park.gpkg", shapes[:1]),
        "districts": write_layer(
            tmp_path / "d.gpkg", shapes, kind=["x", "x"], title=["Park", "All"]
        ),
    }
    found = project_change(*pair, **YEARS, **layers, **tables, areas=tmp_path / "areas.csv")
    for end in "lower90", "upper90":
        parts = table(found.district_areas, "district", "class", "year", column=end)
        whole = table(found.areas, "class", "year", column=end)
        for code in "123":
            assert parts["Park", code, "2020"] == pytest.approx(parts["Park", code, "2010"])
            assert parts["All", code, "2020"] == pytest.approx(whole[code, "2020"], abs=0.5)


def test_emissions_are_as_sure_as_the_areas_that_hold_the_carbon(pair, tables, tmp_path):
    carbon = write_text(tmp_path / "carbon.csv", "class,carbon", "1,150", "2,20", "3,20")
    target = write_text(tmp_path / "t.csv", "class,year,hectares", "1,2020,200")
    for matrix in None, target:
        more = {"carbon": carbon, "matrix": matrix, "areas": tmp_path / "areas.csv"}
        found = project_change(*pair, **YEARS, **more, **tables)
        for end, other in ("lower90", "upper90"), ("upper90", "lower90"):
            forest = table(found.areas, "class", "year", column=other)
            emitted = table(found.emissions, "year", column=end)["2020",]
            lost = emitted / (CO2[1] - CO2[2])
            assert lost == pytest.approx(forest["1", "2010"] - forest["1", "2020"], abs=CELL)


def test_all_tables_of_the_past_count_the_land_within_the_regions(pair, asked, tables, tmp_path):
    regions = write_layer(tmp_path / "regions.gpkg", POLYGONS[:1])
    older = write_tif(tmp_path / "cover_1990.tif", INITIAL)
    more = {"regions": regions, "series": [older], "areas": tmp_path / "areas.csv"}
    found = transition_matrix(*pair, **YEARS, **asked, **tables, **more)
    emitted = table(found.emissions, "district", "year", column="tco2e")["", "2010"]
    assert emitted == pytest.approx(CELL * (CO2[INITIAL] - CO2[FINAL])[ROW < 25].sum())
    forest = table(found.areas, "class", "year", column="hectares")["1", "2010"]
    assert forest == pytest.approx(CELL * (FINAL[ROW < 25] == 1).sum())


@pytest.mark.parametrize("name", ["itanhanga", "juruena"])
def test_nine_ranges_in_ten_hold_on_real_maps(data, tables, tmp_path, name):
    first, start, end = (data / name / f"landuse_{year}.tif" for year in (2006, 2011, 2016))
    squares = {"districts": write_squares(tmp_path / "squares.gpkg", Raster(start).grid, 6, 6)}
    keys, path = ("district", "class", "year"), tables["district_areas"]
    project_change(first, start, initial_year=2006, final_year=2011, **squares, **tables)
    low, high = (table(path, *keys, column=bound) for bound in ("lower90", "upper90"))
    transition_matrix(start, end, initial_year=2011, final_year=2016, **squares, **tables)
    real = table(path, *keys, column="hectares")
    moved = [key for key in real if key[2] == "2016" and real[key] != real[(*key[:2], "2011")]]
    assert (
        0.85 < np.mean([low.get(key, 0) <= real[key] <= high.get(key, 0) for key in moved]) < 0.95
    )


def test_groups_merge_classes_before_anything_else(pair, tables, tmp_path):
    rows = "code,name,kind", "1,Forest,Wild", "2,Town,Built", "3,Marsh,Wild"
    groups = {"class_names": write_text(tmp_path / "names.csv", *rows), "class_groups": "kind"}
    carbon = write_text(tmp_path / "carbon.csv", "class,carbon", "Wild,150", "Built,20")
    past = transition_matrix(
        *pair, **groups, carbon=carbon, **tables, change_map=tmp_path / "c.tif"
    )
    assert past.legend.names == {0: "No change", 1: "Wild to Built"}
    emitted = table(past.emissions, "year", column="tco2e")["1",]
    assert emitted == pytest.approx(CELL * (CO2[1] - CO2[2]) * (INITIAL != FINAL).sum())

    merged = [write_tif(tmp_path / f"m{i}.tif", 2 - v % 2) for i, v in enumerate((INITIAL, FINAL))]
    found = project_change(
        *pair, **groups, output=tmp_path / "1.tif", model=tmp_path / "m.landlore"
    )
    by_hand = project_change(*merged, output=tmp_path / "2.tif")
    np.testing.assert_array_equal(read_raster(found.output), read_raster(by_hand.output))
    later = simulate_change(found.model, pair[1], output=tmp_path / "3.tif")
    assert Raster(later.output).legend.names == {1: "Wild", 2: "Built"}
    assert validate_change(*pair, simulated=merged[1], **groups).figure_of_merit == 1
    chances = transition_probability(found.model, pair[1], output=tmp_path / "p.tif").output
    for future in chances, later.output:  # They remember the groups.
        compared = compare_scenarios(pair[1], [future] * 2, areas=tmp_path / "compared.csv")
        change = table(compared.areas, "name", column="change")
        assert set(change) == {("Wild",), ("Built",)} and not compared.warnings
        assert change["Wild",] == pytest.approx(
            -CELL * (read_raster(later.output) != 2 - FINAL % 2).sum(), abs=CELL
        )
    told, untold = (validate_change(*pair, simulated=later.output, **more) for more in (groups, {}))
    assert untold.simulated_hectares == told.simulated_hectares
    gdal.Open(str(chances), gdal.GA_Update).SetMetadata({})
    with pytest.raises(InputError, match="no band for class 3 .* merge them here too"):
        compare_scenarios(pair[1], [chances] * 2)


def test_probabilities_tell_their_year(pair, tmp_path):
    near, far = (
        project_change(
            *pair, **YEARS, target_year=year, probability=tmp_path / f"{name}.tif"
        ).probability
        for name, year in {"near": 2020, "far": 2025}.items()
    )
    assert "different years, 2020 and 2025" in compare_scenarios(pair[1], [near, far]).warnings[0]
    assert "By 2025, " in text_of(
        compare_scenarios(pair[1], [far] * 2, report=tmp_path / "r.html").report
    )


def test_clouds_in_either_map_are_no_past_change(asked, tables, tmp_path):
    maps = np.where(COLUMN < 10, 0, INITIAL), np.where(COLUMN > 70, 0, FINAL)
    pair = [write_tif(tmp_path / f"{name}.tif", land, 0) for name, land in zip("ab", maps)]
    found = project_change(*pair, **YEARS, **asked, **tables, areas=tmp_path / "areas.csv")
    lost = CELL * ((INITIAL == 1) * 1 - (FINAL == 1))[:, 10:71].sum()
    whole = table(found.areas, "class", "year", column="hectares")
    assert whole["1", "2000"] - whole["1", "2010"] == pytest.approx(lost)
    parts = table(found.district_areas, "district", "class", "year", column="hectares")
    halves = parts["North", "1", "2000"] + parts["South", "1", "2000"]
    assert halves == pytest.approx(whole["1", "2000"])


SIDES = st.tuples(st.integers(-3, 9), st.integers(1, 9))


@given(st.lists(st.tuples(SIDES, SIDES), max_size=4), st.integers(0, 99), st.integers(1, 8))
def test_sums_equal_those_over_the_cells_of_any_boxes(tmp_path, boxes, seed, split):
    random, (row, column) = np.random.default_rng(seed), np.indices((8, 9))
    first, second = random.integers(0, 4, (2, 8, 3)).repeat(3, axis=2)
    before, after, shares = class_map(first), class_map(second), random.random((2, 8, 9))
    edges = [(0, 8, 0, 9), *((top, top + h, left, left + w) for (top, h), (left, w) in boxes)]
    layer = write_layer(
        tmp_path / "d.gpkg", [box(*e) for e in edges], name=[*"abcde"][: len(edges)]
    )
    districts = read_districts(layer, "", before, QUIET.muted())
    flows = districts.flows(before, after, QUIET)
    strips = [rows for rows in (slice(0, split), slice(split, 8)) if rows.start < rows.stop]
    sums = sum(districts.sums(before, rows, shares[:, rows]) for rows in strips)
    for index, name in enumerate(districts.names[1:], 1):
        top, bottom, left, right = edges["abcde".index(name)]
        inside = (row >= top) & (row < bottom) & (column >= left) & (column < right)
        for place, own in enumerate(inside & (first == code) for code in (1, 2, 3)):
            assert sums[index, place] == pytest.approx(CELL * shares[:, own].sum(axis=1))
            assert flows[index, place] == pytest.approx(
                CELL * np.bincount(second[own], None, 4)[1:]
            )


def test_a_polygon_that_crosses_itself_is_a_district(pair, tables, tmp_path):
    bow = shape("POLYGON", (0, 0), (60, 80), (0, 80), (60, 0), (0, 0))
    transition_matrix(*pair, districts=write_layer(tmp_path / "bow.gpkg", [bow]), **tables)
    areas = table(tables["district_areas"], "class", "year", column="hectares")
    assert sum(areas.values()) == pytest.approx(CELL * INITIAL.size, rel=0.01)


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
    assert (
        f"spares {spared:.3g} ha that would have changed, above all in the district North"
        in text_of(result.report)
    )
    assert f"Elsewhere, {reached:.3g} ha change instead" in text_of(result.report)
    assert f"It leaves {-saved['plan', '']:,.0f} t of CO₂ less" in text_of(result.report)
    more = areas["plan", "", "1"] - areas["b", "", "1"]
    assert f"{more:.3g} ha more class 1" in text_of(result.report)


def test_a_plan_that_only_moves_the_change_saves_no_carbon(pair, asked, tmp_path):
    park = write_layer(tmp_path / "park.gpkg", [box(0, 10, 0, 80)])
    chances = [
        project_change(*pair, protected=land, probability=tmp_path / f"{name}.tif").probability
        for name, land in {"trend": None, "plan": park}.items()
    ]
    text = text_of(compare_scenarios(pair[1], chances, **asked, report=tmp_path / "r.html").report)
    assert "t of CO₂, the same as trend." in text and "100% moves to other land" in text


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

    names = write_text(tmp_path / "n.csv", "code,name", "1,Non-forest", "2,Town", "3,Wet forest")
    files |= {"class_names": names, "square_hectares": 36}
    named, chosen = (validate_change(*pair, **files, forest=forest) for forest in ("", "3"))
    assert named.median_error == chosen.median_error != found.median_error


def test_validation_tabulates_hectares_on_the_ground(tmp_path):
    place = {"transform": (3, 0.5, 0, 70, 0, -0.5), "epsg": 4326}
    maps = INITIAL, FINAL, np.where(ROW < 25, FINAL, INITIAL)
    paths = [write_tif(tmp_path / f"{n}.tif", land, **place) for n, land in zip("abc", maps)]
    found = validate_change(*paths, report=tmp_path / "r.html")
    row = text_of(found.report).partition("simulated so (ha)")[2].partition("</tr>")[0]
    assert f">{found.simulated_hectares:,.0f}<" in row


def test_a_series_shows_its_flicker_and_the_year_of_change(tmp_path):
    stack = np.repeat(INITIAL[None], 4, axis=0)
    early, late, flickers = ((INITIAL == 1) & (k == COLUMN % 8) for k in range(3))
    stack[1:, early], stack[3:, late], stack[1:3, flickers] = 2, 2, 3
    stack[1:, 0, :6], stack[0, 0, :6] = 3, 0  # A pond that only the first map shows.
    early[0, :6] = late[0, :6] = flickers[0, :6] = False
    names = write_text(tmp_path / "names.csv", "code,name", "0,Pond")
    paths = [write_tif(tmp_path / f"cover_{2001 + i}.tif", land) for i, land in enumerate(stack)]
    outputs = {"change_year": "y.tif", "areas": "a.csv", "report": "r.html"}
    outputs = {name: tmp_path / path for name, path in outputs.items()}
    found = transition_matrix(paths[1], paths[3], series=paths, class_names=names, **outputs)
    expected = np.select([early | (stack[0] == 0), late], [2002, 2004], np.nan)
    np.testing.assert_array_equal(read_raster(found.change_year)[0], expected)
    areas = table(found.areas, "class", "year", column="hectares")
    assert len(areas) == 4 * 4
    for (code, year), hectares in areas.items():
        assert hectares == pytest.approx(CELL * (stack[int(year) - 2001] == int(code)).sum())
    share = 2 * flickers.sum() / (2 * flickers.sum() + early.sum() + late.sum() + 6)
    assert f"Of that, {share:.0%} is flicker" in text_of(found.report)
