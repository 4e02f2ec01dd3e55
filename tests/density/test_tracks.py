"""Fixes that follow one another, and groups."""

import re

import numpy as np
import pytest
from osgeo import ogr

from density import naive
from density.runs import ORIGIN, POINTS, at_targets, predicted, square_metres, text_of
from density.walks import wander
from landlore.core.density import AdaptiveDensity, map_density
from landlore.core.density.tracks.detection import looks_like_track, mixes_tracks
from landlore.core.density.tracks.movement import Track
from pointlayers import layer
from support import read_features

GRID = np.stack(np.meshgrid(*[np.linspace(-6, 6, 61)] * 2), axis=-1).reshape(-1, 2)
RANGE = np.exp(-(GRID**2).sum(axis=1) / 2) * 0.2**2 / (2 * np.pi)
TIMES = np.arange(0, 60, 0.05)


def held_by_contour(fit):
    """Return the share of the true range that lies within the 95% contour."""
    density = fit.predict(GRID)
    order = np.argsort(-density)
    return RANGE[order[np.cumsum(density[order]) < 0.95 * density.sum()]].sum()


def tracked(path, times=TIMES, **columns):
    return layer(1000 * path + ORIGIN, t=times, **columns)


@pytest.mark.parametrize(("step", "persistence"), [(0.03, 0), (0.1, 0.3), (0.5, 0), (3, 0)])
def test_the_contour_holds_the_range_at_any_sampling_interval(step, persistence):
    times = np.arange(0, 200, step)
    fits = [
        AdaptiveDensity().fit(wander(times, seed, persistence), times=times) for seed in range(3)
    ]
    assert 0.90 < np.mean([held_by_contour(fit) for fit in fits]) < 0.98


def test_without_times_the_contour_holds_too_little():
    times = np.arange(0, 30, 0.01)
    path = wander(times, 0, 0.1)
    assert held_by_contour(AdaptiveDensity().fit(path)) < 0.8
    assert held_by_contour(AdaptiveDensity().fit(path, times=times)) > 0.9


def test_the_effective_number_is_the_duration_over_the_memory():
    tracks = [Track.fitted(wander(TIMES, seed), TIMES, np.ones(1200)) for seed in range(20)]
    assert np.median([track.autocorrelation_time for track in tracks]) == pytest.approx(1, rel=0.2)
    track = tracks[0]
    alike = track.correlation * np.exp(-np.abs(TIMES - TIMES[:, None]) / track.autocorrelation_time)
    np.fill_diagonal(alike, 1)
    assert track.effective_count == pytest.approx(1 / (track.weights @ alike**2 @ track.weights))


@pytest.mark.parametrize("seed", [1, 2])
def test_an_animal_that_is_mostly_in_its_den_keeps_its_range(seed):
    times = np.arange(0, 40, 0.025)
    path, resting = wander(times, seed), 2 * times % 1 < 0.8
    path[resting] = np.random.default_rng(0).normal(0.3, 0.005, (resting.sum(), 2))
    fit = AdaptiveDensity().fit(path, times=times)
    assert fit.predict([[0.3, 0.3]])[0] > 1000
    assert (fit.predict(GRID) @ RANGE) > 0.2 * 0.5 / (4 * np.pi)  # Half of what its trips deserve.
    assert fit.effective_count_ < 200  # It makes 80 trips, with 320 fixes.


def test_a_burst_of_fixes_makes_no_core_area():
    even = np.arange(0, 25_600, 64) / 256
    burst = np.union1d(even, np.arange(12_800, 13_312) / 256)
    path = wander(burst, 0)
    regular = AdaptiveDensity().fit(path[np.isin(burst, even)], times=even).predict(GRID)
    uneven, naively = (AdaptiveDensity().fit(path, times=t).predict(GRID) for t in (burst, None))
    assert (
        np.abs(uneven - regular).sum() < 0.1 * regular.sum() < np.abs(naively - regular).sum() / 4
    )


def test_order_unit_and_one_faulty_fix_hardly_matter():
    path, order = wander(TIMES, 1), np.random.default_rng(0).permutation(1200)
    plain = AdaptiveDensity().fit(path, times=TIMES)
    shuffled = AdaptiveDensity().fit(path[order], times=1.6e9 + 3600 * TIMES[order])
    np.testing.assert_allclose(shuffled.predict(GRID), plain.predict(GRID), atol=0.01 / (2 * np.pi))
    path[500], times = [-500, -5000], np.where(np.arange(1200) == 700, -1e4, TIMES)
    faulty = AdaptiveDensity().fit(path, times=times)
    assert faulty.effective_count_ == pytest.approx(plain.effective_count_, rel=0.25)
    assert held_by_contour(faulty) == pytest.approx(held_by_contour(plain), abs=0.02)


@pytest.mark.parametrize("times", [np.arange(150.0), np.zeros(150)])
def test_times_change_nothing_for_independent_points(times):
    timed, plain = AdaptiveDensity().fit(POINTS, times=times), AdaptiveDensity().fit(POINTS)
    np.testing.assert_allclose(timed.predict(POINTS), plain.predict(POINTS))
    assert timed.effective_count_ == pytest.approx(150)


