"""Learning from a whole series of maps."""

import csv
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from landlore.core import InputError
from landlore.core.geo import grid
from landlore.core.landchange import (
    calibrate_change,
    project_change,
    transition_matrix,
    transition_probability,
)
from landlore.core.landchange.pattern.flicker import MEMORY, FlickerTally
from landmaps import class_map, read_areas, write_tif
from support import FIXTURES, read_raster

YEARS = {"initial_year": 2006, "final_year": 2010, "target_year": 2014}


def marsh(flooding=0.35, errors=0.0, seed=0):
    """Maps by year: a town (3) spreads, and hollows that no one map shows flood (2) at times."""
    random = np.random.default_rng(seed)
    hollows, appeal = (ndimage.gaussian_filter(random.normal(size=(70, 90)), w) for w in (1.5, 4))
    patches, count = ndimage.label(hollows > hollows.std())
    maps = {}
    for year in range(2000, 2015):
        wet = np.append(False, random.random(count) < flooding)[patches]
        town = appeal > np.quantile(appeal, 0.9 - 0.006 * (year - 2000))
        maps[year] = np.uint8(np.where(town ^ (random.random(town.shape) < errors), 3, 1 + wet))
    return maps


def files_of(maps, folder):
    return {year: write_tif(folder / f"land_{year}.tif", land) for year, land in maps.items()}


def stack_of(maps, path):
    def describe(dataset):
        for band, year in enumerate(maps, 1):
            dataset.GetRasterBand(band).SetDescription(f"cover_{year}")

    return write_tif(path, list(maps.values()), edit=describe)


def merit(maps, path):
    start, end, (projected,) = maps[2010], maps[2014], read_raster(path)
    return (projected == end)[(end != start) | (projected != start)].mean()


def outputs(folder, name):
    endings = {"output": "tif", "probability": "p.tif", "areas": "csv", "model": "landlore"}
    return {key: folder / f"{name}.{ending}" for key, ending in endings.items()}


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    """The marsh's files, and its projection from all of them."""
    files = files_of(marsh(), folder := tmp_path_factory.mktemp("marsh"))
    given = {"series": list(files.values()), **YEARS, **outputs(folder, "all")}
    return files, project_change(files[2006], files[2010], **given)


def assert_same(result, other):
    for name in ("output", "probability"):
        np.testing.assert_array_equal(*(read_raster(getattr(r, name)) for r in (result, other)))
    for column in ("hectares", "lower90", "upper90"):
        assert read_areas(result.areas, column) == read_areas(other.areas, column)


@pytest.mark.parametrize("last", [2010, 2014])
def test_a_stack_serves_by_itself_and_its_later_bands_change_nothing(learnt, tmp_path, last):
    maps = {year: land + 4 * (year > 2010) for year, land in marsh().items() if year <= last}
    stack = stack_of(maps, tmp_path / "stack.tif")
    assert_same(project_change(stack, stack, **YEARS, **outputs(tmp_path, "from_stack")), learnt[1])


def test_blocks_and_the_order_of_files_change_nothing(learnt, tmp_path, monkeypatch):
    files, whole = learnt
    monkeypatch.setattr(grid, "BLOCK_CELLS", 900)
    given = {"series": list(files.values())[::-1], **YEARS, **outputs(tmp_path, "blocks")}
    assert_same(project_change(files[2006], files[2010], **given), whole)


