"""Demand as areas by class and year, as areas by transition, and changing over time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import ogr

from landlore.core.errors import InputError
from landlore.core.io.legend import Legend
from landlore.core.io.tables import read_table
from landlore.core.landchange import calibrate_change, simulate_change, transition_probability
from landlore.core.landchange.data.maps import ClassMap
from landlore.core.landchange.demand.areatable import read_area_table
from landlore.core.landchange.demand.horizon import in_parts
from landlore.core.landchange.demand.raking import raking_factors, reweighed
from landlore.core.progress import Log, Progress
from landmaps import box, class_map, read_areas, write_layer, write_text, write_tif
from support import read_raster

CELL = 0.09  # Hectares.


@given(st.integers(0, 10**6), st.integers(2, 6), st.booleans())
def test_balancing_is_the_limit_of_proportional_fitting(seed, classes, all_bound):
    random = np.random.default_rng(seed)
    shares = random.dirichlet(np.ones(classes), classes) + np.eye(classes)
    shares /= shares.sum(axis=1, keepdims=True)
    sizes = 1 + 9 * random.random(classes)
    totals = sizes.sum() * random.dirichlet(np.full(classes, 5.0))
    totals[1:] *= 1 if all_bound else np.nan
    table = sizes[:, None] * shares
    for _ in range(300):
        table *= np.nan_to_num(totals / table.sum(axis=0), nan=1)
        table *= (sizes / table.sum(axis=1))[:, None]
    found = sizes[:, None] * reweighed(shares, raking_factors(shares, sizes, totals))
    np.testing.assert_allclose(found, table, atol=1e-6)


@pytest.fixture
def read(tmp_path):
    """Reads a table for a map that has 9,000 ha of each class."""
    land = class_map(np.tile([1, 2, 3], (1000, 100)))
    names = Legend({1: "Forest", 2: "Built", 3: "Solar cells"})
    land = ClassMap(land.cells, land.codes, land.grid, names, "map")

    def read(text, encoding="utf-8"):
        (tmp_path / "plan.csv").write_bytes(text.encode(encoding))
        read.log = Log()
        table = read_table(tmp_path / "plan.csv")
        return read_area_table(table, land, Legend(), Progress(read.log))

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "class,year,hectares\n2,2030,9500\n2,2040,12000\n3,2040,8000\n",
        "Year;Class;Area (ha)\r\n2030;Built;9 500\r\n2040;built;12 000,0\r\n2040;Solar cells;8000",
        "class,name,year,area_km2\n2,Town,2030,95\n2,Town,2040,120\n3,,2040,80\n\nSource: us\n",
        "Plan in hectares\nclass,year,area\n2,2030,9500\n2,2040,12000\n3,2040,8000\nTotal,2040,1",
        'class,year,ha\n2,2030,"9,500"\n2,2040,"12,000"\n3,2040,"8,000"\n',
        "class;year;ha\n2;2030;9.500\n2;2040;12.000\n3;2040;8.000\n",
        "class,year,km²\n2,2030,95.000\n2,2040,120.000\n3,2040,80.000\n",
        "class,year,area\n2,2030-01-01,9500 ha\n2,2040-01-01,12000 ha\n3,2040-01-01,8000 ha\n",
        "Planned areas (ha)\nYear;2;3;Total\n2030;9500;;9500\n2040;12000;8000;20000\n",
        "Hectares\nyear,Built,Solar cells\n2030,9500,-\n2040,12000,8000\n",
        "year,built_ha,class_3_ha\n2030,9500,\n2040,12000,8000\n",
        "Fläche (ha)\nJahr\t2\t3\n2030\t9500\t\n2040\t12000\t8000\n",
        "Class (ha),2030,2040\nBuilt,9500,12000\n3 Solar cells,,8000\n",
    ],
)
def test_areas_read_the_same_however_they_were_typed(read, text, encoding):
    table = read(text, encoding)
    hectares = {
        (year, code): area * table.unit.hectares
        for (_, year), values in table.areas.items()
        for code, area in values.items()
    }
    assert hectares == {(2030, 2): 9500, (2040, 2): 12000, (2040, 3): 8000}
    assert not read.log.warnings


def test_areas_without_a_unit_are_hectares_with_a_warning(read):
    assert read("year,2\n2030,9500\n").unit.name == "ha"
    assert "read as hectares" in read.log.warnings[0]


@pytest.mark.parametrize(
    "text", [",1,2\n1,0.9,0.1\n2,0,1\n", "pixels,1,2\n1,1600,2000\n2,0,1900\n"]
)
def test_a_square_matrix_is_no_table_of_areas(read, text):
    assert read(text) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("class,year,ha\n2,2030,5\n2,2030,6\n", "lists class 2 Built in 2030 twice"),
        ("class,year,ha\n2,2030,-5\n", "class 2 Built in 2030 a negative area"),
        ("class,year,ha\nSwamp,2030,5\n", "'Swamp' where a class belongs"),
        ("class,year,ha\n2,,5\n", "without a year"),
        ("class,year,ha\n2,2030,much\n", "'much', which is not a number"),
        ('class,year,ha\n9,2030,"1,500"\n', "may mean 1500 or 1.500"),
        ("class,year,ha\n", "has no areas"),
        ("year,1 (ha),2 (km2)\n2030,5,5\n", "mixes ha and km²"),
    ],
)
def test_a_faulty_table_of_areas_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message) as error:
        read(text)
    assert "plan.csv" in str(error.value)


@pytest.fixture(scope="module")
def model(maps, tmp_path_factory):
    return calibrate_change(
        maps.inputs["INITIAL"],
        maps.inputs["FINAL"],
        initial_year=2000,
        final_year=2010,
        variables=maps.inputs["VARIABLES"],
        method="logistic",
        model=tmp_path_factory.mktemp("demand") / "town.landlore",
    ).model


@pytest.fixture
def simulate(model, maps, tmp_path):
    """Returns the town's maps at each moment, and the result, for the lines of a scenario."""

    def simulate(*lines, **more):
        paths = {"timeline": tmp_path / "steps.tif", "areas": tmp_path / "areas.csv"}
        plan = write_text(tmp_path / "plan.csv", *lines)
        result = simulate_change(model, maps.inputs["FINAL"], matrix=plan, **paths, **more)
        return read_raster(result.timeline), result

    return simulate


