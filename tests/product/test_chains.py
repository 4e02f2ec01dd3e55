"""The ready-made chains give what their steps give when run one by one."""

import numpy as np
import pytest

from pointlayers import layer
from product.outside import qgis_process
from product.uses import CHAINS, as_texts, definition, inputs
from support import FIXTURES, read_features, read_raster


@pytest.mark.parametrize("chain", CHAINS)
def test_a_chain_is_sound_and_in_the_toolbox(qgis, chain):
    model = definition(chain)
    assert model.validate() == (True, [])
    assert model.group() == "Ready-made chains"
    assert model.create().id() == f"landlore:{chain}"


@pytest.mark.parametrize(
    ("years", "horizon"),
    [({}, None), ({"INITIAL_YEAR": 2000, "FINAL_YEAR": 2010, "OBSERVED_YEAR": 2015}, 5)],
    ids=["no years", "years"],
)
def test_calibrate_simulate_validate(years, horizon, run, small, tmp_path):
    given, observed = inputs("calibratechange", small) | years, small / "land_use_2020.tif"
    paths = {"simulate:OUTPUT": "map.tif", "validate:REPORT": "report.html"}
    paths = {name: tmp_path / file for name, file in paths.items()}
    chained = run("hindcast", **given, OBSERVED=observed, **paths)

    model = run("calibratechange", **given, MODEL=tmp_path / "model.landlore")["MODEL"]
    then = inputs("transitionprobability", small) | {"MODEL": model, "YEARS": horizon}
    simulated = run("simulatechange", **then, ALLOCATION=0, OUTPUT=tmp_path / "step.tif")["OUTPUT"]
    scores = run("validatechange", START=given["FINAL"], OBSERVED=observed, SIMULATED=simulated)

    np.testing.assert_array_equal(read_raster(chained["simulate:OUTPUT"]), read_raster(simulated))
    assert chained["CHILD_RESULTS"]["validate"]["FIGURE_OF_MERIT"] == scores["FIGURE_OF_MERIT"] > 0
    assert "figure of merit" in paths["validate:REPORT"].read_text().lower()


@pytest.mark.parametrize("further", [[], ["elevation.tif", "slope.tif"]], ids=["alone", "more"])
def test_a_kriged_variable_feeds_land_change(further, run, small, tmp_path):
    wells, maps = (
        {"INPUT": small / "wells.gpkg", "FIELD": "depth"},
        inputs("transitionmatrix", small),
    )
    further = [small / name for name in further]
    path = {"project:PROBABILITY": tmp_path / "chained.tif"}
    chained = run("krigedchange", **wells, **maps, VARIABLES=further or None, **path)

    depth = run("krige", **wells, TEMPLATE=maps["INITIAL"], OUTPUT=tmp_path / "depth.tif")["OUTPUT"]
    run("projectchange", **maps, VARIABLES=[depth, *further], PROBABILITY=tmp_path / "step.tif")
    expected = read_raster(tmp_path / "step.tif")
    np.testing.assert_array_equal(read_raster(chained["project:PROBABILITY"]), expected)


def test_a_plan_is_compared_with_the_trend(run, sample, small, tmp_path):
    given = {"INITIAL": small / "land_use_2010.tif", "FINAL": small / "land_use_2020.tif"}
    given |= {"INITIAL_YEAR": 2010, "FINAL_YEAR": 2020, "TARGET_YEAR": 2030}
    given |= {"DISTRICTS": sample / "districts.gpkg", "CARBON": sample / "carbon.csv"}
    plan = {"ZONING": sample / "zoning.gpkg", "PROTECTED": small / "protected.tif"}
    chained = run("compareplan", **given, **plan, **{"compare:EMISSIONS": tmp_path / "both.gpkg"})
    for name, more in {"the trend": {}, "the plan": plan}.items():
        alone = run("projectchange", **given, **more, EMISSIONS=tmp_path / f"{name}.gpkg")
        expected = [r["tco2e"] for r in read_features(alone["EMISSIONS"]) if r["year"] == 2030]
        rows = read_features(chained["compare:EMISSIONS"])
        found = [row["tco2e"] for row in rows if row["scenario"] == name]
        assert len(found) > 1 and found == pytest.approx(expected, abs=0.5)
    # Without a year, a plan's targets could carry it further than the trend.
    assert (
        not definition("compareplan")
        .parameterDefinition("TARGET_YEAR")
        .checkValueIsAcceptable(None)
    )


def test_three_maps_are_enough_unless_the_pattern_is_left_out(run, small):
    dates = {"INITIAL": 2000, "FINAL": 2010, "OBSERVED": 2020}
    maps = {name: small / f"land_use_{year}.tif" for name, year in dates.items()}
    scores = run("hindcast", **maps)["CHILD_RESULTS"]["validate"]
    assert scores["FIGURE_OF_MERIT"] > 2 * scores["RANDOM_MERIT"]
    with pytest.raises(Exception, match="running Calibrate land change"):
        run("hindcast", **maps, AUTOMATIC=False)


def test_a_chain_runs_from_the_command_line(home, small, tmp_path):
    path = {"validate:AGREEMENT": tmp_path / "map.tif"}
    qgis_process(home, "hindcast", **inputs("hindcast", small), **path)
    assert len(np.unique(read_raster(tmp_path / "map.tif"))) >= 4