def test_a_saved_model_keeps_the_series(learnt, tmp_path):
    files, result = learnt
    again = transition_probability(result.model, files[2010], years=4, output=tmp_path / "p.tif")
    np.testing.assert_array_equal(read_raster(again.output), read_raster(result.probability))
    assert "Not used, as they come after the later map: 2011" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("kind", "least"),
    [({}, 1.15), ({"flooding": 0}, 0.98), ({"flooding": 0, "errors": 0.01}, 0.98)],
)
def test_a_series_finds_what_floods_and_does_not_mislead_about_a_town(tmp_path, kind, least):
    files, merits = files_of(maps := marsh(**kind), tmp_path), []
    matrix = transition_matrix(files[2006], files[2010], output=tmp_path / "matrix.csv").output
    for series in (None, list(files.values())):
        given = {"series": series, "matrix": matrix, "output": tmp_path / "o.tif", **YEARS}
        merits.append(merit(maps, project_change(files[2006], files[2010], **given).output))
    assert merits[1] > least * merits[0]


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_the_tally_equals_sums_over_the_whole_stack(seed, count):
    random = np.random.default_rng(seed)
    now, *past = random.choice(4, (1 + count, 6, 7), p=[0.1, 0.6, 0.2, 0.1])  # 0 is NoData.
    lags = np.sort(random.permutation(12)[:count]) + 1.0
    tally = FlickerTally(class_map(now), lags)
    for land, lag in zip(past, lags):
        tally.add(class_map(land), lag)
    past, history = np.reshape(past, (count, -1)), tally.history()
    differs = (past != now.ravel()) & (past > 0) & (now.ravel() > 0)
    cells = np.flatnonzero(differs.any(axis=0))
    np.testing.assert_array_equal(history.cells, cells)
    np.testing.assert_array_equal(history.former + 1, past[differs.argmax(axis=0)[cells], cells])
    shares = np.average(differs, axis=0, weights=np.exp(-lags / MEMORY))
    np.testing.assert_allclose(history.away / 255, shares[cells], atol=count / 255)
    states = np.where(differs, "a", np.where(past == now.ravel(), "s", ""))[:, cells]
    courses = list(map("".join, states.T))
    returned, recurred = (
        sum(bool(re.search(pattern, course)) for course in courses) / max(len(cells), 1)
        for pattern in ("as", "as+a")
    )
    assert tally.strength() == pytest.approx(min(returned**2, 3 * recurred))


@pytest.mark.parametrize(
    ("names", "message"),
    [(["older"], "has no year"), (["a_2001", "b_2001"], "both hold a map of 2001")],
)
def test_further_maps_need_a_year_each(learnt, tmp_path, names, message):
    series = [write_tif(tmp_path / f"{name}.tif", marsh()[2001]) for name in names]
    with pytest.raises(InputError, match=message):
        calibrate_change(learnt[0][2006], learnt[0][2010], series=series, model=tmp_path / "m")


def test_the_calibration_reports_headline_is_what_its_model_projects(learnt, tmp_path):
    files, projected = learnt  # The years are taken from the files' names.
    series, report = list(files.values()), tmp_path / "r.html"
    text = calibrate_change(
        files[2006], files[2010], series=series, report=report
    ).report.read_text()
    stated = re.search(
        r"next 4 years, the trend changes (\S+) ha \(90% range (\S+) .*?to (\S+)", text
    )
    *_, last = csv.DictReader(projected.areas.read_text(encoding="utf-8-sig").splitlines())
    for figure, column in zip(stated.groups(), ("", "_lower90", "_upper90")):
        assert float(figure) == pytest.approx(float(last[f"all_change{column}"]), rel=0.01)
    table = text.split("How each transition is placed")[1].split("<h2>")[0]
    rows = re.findall(r"<td[^>]*>([\d.]+)</td><td[^>]*>0\.\d+</td><td[^>]*>(-?0\.\d+)</td>", table)
    sizes, skills = np.float64(rows).T
    skill = float(re.search(r"expect a skill of about (\d\.\d+)", text)[1])
    assert skill == pytest.approx(np.average(skills, weights=sizes), abs=0.006)


def test_a_model_of_format_3_predicts_as_it_did(tmp_path):
    folder = FIXTURES / "landchange-3"
    result = transition_probability(
        folder / "series.landlore", folder / "start.tif", output=tmp_path / "p.tif"
    )
    expected = read_raster(folder / "probability.tif")
    np.testing.assert_allclose(read_raster(result.output), expected, atol=1e-5)