def moved(before, after, source, target):
    return int(((before == source) & (after == target)).sum())


@pytest.mark.parametrize(
    ("unit", "size"), [("hectares", CELL), ("km2", CELL / 100), ("pixels", 1), ("percent", 1 / 48)]
)
def test_areas_are_met_in_their_years_and_in_a_line_between(simulate, maps, unit, size):
    rows = f"2,2020,{1400 * size}", f"2,2040,{2000 * size}"
    steps, result = simulate(f"class,year,{unit}", *rows, steps=3)
    assert [year for _, year in result.moments] == [2010, 2020, 2030, 2040]
    built = (steps == 2).sum(axis=(1, 2))
    np.testing.assert_allclose(built, [(maps.final == 2).sum(), 1400, 1700, 2000], atol=1)
    areas = read_areas(result.areas)
    assert [areas[2, year] for year in (2010, 2020, 2030, 2040)] == pytest.approx(built * CELL)


def test_the_classes_left_out_give_land_at_the_odds_that_were_observed(simulate, maps):
    (start, end), _ = simulate("class,year,pixels", "2,2020,2200")
    odds = [
        [moved(*pair, source, 2) / moved(*pair, source, source) for source in (1, 3)]
        for pair in ((maps.initial, maps.final), (start, end))
    ]
    assert odds[1][0] / odds[1][1] == pytest.approx(odds[0][0] / odds[0][1], rel=0.01)
    assert moved(start, end, 1, 3) == moved(start, end, 3, 1) == 0


def test_areas_that_need_a_new_transition_get_it_with_a_warning(simulate):
    (_, end), result = simulate("year,2 (pixels),9 (pixels)", "2020,900,100")
    np.testing.assert_allclose([(end == 2).sum(), (end == 9).sum()], [900, 100], atol=1)
    assert "class 9, which none of the maps has" in result.warnings[0]
    assert "transitions that the calibration maps do not show" in result.warnings[1]


def test_areas_are_met_around_protected_land_and_by_region(simulate, maps, tmp_path):
    park = write_layer(tmp_path / "park.gpkg", [box(0, 60, 0, 30)])
    halves = [box(0, 30, 0, 80), box(30, 60, 0, 80)]
    regions = write_layer(tmp_path / "parts.gpkg", halves, name=["North", "South"])
    rows = "region,class,year,pixels", "north,2,2020,1100", "South,2,2020,1000"
    (start, end), result = simulate(*rows, protected=park, regions=regions)
    np.testing.assert_allclose([(end[:30] == 2).sum(), (end[30:] == 2).sum()], [1100, 1000], atol=1)
    assert (start == end)[:, :30].all() and not result.warnings


