import numpy as np
import pytest
from osgeo import gdal

from landlore.core.geo import grid
from landlore.core.landchange.fitting import byclass
from landlore.core.landchange.fitting.model import ChangeModel
from landlore.core.landchange.pattern import learning
from landlore.core.landchange.probability import forecast
from landlore.core.runtime import diskcache
from landlore.core.runtime.parallel import use_threads
from landmaps import town, write_tif
from support import FIXTURES, read_features, read_raster

YEARS = {"INITIAL_YEAR": 2000, "FINAL_YEAR": 2010}


def moved(before, after, source, target):
    return int(((before == source) & (after == target)).sum())


def rate(maps, source):
    return moved(maps.initial, maps.final, source, 2) / (maps.initial == source).sum()


def scenario(folder, *rows, header="from_class,to_class,probability", encoding="utf-8"):
    (folder / "plan.csv").write_text("\n".join([header, *rows]), encoding=encoding)
    return folder / "plan.csv"


@pytest.fixture
def simulate(run, outlook, tmp_path):
    def simulate(**more):
        result = run("simulatechange", **outlook | more, OUTPUT=tmp_path / "end.tif")
        return read_raster(result["OUTPUT"])[0], result

    return simulate


def test_the_matrix_counts_rescales_and_maps_the_change(run, maps, tmp_path):
    outputs = {"OUTPUT": tmp_path / "m.csv", "CHANGE_MAP": tmp_path / "c.tif"}
    two = {name: maps.inputs[name] for name in ("INITIAL", "FINAL")}
    run("transitionmatrix", **two, **YEARS, STEP_YEARS=5, **outputs, REPORT=tmp_path / "r.html")
    rows = read_features(outputs["OUTPUT"])
    assert list(rows[0]) == ["from_class", "to_class", "pixels", "probability", "years"]
    for source, target, pixels, share, years in (map(float, row.values()) for row in rows):
        assert (pixels, years) == (moved(maps.initial, maps.final, source, target), 5)
        if source == target != 2:
            assert share == pytest.approx((1 - rate(maps, source)) ** 0.5)
    expected = np.where(maps.initial == maps.final, 0, np.where(maps.initial == 1, 1, 2))
    np.testing.assert_array_equal(read_raster(outputs["CHANGE_MAP"])[0], expected)


@pytest.mark.parametrize("method", range(5))
def test_a_projection_meets_its_matrix_and_its_saved_model_repeats_it(run, maps, tmp_path, method):
    result = run(
        "projectchange",
        **maps.inputs | YEARS | {"TARGET_YEAR": 2030, "METHOD": method, "DISTANCE_TO": "2"},
        OUTPUT=tmp_path / "map.tif",
        PROBABILITY=tmp_path / "p.tif",
        MODEL=tmp_path / "m.landlore",
        REPORT=tmp_path / "r.html",
    )
    after, chances = read_raster(result["OUTPUT"])[0], read_raster(result["PROBABILITY"])
    np.testing.assert_allclose(chances.sum(axis=0), 1, atol=1e-6)
    for source in (1, 3):
        own, share = maps.final == source, 1 - (1 - rate(maps, source)) ** 2
        assert chances[1][own].mean() == pytest.approx(share, rel=1e-5)
        assert abs((after[own] == 2).sum() - share * own.sum()) <= 0.5
    assert maps.appeal[(maps.final == 1) & (after == 2)].mean() > 0.7
    (warning,) = result.warnings
    assert "no skill for class 3 to 2." in warning and "one rate for all" in warning
    said = "depends most on appeal" if method else "from the driver, appeal"
    assert said in (tmp_path / "r.html").read_text()
    again = {"MODEL": result["MODEL"], "START": maps.inputs["FINAL"], "YEARS": 20}
    again["VARIABLES"] = maps.inputs["VARIABLES"]
    run("transitionprobability", **again, OUTPUT=tmp_path / "p2.tif")
    np.testing.assert_array_equal(read_raster(tmp_path / "p2.tif"), chances)


