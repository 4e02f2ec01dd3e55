"""Scenarios and legends in which a careless reader would take the wrong column, unit or period."""

import numpy as np
import pytest
from osgeo import gdal

from landlore.core.errors import InputError
from landlore.core.io.legend import Legend
from landlore.core.io.tables import open_table, read_table
from landlore.core.landchange import project_change
from landlore.core.landchange.accounts.carbon import read_stocks
from landlore.core.landchange.data.classnames import class_items, read_class_names
from landlore.core.landchange.demand import areatable
from landlore.core.landchange.demand.matrixtable import read_transitions
from landlore.core.landchange.demand.transitions import ALWAYS
from landlore.core.progress import QUIET
from landmaps import class_map, write_text
from support import read_raster


@pytest.fixture
def table(tmp_path):
    return lambda *lines: read_table(write_text(tmp_path / "plan.csv", *lines))


def areas(table):
    land = class_map(np.tile([1, 2, 3], (10, 10)))
    found = areatable.read_area_table(table, land, Legend(), QUIET)
    return found and found.areas[None, 2001][2] * found.unit.hectares


def flows(table):
    return read_transitions(table, Legend(), Legend()).by_year[ALWAYS][None]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("area,percent change", "43000,6.7"),
        ("growth (%),target", "6.7,43000"),
        ("change_ha,area_ha", "2700,43000"),
        ("population,hectares", "5,43000"),
        ("area\n-,year,km2", "430"),
        ("area,unit", "430,km2"),
        ("hectares,lower90,upper90", "43000,1,2"),
    ],
)
def test_the_area_to_reach_has_its_own_column_and_unit(table, headings, cells):
    assert areas(table(f"class,year,{headings}", f"2,2001,{cells}")) == 43_000


def test_a_row_over_the_headings_is_a_title(table):
    assert areas(table("When,Areas,Areas", "year,1 (ha),2 (ha)", "2001,5,43000")) == 43_000
    assert areas(table("Values,Values", "year,Class 2 (ha)", "2001,43000")) == 43_000


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["class,year,current_ha,target_ha", "2,2001,40300,43000"], "current_ha or target_ha"),
        (["class,year,current_ha,planned", "2,2001,40300,43000"], "current_ha or planned"),
        (["class,year,additional hectares", "2,2001,2700"], "not its change"),
        (["class,year,hectares_per_year", "2,2001,270"], "not its change"),
        (["class,year,hectares", "2,2001,+2700"], "not its change"),
        (["Change in area (ha)", "class,2001", "2,2700"], "not its change"),
        (["class,year,expansion (ha)", "2,2001,2700"], "not its change"),
        (["class,year,% of 1991", "2,2001,106"], "not its change"),
        (["year,2 change (ha)", "2001,2700"], "not its change"),
        (["class,year,share", "2,2001,0.38"], "no unit that is known"),
        (["class,year,square miles", "2,2001,166"], "no unit that is known"),
        (["class,year,area (sq mi)", "2,2001,166"], "no unit that is known"),
        (["class,year,area (1000 ha)", "2,2001,43"], "multiples"),
    ],
)
def test_an_area_that_may_be_meant_otherwise_is_refused(table, lines, cause):
    with pytest.raises(InputError, match=cause):
        areas(table(*lines))