def test_after_the_last_year_the_observed_change_goes_on(simulate, maps):
    (_, middle, end), result = simulate("class,year,pixels", "2,2015,1300", years=15)
    rate = moved(maps.initial, maps.final, 1, 2) / (maps.initial == 1).sum()
    assert moved(middle, end, 1, 2) == pytest.approx(rate * (middle == 1).sum(), abs=1)
    assert "ends in 2015" in result.warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["2,2020,200", "2,2030,500"], "500 ha of class 2 in 2030, but the map has 432 ha"),
        (["1,2020,300", "2,2020,200"], "300 ha of class 1 in 2020 and 200 ha of other classes"),
        (["1,2020,100", "2,2020,100", "3,2020,100"], "in 2020.*Leave out a class"),
        (["2,2010,100"], "no year after 2010"),
    ],
)
def test_areas_that_the_map_cannot_hold_are_refused(simulate, rows, message):
    with pytest.raises(InputError, match=message):
        simulate("class,year,hectares", *rows)


@pytest.mark.parametrize(
    ("row", "message"),
    [("1,2020,10", "10 ha of class 1 in 2020, but .* cannot change"), ("2,2020,400", "protected")],
)
def test_areas_that_protected_land_rules_out_are_refused(simulate, tmp_path, row, message):
    park = write_layer(tmp_path / "park.gpkg", [box(0, 60, 0, 40)])
    with pytest.raises(InputError, match=message):
        simulate("class,year,hectares", row, protected=park)


@pytest.mark.parametrize(
    "lines",
    [
        ["from_class,to_class,hectares,years", "1,2,9,10", "3,2,4.5,10"],
        ["from_class,to_class,pixels", "1,1,7", "1,2,200", "3,2,100"],
        ["Area in km2,1,2,3", "1,,0.18,", "3,,0.09,"],
        ["Hectares", "from/to,1,2,3", "1,100,18,0", "3,0,9,50"],
    ],
)
def test_a_matrix_may_hold_areas(simulate, lines):
    steps, _ = simulate(*lines, years=20, steps=2)
    for pair in zip(steps, steps[1:]):
        assert (moved(*pair, 1, 2), moved(*pair, 3, 2)) == (100, 50)


def test_a_matrix_that_takes_more_than_there_is_is_refused(simulate):
    with pytest.raises(InputError, match="takes 400 ha from class 3"):
        simulate("from_class,to_class,ha", "3,2,400")


def test_a_matrix_may_change_over_time(simulate, maps):
    rows = "1,2,0.1,10,2020", "3,2,0.2,10,2030"
    steps, _ = simulate("from_class,to_class,probability,years,year", *rows, years=30)
    observed = moved(maps.initial, maps.final, 1, 2) / (maps.initial == 1).sum()
    for before, after, share in zip(steps, steps[1:], (observed, 0.1, 0)):
        assert moved(before, after, 1, 2) == pytest.approx(share * (before == 1).sum(), abs=1)
    assert moved(*steps[1:3], 3, 2) == 0
    assert moved(*steps[2:4], 3, 2) == pytest.approx(0.2 * (steps[2] == 3).sum(), abs=1)


def test_a_small_year_still_means_years(simulate):
    (start, end), _ = simulate("from_class,to_class,probability,year", "1,2,0.1,5", years=10)
    assert moved(start, end, 1, 2) == round(0.19 * (start == 1).sum())


def test_the_probabilities_add_up_to_the_areas(model, maps, tmp_path):
    plan = write_text(tmp_path / "plan.csv", "class,year,pixels", "2,2015,1300", "2,2025,1800")
    paths = {"output": tmp_path / "p.tif", "change_probability": tmp_path / "c.tif"}
    transition_probability(
        model, maps.inputs["FINAL"], matrix=plan, **paths, areas=tmp_path / "a.csv"
    )
    assert read_raster(paths["output"])[1].sum() == pytest.approx(1800, rel=1e-5)
    changing = read_raster(paths["change_probability"])[0]
    assert changing.sum() == pytest.approx(1800 - (maps.final == 2).sum(), rel=1e-4)
    assert read_areas(tmp_path / "a.csv")[2, 2015] == pytest.approx(1300 * CELL)


