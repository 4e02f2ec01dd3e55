"""The areas of ranges, and their overlap."""

import numpy as np
import pytest
from osgeo import ogr
from scipy.optimize import brentq
from scipy.stats import rayleigh

from density.runs import ORIGIN, at_targets, predicted, square_metres, text_of
from density.walks import wander
from landlore.core.density import AdaptiveDensity, map_density
from landlore.core.errors import InputError
from landlore.core.geo.crs import reproject
from pointlayers import layer
from support import read_features

TIMES = np.arange(0, 30, 0.1)
NORTH = np.array([5e5, 6.65e6])  # 60° N in UTM.
CONTOURS = {"CONTOURS": "TEMPORARY_OUTPUT"}


def areas(found):
    return np.array([row["km2"] for row in read_features(found["CONTOURS"])])


def test_a_few_fixes_most_at_a_den_give_about_the_true_range():
    def beyond(radius):
        return 0.8 * rayleigh.sf(radius, scale=40) + 0.2 * rayleigh.sf(radius, scale=1000) - 0.05

    true, ratios = np.pi * brentq(beyond, 0, 1e4) ** 2, []
    radii = np.geomspace(1, 3e4, 90)
    cells = np.outer(radii, np.exp(2j * np.pi * np.arange(24) / 24)).ravel()
    sizes = np.repeat(2 * np.pi * radii * np.gradient(radii) / 24, 24)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        count = rng.integers(15, 31)
        spread = np.where(np.arange(count) < round(count / 5), 1000, 40)[:, None]
        fit = AdaptiveDensity().fit(rng.normal(0, spread, (count, 2)))
        density = fit.predict(np.column_stack([cells.real, cells.imag]))
        order = np.argsort(-density)
        ratios.append(sizes[order][np.cumsum((density * sizes)[order]) < 0.95].sum() / true)
    assert np.mean(abs(np.log(ratios)) < np.log(4)) >= 0.95


def test_areas_are_the_same_in_any_crs_on_any_cells_and_with_a_stray_fix(density):
    path = 1000 * wander(TIMES, 0) + NORTH

    def run(xy, crs="EPSG:32633", times=TIMES, **given):
        points = layer(reproject(xy, "EPSG:32633", crs), crs, t=times)
        return density(points, TIME_FIELD="t", **CONTOURS, **given)

    expected = areas(run(path))
    for found in run(path, "EPSG:3857"), run(path, "EPSG:4326"), run(path, CELL_SIZE=3000):
        assert not found.warnings
        assert areas(found) == pytest.approx(expected, rel=0.02)
    strayed = run(np.vstack([path, NORTH - 3e5]), times=np.append(TIMES, 15.05))
    assert areas(strayed) == pytest.approx(expected, rel=1e-3)
    assert "1 point left out for lying over 5 times as far out" in strayed.warnings[0]


DEN = np.random.default_rng(0).normal(0, 40, (18, 2)) + ORIGIN
FORAYS = np.array([[1500, 0], [-600, 900], [0, -2000]]) + ORIGIN


@pytest.mark.parametrize("forays", [0, 2, 3])
def test_a_lone_fix_cannot_carry_the_range_of_a_few(density, forays):
    fixes = np.vstack([DEN, FORAYS[:forays]])
    middle, clean = np.median(fixes, axis=0), density(layer(fixes), **CONTOURS)
    farthest, expected = np.linalg.norm(fixes - middle, axis=1).max(), areas(clean)
    assert not clean.warnings

    def with_one_at(times, **given):
        points = layer(np.vstack([fixes, middle + [times * farthest, 0]]))
        return density(points, **CONTOURS, **given)

    strayed = with_one_at(6)
    assert areas(strayed) == pytest.approx(expected) and len(strayed.warnings) == 1
    near, kept = with_one_at(4), with_one_at(30, EXTENT="420000,580000,4980000,5020000")
    assert areas(kept)[-1] == pytest.approx(areas(near)[-1], rel=0.3)


def test_a_far_point_that_weighs_as_much_as_a_colony_is_no_stray(density):
    points = layer(np.vstack([DEN, FORAYS[:1]]), birds=[2] * 18 + [30])
    found = density(points, WEIGHT="birds", UNITS=2)
    assert not found.warnings and found.values.sum() == pytest.approx(66, rel=0.002)