@pytest.mark.parametrize(
    ("heading", "years"),
    [
        *((f"ha{rate}", 1) for rate in (" per year", "/a", "_yr", " a year", " pro Jahr", " yr-1")),
        ("mean annual ha", 1),
        ("yearly conversion (ha)", 1),
        ("area\n-,-,ha/yr", 1),
        ("hectares per decade", 10),
        ("hectares in 5 years", 5),
        ("hectares", None),
        ("hectares in year 2030", None),
    ],
)
def test_a_heading_states_the_period(table, heading, years):
    assert flows(table(f"from_class,to_class,{heading}", "1,2,200")).years == years


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["from_class;to_class;hectares", "1;2;2.000", "3;2;500"], "may mean 2000 or 2.000"),
        (["from_class;to_class;hectares", "1;2;2,000", "3;2;500"], "may mean 2000 or 2.000"),
        (["from_class,to_class,past_probability,ha", "1,2,0.1,300"], "past_probability or ha"),
        (["from_class,to_class,area,unit", "1,2,3,ha", "2,1,3,km2"], "mixes the units"),
        (["from_class,to_class,area", "1,2,200 ha", "3,2,2 km2"], "mixes ha and km²"),
        (["from_class,to_class,ha", "1,2,5%"], "mixes ha and %"),
        (["from_class,to_class,area", "1,2,200"], "does not say how much"),
        (["from_class,to_class,probability,unit", "1,2,0.5,ha"], "does not say how much"),
        (["from_class,to_class,ha per five years", "1,2,200"], "over an unclear time"),
        (["from_class,to_class,ha,period", "1,2,200,5"], "a column period"),
        (["Percent", ",1,2", "1,,0.5", "2,0,"], "shares of 1, or %"),
        (["to (ha),1,2", "1,0,0", "2,9,0"], "along its top or down its side"),
    ],
)
def test_changes_that_may_be_meant_otherwise_are_refused(table, lines, cause):
    with pytest.raises(InputError, match=cause):
        flows(table(*lines))


@pytest.mark.parametrize(
    "corner",
    [
        "to \\ from",
        "new/old",
        "destination\\origin",
        "2001 \\ 1991",
        "t2/t1",
        "To ↓ From →",
        "from (columns) / to (rows)",
    ],
)
def test_a_corner_names_the_rows_first(table, corner):
    forward = flows(table("from \\ to (ha),1,2", "1,0,2000", "2,0,0"))
    np.testing.assert_equal(
        vars(flows(table(f"{corner} (ha),1,2", "1,0,0", "2,2000,0"))), vars(forward)
    )


@pytest.mark.parametrize(
    ("title", "corner", "transposed"),
    [
        ("Rows: 2001 and columns: 1991", "", True),
        (",From,", "", True),
        ("Matrix (to/from)", "", True),
        ("Rows sum to 1", "", False),
        ("New houses from farmland / plan B", "", False),
        ("Chance to change from row to column", "", False),
        ("To be agreed from the council", "from → to", False),
        ("Plan", "to (columns) / from (rows)", False),
    ],
)
def test_a_title_transposes_a_matrix_only_if_it_says_so(table, title, corner, transposed):
    shares = flows(table(title, f"{corner},1,2", "1,0,0.1", "2,0.3,0")).shares
    assert shares[0, 1] == (0.3 if transposed else 0.1)


def test_small_percentages_stay_small(table):
    assert flows(table("%,1,2", "1,,0.5", "2,0,")).shares[0, 1] == 0.005
    assert flows(table("from_class,to_class,probability", "-,-,%", "1,2,0.5")).shares[0, 1] == 0.005
    assert flows(table("Plan: 30% more", ",1,2", "1,.5,.5", "2,0,1")).shares[0, 1] == 0.5


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_workbook_stores_numbers_and_may_store_percentages_as_shares(tmp_path, kind):
    def sheet(name, *lines):
        text = str(write_text(tmp_path / f"{name}.csv", *lines))
        typed = gdal.OpenEx(text, open_options=["AUTODETECT_TYPE=YES"])
        gdal.VectorTranslate(str(tmp_path / f"{name}.{kind}"), typed, format=kind.upper())
        return open_table(tmp_path / f"{name}.{kind}")

    assert flows(sheet("plain", "from_class,to_class,percent", "1,2,5")).shares[0, 1] == 0.05
    small = sheet("small", "class,year,pixels", "2,2001,1.125")  # 1125 would fit the map.
    found = areatable.read_area_table(small, class_map(np.full((40, 40), 2)), Legend(), QUIET)
    assert found.areas[None, 2001] == {2: 1.125}
    with pytest.raises(InputError, match="may mean 5% or 0.05%"):
        flows(sheet("changes", "from_class,to_class,percent", "1,2,0.05"))
    with pytest.raises(InputError, match="may mean 5% or 0.05%"):
        areas(sheet("areas", "class,year,percent", "2,2001,0.38"))