@pytest.mark.parametrize("steps", [1, 3])
def test_hectares_are_true_on_a_map_in_degrees(maps, tmp_path, steps):
    place = {"transform": (10, 0.001, 0, 60, 0, -0.2), "epsg": 4326}
    arrays = {"a": maps.initial, "b": maps.final, "v": maps.appeal}
    a, b, v = (write_tif(tmp_path / f"{n}.tif", values, **place) for n, values in arrays.items())
    years = {"initial_year": 2000, "final_year": 2010}
    saved = calibrate_change(a, b, **years, variables=v, method="logistic", model=tmp_path / "m")
    plan = write_text(tmp_path / "plan.csv", "class,year,km2", "2,2020,3000")
    result = simulate_change(
        saved.model,
        b,
        matrix=plan,
        steps=steps,
        allocation="likeliest",
        output=tmp_path / "end.tif",
    )
    edges = np.sin(np.radians(60 - 0.2 * np.arange(61)))
    cells = 6385.0**2 * np.radians(0.001) * -np.diff(edges)  # The ellipsoid's mean radius there.
    assert (read_raster(result.output)[0] == 2).sum(axis=1) @ cells == pytest.approx(3000, 0.002)
    assert not result.warnings
    chances = transition_probability(saved.model, b, matrix=plan, output=tmp_path / "p.tif").output
    assert read_raster(chances)[1].sum(axis=1) @ cells == pytest.approx(3000, 0.002)


def test_realisations_can_vary_the_amount(plain, tmp_path):
    paths = {"areas": tmp_path / "a.csv", "folder": tmp_path / "all"}
    result = simulate_change(
        plain.model,
        plain.start,
        realisations=5,
        amount_factor=2,
        change_probability=tmp_path / "p.tif",
        **paths,
    )
    ends = np.vstack([read_raster(path) for path in sorted(result.folder.glob("*.tif"))])
    built = (ends == 2).sum(axis=(1, 2))
    assert built[0] == plain.demand
    np.testing.assert_allclose(np.sort(built), plain.demand * 2 ** (np.arange(-2, 3) / 2), atol=1)
    assert read_areas(result.areas, "highest")[2, 2020] == pytest.approx(built.max() * CELL)
    share = read_raster(result.change_probability)[0]
    np.testing.assert_allclose(share, (ends == 2).mean(axis=0), atol=1e-6)


def test_long_stretches_are_cut_into_periods():
    assert in_parts([2020.0, 2035.0], 10) == [2020, 2035]
    assert in_parts([2020.0, 2040.0, 2045.0], 10) == [2020, 2030, 2040, 2045]
    assert in_parts([1991.0, 2011.0], 6) == [1991, 1997, 2003, 2011]


def as_spreadsheet(path, lines):
    """Save rows as a workbook, with numbers as numbers wherever a column allows it."""
    rows = [line.replace(";", ",").split(",") for line in lines]
    titled = len(rows[0]) == 1
    header = [f"Field{i + 1}" for i in range(len(rows[-1]))] if titled else rows.pop(0)
    file = ogr.GetDriverByName("XLSX").CreateDataSource(str(path))
    sheet = file.CreateLayer("plan")
    for index, name in enumerate(header):
        sheet.CreateField(ogr.FieldDefn(name, ogr.OFTString if titled > index else ogr.OFTReal))
    for row in rows:
        feature = ogr.Feature(sheet.GetLayerDefn())
        for index, cell in enumerate(row):
            feature.SetField(index, cell)
        sheet.CreateFeature(feature)
    return path


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_plum_island_reaches_its_planned_hectares(run, data, tmp_path, layout, ending):
    lines = ["class,year,hectares", "2,2000,44000", "2,2010,46500"]
    wanted = {(2, 2000): 44000, (2, 2010): 46500}
    if layout == "wide":
        lines = ["Planned areas (ha)", "Year;1;2;3", "2000;44500;44000;24922"]
        lines.append("2010;43000;46500;23922")
        wanted |= {(1, 2000): 44500, (1, 2010): 43000, (3, 2000): 24922, (3, 2010): 23922}
    plan = tmp_path / f"plan{ending}"
    write_text(plan, *lines) if ending == ".csv" else as_spreadsheet(plan, lines)
    folder = data / "plum-island"
    inputs = {"INITIAL": folder / "landuse_1985.tif", "FINAL": folder / "landuse_1991.tif"}
    inputs |= {"INITIAL_YEAR": 1985, "FINAL_YEAR": 1991, "VARIABLES": [folder / "slope.tif"]}
    paths = {"AREAS": tmp_path / "areas.csv", "OUTPUT": tmp_path / "2010.tif"}
    run("projectchange", **inputs, MATRIX=plan, METHOD=3, **paths)
    areas = read_areas(paths["AREAS"])
    assert {key: areas[key] for key in wanted} == pytest.approx(wanted, abs=3)
    end = read_raster(paths["OUTPUT"])[0]
    assert (end == 2).sum() / np.isfinite(end).sum() == pytest.approx(46500 / 113422, rel=1e-4)
    assert (2, 1985) in areas