def test_groups_far_apart_have_true_contours_on_a_coarse_map(density, tmp_path):
    points = layer(ORIGIN + [[0, 0], [2e5, 1e5], [2e5, 0]], animal=["a", "b", "b"])
    given = {"GROUP_FIELD": "animal", "BANDWIDTH": 100, "PERCENTS": "90%; 62.5"}
    file = ogr.Open(density(points, CONTOURS=tmp_path / "c.gpkg", **given)["CONTOURS"])
    rows = [(f["percent"], f["area"], f.geometry().Clone()) for f in file.GetLayer()]
    assert [row[0] for row in rows] == [62.5, 90] * 2
    for (percent, area, shape), dens in zip(rows, (1, 1, 2, 2)):
        assert area == pytest.approx(-dens * np.pi * 100**2 * np.log(1 - percent / 100), rel=0.02)
        assert shape.IsValid() and shape.GetArea() == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize("percents", ["half", "0.5,0.95", "50,100", []])
def test_percents_that_are_none_are_refused(percents, tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    with pytest.raises(InputError, match="PERCENTS"):
        map_density(tmp_path / "a.csv", percents=percents)


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:3857"])
def test_the_overlap_of_two_kernels_is_that_of_two_normals(density, crs, tmp_path):
    xy = reproject(NORTH + [[0, 0], [1000, 0], [9e4, 0]], "EPSG:32633", crs)
    outputs = {"OVERLAP": tmp_path / "o.gpkg", "REPORT": tmp_path / "r.html"}
    found = density(layer(xy, crs, pet=list("abc")), GROUP_FIELD="pet", BANDWIDTH=1000, **outputs)
    near, *far = read_features(found["OVERLAP"])
    radius = 1000 * np.sqrt(np.log(20))
    lens = 2 * radius**2 * np.arccos(500 / radius) - 1000 * np.sqrt(radius**2 - 500**2)
    assert (near["first"], near["second"], near["percent"]) == ("a", "b", 95)
    assert near["bhattacharyya"] == pytest.approx(np.exp(-1 / 4), abs=0.005)
    assert near["hectares"] == pytest.approx(lens / 1e4, rel=0.02)
    assert near["share_of_first"] == pytest.approx(lens / np.pi / radius**2, rel=0.02)
    assert [(row["bhattacharyya"], row["hectares"]) for row in far] == [(0, 0)] * 2
    stated = text_of(outputs["REPORT"]).split("a b 0.78 ")[1].split()[:2]
    assert square_metres(" ".join(stated)) == pytest.approx(1e4 * near["hectares"], rel=0.005)


def test_warnings_do_not_depend_on_the_outputs(run, density):
    points = layer(1000 * wander(TIMES, 0) + ORIGIN, t=TIMES)
    given = {"TIME_FIELD": "t", "EXTENT": "500000,509000,4990000,5009000"}
    alone = run("adaptivedensity", INPUT=points, **given, **at_targets([ORIGIN]))
    assert alone.warnings == density(points, **given).warnings != []


@pytest.mark.parametrize(
    ("name", "score", "inside"), [("jaguar", -19, 0.8), ("coati", -15.1, 0.84)]
)
def test_later_fixes_of_other_species_lie_in_their_ranges(density, data, name, score, inside):
    table = np.genfromtxt(data / name / "points.csv", delimiter=",", names=True)
    animals, counts = np.unique(table["animal"], return_counts=True)
    scores = []
    for animal in animals[counts == counts.max()] if name == "coati" else animals:
        fixes = table[table["animal"] == animal]
        xy, half = np.column_stack([fixes["x"], fixes["y"]]) + ORIGIN, len(fixes) // 2
        earlier = layer(xy[:half], t=fixes["t"][:half])
        found = density(earlier, TIME_FIELD="t", **CONTOURS, **at_targets(xy[half:]))
        values, level = predicted(found), read_features(found["CONTOURS"])[-1]["level"]
        scores.append([np.log(values).mean(), np.mean(values >= level)])
    assert (np.mean(scores, axis=0) >= [score, inside]).all()


def test_groups_first_show_all_their_contours_and_no_density(qgis):
    import processing
    from qgis.core import QgsProject

    points = layer(1000 * wander(TIMES, 0)[:90] + ORIGIN, animal=list("abc") * 30)
    given = {"INPUT": points, "GROUP_FIELD": "animal", "OUTPUT": "TEMPORARY_OUTPUT", **CONTOURS}
    processing.runAndLoadResults("landlore:adaptivedensity", given | {"CELL_SIZE": 200})
    try:
        nodes = QgsProject.instance().layerTreeRoot().findLayers()
        (shown,) = (node.layer() for node in nodes if node.isVisible())
        assert len(nodes) == 5 and len(shown.renderer().categories()) == shown.featureCount() == 9
    finally:
        QgsProject.instance().clear()