def test_a_footnote_states_the_period(table):
    assert flows(table("from_class,to_class,ha", "1,2,200", "All values per year")).years == 1


@pytest.mark.parametrize(
    "lines", [["\tCl. 1\tCl. 2", "Class 1 :\t0.9\t0.1"], [",X1,X2", "1,.9,.1"]]
)
def test_the_matrices_of_terrset_and_r(table, lines):
    assert flows(table(*lines, lines[1].replace("1", "2", 1))).shares[0].tolist() == [0.9, 0.1]


@pytest.mark.parametrize(
    ("lines", "pixels"),
    [
        (["from_class,to_class,pixels per year", "1,2,5"], 50),
        (["to \\ from (pixels),1,2", "1,0,0", "2,70,0"], 70),
    ],
)
def test_rates_and_transposed_matrices_reach_the_map(maps, tmp_path, lines, pixels):
    result = project_change(
        maps.inputs["INITIAL"],
        maps.inputs["FINAL"],
        initial_year=2000,
        final_year=2010,
        target_year=2020,
        method="logistic",
        variables=maps.inputs["VARIABLES"],
        matrix=write_text(tmp_path / "plan.csv", *lines),
        output=tmp_path / "2020.tif",
    )
    projected = read_raster(result.output)[-1]
    assert ((maps.final == 1) & (projected == 2)).sum() == (projected != maps.final).sum() == pixels


def test_a_long_wrong_table_is_refused_from_its_first_rows(table, monkeypatch):
    wrong = table("id,x,y,zinc", *(f"{i},{3 * i},{7 * i},{i % 9}.5" for i in range(10_000)))
    monkeypatch.setattr(wrong, "after", None)
    assert areas(wrong) is None
    with pytest.raises(InputError, match="not a transition matrix or a table of areas"):
        flows(wrong)


@pytest.mark.parametrize(
    "lines",
    [
        [",lulc,desc", "0,11,Built up", "1,21,Forest"],
        ['"","klasse","name"', '"1",11,"Built up"', '"2",21,"Forest"'],
        ["OID,Value,Count,Class_Name", "0,11,500,Built up", "1,21,300,Forest"],
        ["11 255 0 0 Built up", "21 0 128 0 Forest"],
    ],
)
def test_names_go_to_the_codes_and_not_to_row_numbers(table, lines):
    assert read_class_names(table(*lines), QUIET).names == {11: "Built up", 21: "Forest"}


@pytest.mark.parametrize("header", [["id,lc_type,desc"], ["Nr,klasse,name"], []])
def test_a_legend_with_two_columns_that_may_be_its_codes_is_refused(table, header):
    with pytest.raises(InputError, match="may have its codes in"):
        read_class_names(table(*header, "0,1,Built", "1,2,Forest"), QUIET)


def test_a_name_with_commas_stays_whole_in_a_list():
    names = ["Shrub, grass, and cleared land"]
    assert class_items("shrub, grass, and cleared land; 2, Water", names)[1:] == ["2", "Water"]


@pytest.mark.parametrize(
    "lines",
    [
        [",lulc,carbon", "0,1,12", "1,2,0", "2,3,3", "3,4,9"],
        ["id,lulc,carbon", "1,3,3", "2,1,12", "3,2,0"],
        ["Stocks, from the inventory", "class,t C/ha", "1,12", "2,0", "3,3"],
        ["class,stock", "-,t/ha", "1,12", "2,0", "3,3"],
        ["carbon,class", "12,1", "0,2", "3,3"],
        ["1;12", "2;0", "3;3"],
    ],
)
def test_stocks_go_to_the_codes(table, lines):
    found = read_stocks(table(*lines), class_map([[1, 2, 3]]), QUIET).tonnes
    assert [found[code] for code in (1, 2, 3)] == [12, 0, 3]


@pytest.mark.parametrize("heading", ["kg C/m²", "carbon (t/acre)", "Biomass (t/ha)"])
def test_stocks_in_another_unit_are_refused(table, heading):
    with pytest.raises(InputError, match="Give tonnes of carbon a hectare"):
        read_stocks(table(f"class,{heading}", "1,12"), class_map([[1, 2, 3]]), QUIET)