@pytest.mark.parametrize("automatic", [True, False])
def test_results_do_not_depend_on_blocks_threads_or_temporary_files(
    run, maps, monkeypatch, tmp_path, automatic
):
    monkeypatch.setattr(byclass, "STAYERS", 900)
    monkeypatch.setattr(learning, "_STAYERS", 900)
    monkeypatch.setattr(forecast, "ADJUSTMENT_PIXELS", 500)

    def results(threads):
        paths = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT", "PROBABILITY", "FREQUENCY")}
        model, end = tmp_path / "m.landlore", tmp_path / "end.tif"
        first = {"OUTPUT": paths["OUTPUT"], "PROBABILITY": paths["PROBABILITY"], "MODEL": model}
        later = {"STEPS": 2, "REALISATIONS": 2, "PATCHES": True, "FREQUENCY": paths["FREQUENCY"]}
        later |= {"START": maps.inputs["FINAL"], "VARIABLES": maps.inputs["VARIABLES"]}
        monkeypatch.setattr(
            "landlore.algorithms.common.base.computing", lambda *_: use_threads(threads)
        )
        first["AUTOMATIC"] = automatic
        run("projectchange", **maps.inputs, DISTANCE_TO="2", SHARE_OF="2,3", **first)
        run("simulatechange", MODEL=model, **later, OUTPUT=end)
        return np.vstack([read_raster(path) for path in (*paths.values(), end)])

    whole = results(1)
    monkeypatch.setattr(grid, "BLOCK_CELLS", 570)
    monkeypatch.setattr(diskcache, "MEMORY_BYTES", 5000)
    np.testing.assert_array_equal(results(3), whole)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_scenario_replaces_the_observed_change(simulate, maps, tmp_path, encoding):
    plan = scenario(tmp_path, "1,2,30%", "2,9,0.1", encoding=encoding)
    after, result = simulate(MATRIX=plan, PATCHES=True)
    assert moved(maps.final, after, 1, 2) == round(0.3 * (maps.final == 1).sum())
    assert moved(maps.final, after, 2, 9) == round(0.1 * (maps.final == 2).sum())
    assert (after[maps.final == 3] == 3).all()
    assert "class 9, which none" in result.warnings[0] and "class 2 to 9" in result.warnings[1]


def test_the_table_that_is_written_serves_as_a_scenario(run, simulate, maps):
    two = {name: maps.inputs[name] for name in ("INITIAL", "FINAL")}
    table = run("transitionmatrix", **two, **YEARS, STEP_YEARS=1, OUTPUT="TEMPORARY_OUTPUT")
    np.testing.assert_array_equal(simulate(MATRIX=table["OUTPUT"], YEARS=10)[0], simulate()[0])


def test_demand_that_protected_land_leaves_no_room_for_is_reported(simulate, maps, tmp_path):
    protected = np.uint8(np.indices(maps.final.shape)[1] >= 8)
    more = {"PROTECTED": write_tif(tmp_path / "park.tif", protected), "REPORT": tmp_path / "r.html"}
    after, result = simulate(MATRIX=scenario(tmp_path, "1,2,0.5"), **more)
    np.testing.assert_array_equal(after != maps.final, (maps.final == 1) & (protected == 0))
    wanted, placed = round((maps.final == 1).sum() / 2), (after != maps.final).sum()
    assert f"{wanted:,} pixels were asked for, but only {placed:,}" in result.warnings[0]
    assert "cannot be met" in more["REPORT"].read_text()


def test_each_region_has_its_own_matrix_and_calibration(run, maps, tmp_path):
    initial, final, appeal = town(1)
    regions = np.repeat(np.int16([5, 8]), 60)[:, None].repeat(80, axis=1)
    before, now = np.vstack([maps.initial, initial]), np.vstack([maps.final, final])
    appeal = np.vstack([maps.appeal, -appeal])
    files = {"INITIAL": before, "FINAL": now, "REGIONS": regions, "VARIABLES": appeal}
    inputs = {name: write_tif(tmp_path / f"{name}.tif", values) for name, values in files.items()}
    model = run("calibratechange", **inputs, MODEL=tmp_path / "m.landlore")["MODEL"]
    apply = {"MODEL": model, "START": inputs["FINAL"], "VARIABLES": [inputs["VARIABLES"]]}
    apply |= {"OUTPUT": tmp_path / "end.tif", "ALLOCATION": 0}
    run("simulatechange", **apply, REGIONS=inputs["REGIONS"])
    after = read_raster(apply["OUTPUT"])[0]
    for region, sign in ((5, 1), (8, -1)):
        own = regions == region
        share = moved(before[own], now[own], 1, 2) / (before[own] == 1).sum()
        assert moved(now[own], after[own], 1, 2) == round(share * (now[own] == 1).sum())
        assert sign * appeal[own & (now == 1) & (after == 2)].mean() > 0.7
    plan = scenario(tmp_path, "1,2,1,8", header="from_class,to_class,probability,region")
    result = run("simulatechange", **apply, REGIONS=inputs["REGIONS"], MATRIX=plan)
    expected = np.where((regions == 8) & (now == 1), 2, now)
    np.testing.assert_array_equal(read_raster(apply["OUTPUT"])[0], expected)
    assert "Nothing changes in region 5" in result.warnings[0]
    with pytest.raises(Exception, match="calibrated by region. Give the raster of regions"):
        run("simulatechange", **apply)