@pytest.mark.parametrize(
    ("chain", "output"), [("hindcast", "simulate:OUTPUT"), ("krigedchange", "project:OUTPUT")]
)
def test_a_chain_saved_with_the_first_release_runs_unchanged(chain, output, run, small, tmp_path):
    import processing
    from qgis.core import QgsProcessingModelAlgorithm

    old = QgsProcessingModelAlgorithm()
    assert old.fromFile(str(FIXTURES / "chains-0.1.0" / f"{chain}.model3"))
    assert old.validate() == (True, [])
    given = inputs(chain, small) | {"INITIAL_YEAR": 2000, "FINAL_YEAR": 2010, "DISTANCE_TO": "2"}
    passed_on = dict.fromkeys(["probability:OUTPUT", "krige:OUTPUT"], "TEMPORARY_OUTPUT")
    processing.run(old, as_texts(given | passed_on | {output: tmp_path / "old.tif"}))
    run(chain, **given, **{output: tmp_path / "new.tif"})
    np.testing.assert_array_equal(*(read_raster(tmp_path / f"{n}.tif") for n in ("old", "new")))


def test_no_tool_of_the_first_release_has_a_new_parameter_that_a_chain_must_set(qgis):
    """The model designer calls a chain invalid if it leaves one unset, even one with a default."""
    known = (FIXTURES / "chains-0.1.0" / "parameters.txt").read_text().splitlines()
    for tool, *names in map(str.split, known):
        new = [p for p in definition(tool).parameterDefinitions() if p.name() not in names]
        assert [f"{tool} {p.name()}" for p in new if not p.checkValueIsAcceptable(None)] == []


def test_a_chain_passes_on_roads_zones_and_areas(run, sample, small, tmp_path):
    given = {"INITIAL": small / "land_use_2010.tif", "FINAL": small / "land_use_2020.tif"}
    given |= {"INITIAL_YEAR": 2010, "FINAL_YEAR": 2020, "MATRIX": sample / "areas.csv"}
    given |= {"ZONING": sample / "zoning.gpkg", "PROTECTED": small / "protected.tif"}
    given |= {"PAST": small / "land_use_2000.tif", "PAST_YEAR": 2000}
    wells, roads = {"INPUT": small / "wells.gpkg", "FIELD": "depth"}, sample / "roads.gpkg"
    paths = {"krige:OUTPUT": tmp_path / "depth.tif", "project:CHANGE": tmp_path / "chained.tif"}
    paths["project:REPORT"] = tmp_path / "report.html"
    run("krigedchange", **wells, **given, VARIABLES=[roads], **paths)
    assert "Back-test" in paths["project:REPORT"].read_text(encoding="utf-8")
    variables = [paths["krige:OUTPUT"], roads]
    run("projectchange", **given, VARIABLES=variables, CHANGE=tmp_path / "step.tif")
    np.testing.assert_array_equal(
        *(read_raster(tmp_path / f"{n}.tif") for n in ("chained", "step"))
    )


def test_contour_lines_follow_their_levels_and_end_with_the_support(run, tmp_path):
    from qgis.core import QgsVectorLayer

    xy = np.random.default_rng(0).uniform(0, 1000, (150, 2))
    xy = np.vstack([xy, [500, 4000]]) + [500_000, 5_000_000]
    heights = (xy[:, 0] - 500_000) / 10 + np.sin(np.arange(151))
    given = {"INPUT": layer(xy, height=heights), "FIELD": "height", "CELL_SIZE": 25}
    run("krigedcontours", **given, INTERVAL=20, **{"lines:OUTPUT": tmp_path / "lines.gpkg"})
    levels = set()
    for line in QgsVectorLayer(str(tmp_path / "lines.gpkg")).getFeatures():
        x, y = np.transpose([(v.x() - 500_000, v.y() - 5e6) for v in line.geometry().vertices()])
        assert not ((y > 2000) & (y < 3000)).any()
        assert x[y < 1000] / 10 == pytest.approx(line["value"], abs=3)
        levels.add(line["value"])
    assert levels >= {20, 40, 60, 80}


def test_class_polygons_are_named_and_have_no_specks(run, sample, tmp_path):
    from qgis.core import QgsVectorLayer

    paths = {"polygons:OUTPUT": tmp_path / "rocks.gpkg", "map:OUTPUT": tmp_path / "rocks.tif"}
    outcrops = inputs("classpolygons", sample, {})
    run("classpolygons", **outcrops, MASK=sample / "reserve.gpkg", CELL_SIZE=100, **paths)
    polygons = list(QgsVectorLayer(str(paths["polygons:OUTPUT"])).getFeatures())
    cells = np.array([polygon.geometry().area() / 100**2 for polygon in polygons])
    assert cells.min() > 49.9
    assert cells.sum() == pytest.approx(np.isfinite(read_raster(paths["map:OUTPUT"])).sum())
    named = [
        polygon["name"] == outcrop["rock"]
        for outcrop in QgsVectorLayer(str(outcrops["INPUT"])).getFeatures()
        for polygon in polygons
        if polygon.geometry().contains(outcrop.geometry())
    ]
    assert len(named) > 10 and np.mean(named) > 0.75