@pytest.mark.parametrize("method", ["published", "fixed"])
def test_the_other_methods_allow_for_time_too(method):
    assert held_by_contour(AdaptiveDensity(method).fit(wander(TIMES, 0), times=TIMES)) > 0.88


@pytest.mark.parametrize(
    ("step", "count", "persistence"), [(0.001, 3000, 0.05), (0.01, 200, 0), (0.1, 2000, 0)]
)
def test_tracks_are_recognised(step, count, persistence):
    paths = [wander(step * np.arange(count), seed, persistence) for seed in range(5)]
    assert all(map(looks_like_track, paths))


def test_sorted_rows_are_no_track(tmp_path):
    points = naive.clumps(2000)
    file = ogr.GetDriverByName("FlatGeobuf").CreateDataSource(str(tmp_path / "indexed.fgb"))
    indexed = file.CreateLayer("points")
    for x, y in points:
        feature = ogr.Feature(indexed.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))
        indexed.CreateFeature(feature)
    del indexed, file
    file = ogr.Open(str(tmp_path / "indexed.fgb"))
    turn = np.sqrt(4 * np.pi * np.arange(500))
    route = 1000 * wander(np.arange(0, 3, 0.02), 0)
    visits = np.sort(np.random.default_rng(0).integers(0, 150, (12, 120))).ravel()
    by_month = route[visits] + np.random.default_rng(1).normal(0, 40, (1440, 2))
    orders = {
        "random": points,
        "by x": points[np.argsort(points[:, 0])],
        "by district": points[np.argsort(points // 100 @ [10, 1], kind="stable")],
        "by month and district": by_month,
        "sites again at each age": np.tile(1000 * wander(np.arange(0, 10, 0.1), 0), (4, 1)),
        "lattice": GRID,
        "survey": np.sqrt(np.arange(500))[:, None] * np.column_stack([np.cos(turn), np.sin(turn)]),
        "indexed": np.array([feature.geometry().GetPoint_2D() for feature in file.GetLayer()]),
    }
    assert [name for name, rows in orders.items() if looks_like_track(rows)] == []


@pytest.mark.parametrize("animals", [1, 2, 6, 15])
def test_several_animals_are_noticed_in_any_order_of_rows(animals):
    random, times = np.random.default_rng(0), np.arange(0, 20, 0.02)
    points = np.vstack([wander(times, seed) + seed for seed in range(animals)])
    times = np.tile(times, animals) + random.uniform(0, 0.002, len(points))
    order = random.permutation(len(points))
    assert mixes_tracks(points[order], times[order]) == (animals > 1)
    assert not mixes_tracks(points[order], times)


def test_a_track_without_its_fields_gets_warnings_that_name_them(density):
    one = tracked(wander(TIMES, 0))
    assert "(TIME_FIELD)" in density(one, CELL_SIZE=200).warnings[0]
    assert density(one, TIME_FIELD="t", CELL_SIZE=200).warnings == []
    by_month = tracked(wander(TIMES, 0), TIMES // 20)
    assert "exact times" in density(by_month, TIME_FIELD="t", CELL_SIZE=200).warnings[0]
    two = tracked(np.vstack([wander(TIMES, 0), wander(TIMES, 1) + 20]), np.tile(TIMES, 2))
    assert "(GROUP_FIELD)" in density(two, TIME_FIELD="t", CELL_SIZE=200).warnings[0]
    short = tracked(wander(TIMES / 100, 0))
    assert "worth fewer than 6" in density(short, TIME_FIELD="t", CELL_SIZE=200).warnings[0]


def test_the_report_states_the_areas_and_intervals_of_the_contours(density, tmp_path):
    dates = np.datetime_as_string(np.datetime64("2020-01-01T00:00") + 60 * np.arange(1200)).tolist()
    outputs = {"CONTOURS": tmp_path / "c.gpkg", "REPORT": tmp_path / "r.html"}
    found = density(tracked(wander(TIMES, 0), dates), TIME_FIELD="t", CELL_SIZE=50, **outputs)
    row, text = read_features(found["CONTOURS"])[-1], text_of(outputs["REPORT"])
    stated = re.search(r"covers (\S+ km²), with a 95% interval of (.*?) to (.*?²)", text)
    expected = [row["area"], row["area_low"], row["area_high"]]
    assert list(map(square_metres, stated.groups())) == pytest.approx(expected, rel=0.005)
    assert f"1,200 fixes are worth {row['n_eff']:.0f} independent" in text
    assert row["area_low"] < -2 * np.pi * 1000**2 * np.log(0.05) < row["area_high"]
    assert float(re.search(r"(\S+) hours 50 days", text)[1]) == pytest.approx(20, rel=0.4)


def test_later_fixes_of_buffalo_lie_in_their_ranges(density, data, tmp_path):
    table = np.genfromtxt(
        data / "buffalo" / "points.csv", None, delimiter=",", names=True, encoding="utf-8"
    )
    earlier, later = (
        layer(np.column_stack([own["x"], own["y"]]), "EPSG:32736", animal=own["animal"], t=own["t"])
        for own in (table[table["test"] == 0], table[table["test"] == 1][::3])
    )
    outputs = {"CONTOURS": "TEMPORARY_OUTPUT", "PREDICTIONS": "TEMPORARY_OUTPUT"}
    found = density(earlier, TIME_FIELD="t", GROUP_FIELD="animal", TARGETS=later, **outputs)
    levels = {
        r["group"]: r["level"] for r in read_features(found["CONTOURS"]) if r["percent"] == 95
    }
    animals, values = table[table["test"] == 1][::3]["animal"], predicted(found)
    assert np.mean([np.log(values[animals == name]).mean() for name in levels]) >= -20.36
    assert (
        np.mean([(values[animals == name] >= low).mean() for name, low in levels.items()]) >= 0.83
    )


def test_each_group_is_mapped_as_if_alone(density, tmp_path):
    kinds = ["<Heron>"] * 100 + ["egret", "Egret "] * 24 + ["stork"] * 2
    given = {"EXTENT": "499000,502000,4999000,5002000", "CELL_SIZE": 20, "UNITS": 1}
    given |= {"CONTOURS": "TEMPORARY_OUTPUT", **at_targets(POINTS[:5])}
    report = tmp_path / "r.html"
    found = density(layer(POINTS, kind_=kinds), GROUP_FIELD="kind_", REPORT=report, **given)
    assert found.labels == [f"{name}: density (points per km²)" for name in ("<Heron>", "egret")]
    assert found.warnings[-1] == "Too few places to map, and left out: stork."
    contours, total = read_features(found["CONTOURS"]), 0
    for band, (name, own) in enumerate([("<Heron>", POINTS[:100]), ("egret", POINTS[100:148])]):
        alone = density(own, **given)
        np.testing.assert_allclose(found.bands[band], alone.values, rtol=1e-5)
        np.testing.assert_allclose(predicted(found, f"density_{name}"), predicted(alone))
        areas = [row["area"] for row in contours if row["group"] == name]
        assert areas == [row["area"] for row in read_features(alone["CONTOURS"])]
        stated = re.search(rf"{name} 95% (\S+ \S+)", text_of(report))[1]
        assert square_metres(stated) == pytest.approx(areas[-1], rel=0.005)
        total += predicted(alone)
    np.testing.assert_allclose(predicted(found), total)


def test_a_field_that_is_no_group_is_refused(density):
    from qgis.core import QgsProcessingException

    for count, reason in [(150, "No group of id has points at 3"), (300, "limit is 250 groups")]:
        with pytest.raises(QgsProcessingException, match=reason):
            density(layer(naive.clumps(count), id=np.arange(count)), GROUP_FIELD="id")


@pytest.mark.parametrize(
    ("names", "folder"), [(["a", "b"], "map by group"), ([2019, 2020], "map through time")]
)
def test_each_group_loads_as_a_layer_with_a_true_legend(qgis, names, folder, tmp_path):
    from qgis.core import QgsProject, QgsRasterLayer, QgsRenderContext, QgsVectorLayer

    from landlore.algorithms import density as symbols

    lines = [f"{x},{y},{names[row >= 100]}" for row, (x, y) in enumerate(POINTS)]
    (tmp_path / "points.csv").write_text("\n".join(["x,y,kind", *lines]))
    outputs = {"output": tmp_path / "map.tif", "contours": tmp_path / "lines.gpkg"}
    found = map_density(tmp_path / "points.csv", group_field="kind", cell_size=50, **outputs)
    project = QgsProject()
    symbols.densities(found.bands)(project.addMapLayer(QgsRasterLayer(str(found.output), "map")))
    nodes = project.layerTreeRoot().findGroup(folder).findLayers()
    shown = {node.name(): node.layer().renderer() for node in nodes}
    tops = []
    for band, (name, count) in enumerate(zip(names, (100, 50)), 1):
        assert shown[str(name)].band() == band
        top = shown[str(name)].shader().rasterShaderFunction().colorRampItemList()[-1]
        assert float(top.label.split()[0].replace(",", "")) == pytest.approx(
            top.value * count * 1e6
        )
        tops.append(top.label)
    assert tops[0] == tops[1]

    contours, context = QgsVectorLayer(str(found.contours)), QgsRenderContext()
    symbols.contours(found.bands, (50, 75, 95))(contours)
    contours.renderer().startRender(context, contours.fields())
    drawn = []
    for feature in contours.getFeatures():
        context.expressionContext().setFeature(feature)
        symbol = contours.renderer().symbolForFeature(feature, context)
        drawn.append(symbol.symbolLayer(0).strokeColor().name())
    contours.renderer().stopRender(context)
    assert drawn == [band.colour for band in found.bands for _ in range(3)]