def test_a_future_variable_moves_the_change(simulate, maps, tmp_path):
    after, result = simulate(VARIABLES=[write_tif(tmp_path / "appeal_2040.tif", -maps.appeal)])
    assert maps.appeal[(maps.final == 1) & (after == 2)].mean() < -0.5
    assert "appeal_2040 stands for the model's variable appeal." in result.notes


def test_distances_are_measured_anew_after_each_step(run, tmp_path):
    column = np.tile(np.arange(100), (80, 1))
    before, now = (np.uint8(1 + (column < edge)) for edge in (10, 12))
    inputs = {"INITIAL": write_tif(tmp_path / "a.tif", before)}
    inputs["FINAL"] = write_tif(tmp_path / "b.tif", now)
    model = run("calibratechange", **inputs, DISTANCE_TO="2", MODEL=tmp_path / "m.landlore")[
        "MODEL"
    ]
    end = tmp_path / "end.tif"
    run("simulatechange", MODEL=model, START=inputs["FINAL"], STEPS=8, ALLOCATION=0, OUTPUT=end)
    after = read_raster(end)[0]
    assert (after[:, :25] == 2).all() and (after[:, 28:] == 1).all()


def test_realisations_differ_and_add_up_to_the_frequencies(simulate, maps, tmp_path):
    outputs = {"FREQUENCY": tmp_path / "f.tif", "FOLDER": tmp_path / "all"}
    first, _ = simulate(YEARS=30, STEPS=3, REALISATIONS=4, **outputs, REPORT=tmp_path / "r.html")
    assert len(list(outputs["FOLDER"].glob("*.tif"))) == 12
    ends = np.vstack([read_raster(p) for p in sorted(outputs["FOLDER"].glob("*_step_3.tif"))])
    np.testing.assert_array_equal(ends[0], first)
    assert (ends[0] != ends[1]).any()
    assert abs((first == 1).sum() - (maps.final == 1).sum() * (1 - rate(maps, 1)) ** 3) < 2
    shares = [(ends == code).mean(axis=0) for code in (1, 2, 3)]
    np.testing.assert_array_equal(read_raster(outputs["FREQUENCY"]), shares)
    frequency = gdal.Open(str(outputs["FREQUENCY"]))
    assert [frequency.GetRasterBand(band).GetDescription() for band in (1, 2, 3)] == [
        f"Class {n}" for n in "123"
    ]
    assert f">{(first == 1).sum() * 0.09:.0f}<" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"VARIABLES": [], "AUTOMATIC": False}, "At least one variable"),
        ({"DISTANCE_TO": "2, 7"}, "distance to class '7' cannot be measured"),
        ({"INITIAL_YEAR": 2000}, "Give both years"),
        ({"INITIAL_YEAR": 2010, "FINAL_YEAR": 2000}, "must come after the initial year"),
        ({"TARGET_YEAR": 2030}, "give the years of both maps"),
        (YEARS | {"TARGET_YEAR": 2005}, "must come after the later map"),
    ],
)
def test_settings_that_make_no_sense_are_refused(run, maps, tmp_path, more, message):
    with pytest.raises(Exception, match=message):
        run("projectchange", **maps.inputs | more, OUTPUT=tmp_path / "map.tif")
    assert not list(tmp_path.iterdir())


def test_cancelling_leaves_nothing(run, outlook, tmp_path):
    run("simulatechange", cancel_at=30, **outlook, STEPS=50, FOLDER=tmp_path / "all")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", range(5))
def test_models_of_format_1_open_and_predict_as_they_did(run, tmp_path, method):
    folder = FIXTURES / "landchange-1"
    model = ChangeModel.load(folder / f"method_{method}.landlore")
    assert (model.potential.method, model.years, model.legend.names[2]) == (method, 10, "Built")
    assert model.patches[None, 1, 2].sizes.sum() == model.counts[0, 0, 1]
    run(
        "transitionprobability",
        MODEL=folder / f"method_{method}.landlore",
        START=folder / "start.tif",
        VARIABLES=[folder / "appeal.tif"],
        CATEGORICAL_VARIABLES=[folder / "zone.tif"],
        OUTPUT=tmp_path / "p.tif",
    )
    expected = read_raster(folder / "built.tif")[method]
    np.testing.assert_allclose(read_raster(tmp_path / "p.tif")[1], expected, atol=1e-5)


@pytest.mark.parametrize("steps", [1, 20, 40])
def test_rounding_in_each_step_does_not_add_up(simulate, maps, tmp_path, steps):
    plan = scenario(tmp_path, "1,2,0.005,20", header="from_class,to_class,probability,years")
    after, result = simulate(MATRIX=plan, YEARS=20, STEPS=steps)
    assert abs(moved(maps.final, after, 1, 2) - 0.005 * (maps.final == 1).sum()) < 1
    assert not result.warnings
