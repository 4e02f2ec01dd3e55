"""Roads, reserves, regions and zones as vector layers."""

import shutil

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from landlore.core.errors import InputError
from landlore.core.geo import grid
from landlore.core.io.featurefile import open_features
from landlore.core.landchange import (
    calibrate_change,
    project_change,
    simulate_change,
    transition_probability,
)
from landlore.core.landchange.data.distances import Distances
from landlore.core.progress import QUIET
from landmaps import box, class_map, shape, write_layer, write_text, write_tif
from support import read_raster

YEARS = {"initial_year": 2000, "final_year": 2010}
ROAD = shape("LINESTRING", (10.5, 0.5), (10.5, 40.5), (50.5, 40.5))


@pytest.fixture
def project(run, maps, tmp_path):
    """Returns the town's probabilities and its projected map, as one array."""

    def project(**more):
        paths = {"PROBABILITY": tmp_path / "p.tif", "OUTPUT": tmp_path / "map.tif"}
        project.result = run("projectchange", **maps.inputs | {"METHOD": 3} | more, **paths)
        return np.vstack([read_raster(path) for path in paths.values()])

    return project


@pytest.mark.parametrize("epsg", [32631, 4326])
def test_vector_layers_give_what_their_rasters_give(project, tmp_path, epsg):
    road, park, parts, zones = np.zeros((4, 60, 80), np.float32)
    road[10, :41] = road[10:51, 40] = park[5:25, 50:70] = 1
    parts[:30], parts[30:], zones[:], zones[:, :20] = 4, 7, 1, 0.25
    metres = np.float32(ndimage.distance_transform_edt(road == 0, 30))
    arrays = {"VARIABLES": metres, "PROTECTED": park, "REGIONS": parts, "ZONING": zones}
    rasters = {name: write_tif(tmp_path / f"{name}.tif", own) for name, own in arrays.items()}
    halves = [box(0, 30, 0, 80), box(30, 60, 0, 80)]
    layers = {
        "VARIABLES": [write_layer(tmp_path / "roads.gpkg", [ROAD], epsg)],
        "PROTECTED": write_layer(tmp_path / "park.gpkg", [box(5, 25, 50, 70)], epsg),
        "REGIONS": write_layer(tmp_path / "parts.gpkg", halves, epsg, a=[1, 1], b=[4, 7]),
        "ZONING": write_layer(tmp_path / "zones.gpkg", [box(0, 60, 0, 20)], epsg, weight=[0.25]),
    }
    np.testing.assert_array_equal(project(**layers, REGION_FIELD="b"), project(**rasters))


def test_a_filter_and_a_selection_are_honoured(project, maps, tmp_path):
    from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

    halves = [box(0, 60, 0, 40), box(0, 60, 40, 80)]
    layer = QgsVectorLayer(str(write_layer(tmp_path / "parks.gpkg", halves, side=["w", "e"])))
    QgsProject.instance().addMapLayer(layer)

    def changing_sides(protected):
        changed = project(PROTECTED=protected)[-1] != maps.final
        return [bool(changed[:, :40].any()), bool(changed[:, 40:].any())]

    layer.setSubsetString("side = 'w'")
    assert changing_sides(layer) == [False, True]
    layer.setSubsetString("")
    layer.selectByIds([2])
    assert changing_sides(layer) == [False, False]
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)
    assert changing_sides(selected) == [True, False]
    QgsProject.instance().removeMapLayer(layer.id())


def test_nothing_changes_in_bungos_national_park(data, tmp_path):
    folder, park = data / "bungo", str(tmp_path / "park.gpkg")
    gdal.VectorTranslate(park, str(folder / "zones.gpkg"), where="code = 8", dstSRS="EPSG:4326")
    window = {"srcWin": [0, 300, 450, 560]}
    first, second, slope = (
        gdal.Translate(str(tmp_path / name), str(folder / name), **window).GetDescription()
        for name in ("landuse_2000.tif", "landuse_2005.tif", "slope.tif")
    )
    inside = gdal.Translate("", second, format="MEM")
    inside.GetRasterBand(1).Fill(0)
    gdal.Rasterize(inside, str(folder / "zones.gpkg"), where="code = 8", burnValues=[1])
    inside = inside.ReadAsArray() == 1
    settings = {"variables": slope, "method": "evidence", "allocation": "random"}
    free, kept = (
        np.isfinite(read_raster(project_change(first, second, **settings, **more).change)[0])
        for more in (
            {"change": tmp_path / "a.tif"},
            {"change": tmp_path / "b.tif", "protected": park},
        )
    )
    assert free[inside].sum() > 500 and not kept[inside].any() and kept.any()


def test_features_beyond_the_frame_and_specks_count(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "BLOCK_CELLS", 700)
    shapes = [box(30.6, 30.7, 70.6, 70.7), box(-900, 900, -40, -4)]
    source = open_features(write_layer(tmp_path / "towns.gpkg", shapes))
    row, column = np.indices((60, 80))
    expected = 30 * np.minimum(np.hypot(row - 30, column - 70), column + 4.5)
    found = Distances(source, class_map(np.ones((60, 80))), QUIET)[:]
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.fixture(scope="module")
def ribbon(tmp_path_factory):
    """Building follows a road in row 10. Another is planned for 2020 in row 80."""
    folder = tmp_path_factory.mktemp("ribbon")
    lines = [shape("LINESTRING", (row, 0.5), (row, 99.5)) for row in (10.5, 80.5)]
    roads = write_layer(folder / "roads.gpkg", lines, year=[None, 2020])
    chance = 0.2 * np.exp(-np.abs(np.arange(100)[:, None] - 10) / 3)
    later = np.uint8(1 + (np.random.default_rng(0).random((100, 100)) < chance))
    maps = write_tif(folder / "a.tif", np.ones_like(later)), write_tif(folder / "b.tif", later)
    return *maps, roads


@pytest.mark.parametrize("allocation", ["random", "likeliest"])
@pytest.mark.parametrize("method", ["tuned", "logistic"])
def test_a_planned_road_draws_change_only_from_its_year(ribbon, tmp_path, method, allocation):
    *maps, roads = ribbon
    paths = {"timeline": tmp_path / "t.tif", "change_probability": tmp_path / "p.tif"}
    settings = {"variables": roads, "method": method, "allocation": allocation}
    project_change(*maps, **YEARS, target_year=2030, **settings, **paths)
    start, middle, end = read_raster(paths["timeline"])
    early, late = middle != start, end != middle
    assert early[70:91].sum() < 0.05 * early.sum()
    assert late[70:91].sum() > 0.25 * late.sum()
    chances = read_raster(paths["change_probability"])[0]
    assert chances.sum() == pytest.approx((end != start).sum(), abs=1)
    assert 0.15 < chances[70:91].sum() / chances.sum() < 0.35


def test_a_model_finds_its_variables_again(ribbon, tmp_path):
    folder = shutil.copytree(ribbon[0].parent, tmp_path / "study")
    noise = write_tif(folder / "noise.tif", np.random.default_rng(0).random((2, 100, 100)))
    maps, variables = (folder / "a.tif", folder / "b.tif"), [folder / "roads.gpkg", noise]
    calibrate_change(*maps, **YEARS, variables=variables, method="logistic", model=folder / "m")

    def chances(folder, **more):
        path = tmp_path / "p.tif"
        result = transition_probability(folder / "m", folder / "b.tif", output=path, **more)
        return read_raster(path), " ".join(result.notes)

    expected, _ = chances(folder, variables=variables)
    found, notes = chances(folder)
    np.testing.assert_array_equal(found, expected)
    assert f"{variables[0]} and {noise}" in notes
    with pytest.raises(InputError, match="also an input"):
        transition_probability(folder / "m", folder / "b.tif", output=noise)
    moved = folder.rename(tmp_path / "moved")
    np.testing.assert_array_equal(chances(moved)[0], expected)
    (moved / "noise.tif").unlink()
    with pytest.raises(InputError, match="noise: 1 is no longer at"):
        chances(moved)


def test_named_regions_keep_their_calibration_when_others_are_missing(maps, tmp_path):
    halves = [box(0, 30, 0, 80), box(30, 60, 0, 80)]
    both = write_layer(tmp_path / "both.gpkg", halves, name=["North", "South"])
    south = write_layer(tmp_path / "south.gpkg", halves[1:], name=["South"])
    initial, final, variables = maps.inputs.values()
    settings = {"variables": variables, "method": "logistic", "model": tmp_path / "m"}
    model = calibrate_change(initial, final, regions=both, **settings).model
    whole, half = (
        read_raster(
            transition_probability(model, final, regions=r, output=tmp_path / "p.tif").output
        )
        for r in (both, south)
    )
    np.testing.assert_array_equal(half[:, 30:], whole[:, 30:])


def test_vector_layers_that_cannot_serve_get_advice(project, tmp_path):
    roads = write_layer(tmp_path / "roads.gpkg", [ROAD])
    fields = write_layer(tmp_path / "fields.gpkg", [box(0, 9, 0, 9)], weight=[-1], to_class=[8])
    far = write_layer(tmp_path / "far.gpkg", [box(9000, 9009, 0, 9)], weight=[1], to_class=[8])
    odd = write_layer(tmp_path / "odd.gpkg", [box(0, 9, 0, 9)], weight=[1], to_class=[8])
    for more, message in [
        ({"FINAL": fields}, "fields.* is a vector layer.*Rasterize"),
        ({"PROTECTED": roads}, "roads holds lines.*Buffer"),
        ({"PROTECTED": far}, "far does not overlap"),
        ({"VARIABLES": [far]}, "far does not overlap"),
        ({"ZONING": write_layer(tmp_path / "bare.gpkg", [box(0, 9, 0, 9)])}, "no field weight"),
        ({"ZONING": fields}, "the weight -1"),
        ({"ZONING": odd}, "'8.0' is no class"),
        ({"REGIONS": odd, "REGION_FIELD": "name"}, "odd has no field name"),
    ]:
        with pytest.raises(Exception, match=message):
            project(**more)


@pytest.fixture
def zoned(plain, tmp_path):
    """Returns the plain's maps at each moment and its probability of change under some zones."""

    def zoned(shapes, settings=(), **columns):
        zoning = write_layer(tmp_path / "zones.gpkg", shapes, **columns)
        paths = {"timeline": tmp_path / "t.tif", "change_probability": tmp_path / "p.tif"}
        result = simulate_change(plain.model, plain.start, zoning=zoning, **paths, **dict(settings))
        zoned.warnings = result.warnings
        return read_raster(result.timeline), read_raster(result.change_probability)[0]

    return zoned


WEST, EAST = box(0, 200, 0, 100), box(0, 200, 100, 200)


def odds(share):
    return share / (1 - share)


def west_to_east(shares):
    return odds(shares[:, :100].mean()) / odds(shares[:, 100:].mean())


@pytest.mark.parametrize("allocation", ["random", "likeliest"])
@pytest.mark.parametrize("weight", [0.25, 3])
def test_a_weight_multiplies_the_odds_and_the_demand_stays(zoned, plain, weight, allocation):
    (_, end), chances = zoned([WEST], {"allocation": allocation}, weight=[weight])
    assert (end == 2).sum() == plain.demand
    assert chances.sum() == pytest.approx(plain.demand, rel=1e-5)
    assert west_to_east(chances) == pytest.approx(weight, rel=0.01)
    assert west_to_east(end == 2) == pytest.approx(
        weight, rel=0.1 if allocation == "random" else 0.2
    )


@pytest.mark.parametrize("even", [False, True], ids=["by appeal", "all alike"])
def test_the_best_guess_takes_the_likeliest_of_each_zone(maps, tmp_path, even):
    initial, final, _ = maps.inputs.values()
    appeal = write_tif(tmp_path / "appeal.tif", maps.appeal * (not even))
    settings = {"variables": appeal, "method": "logistic", "model": tmp_path / "m"}
    model = calibrate_change(initial, final, **settings).model

    def changed(weight):
        weights = np.ones((60, 80), np.float32)
        weights[::2] = weight or 1
        zoning = write_tif(tmp_path / "weights.tif", weights) if weight else None
        path = tmp_path / "map.tif"
        simulate_change(model, final, allocation="likeliest", zoning=zoning, output=path)
        return (read_raster(path)[0] == 2) & (maps.final == 1)

    free, held = changed(None), changed(0.25)
    np.testing.assert_array_equal(changed(1), free)
    assert held.sum() == free.sum()
    assert (held[::2] <= free[::2]).all() and (held[1::2] >= free[1::2]).all()
    assert held[::2].sum() / held[1::2].sum() == pytest.approx(0.25, rel=0.25)


@pytest.mark.parametrize("weight", [0.25, 3])
def test_patches_follow_the_weights_where_they_have_room(zoned, weight):
    _, shares = zoned([WEST], {"patches": True, "years": 1, "realisations": 8}, weight=[weight])
    assert west_to_east(shares) == pytest.approx(weight, rel=0.15)


def test_a_zone_holds_for_its_class_and_from_its_year(zoned, plain, tmp_path):
    rows = "from_class,to_class,probability,years", "1,2,0.1,20", "1,3,0.1,20"
    settings = {"matrix": write_text(tmp_path / "plan.csv", *rows)}
    columns = {"weight": [0, 1, 0], "to_class": [2, 2, 3], "year": [None, 2020, 2020]}
    (_, middle, end), _ = zoned([WEST, WEST, EAST], settings, **columns)
    late = np.where(end != middle, end, 0)

    def sides(changed):
        return [bool(changed[:, :100].any()), bool(changed[:, 100:].any())]

    assert (sides(middle == 2), sides(middle == 3)) == ([False, True], [True, True])
    assert (sides(late == 2), sides(late == 3)) == ([True, True], [True, False])
    assert (end == 2).sum() == (end == 3).sum() == 4000


@pytest.mark.parametrize("allocation", ["random", "likeliest"])
def test_demand_that_zoning_leaves_no_room_for_is_reported(zoned, plain, allocation):
    (_, end), _ = zoned([box(5, 200, 0, 200)], {"allocation": allocation}, weight=[0])
    assert (end[:5] == 2).all() and (end[5:] == 1).all()
    assert f"{plain.demand:,} pixels were asked for, but only 1,000" in zoned.warnings[0]


@pytest.mark.parametrize("allocation", ["random", "likeliest"])
def test_zoning_does_not_depend_on_the_blocks(zoned, monkeypatch, allocation):
    settings = {"years": 20, "realisations": 2, "allocation": allocation}
    whole = zoned([WEST], settings, weight=[0.3], year=[2015])
    monkeypatch.setattr(grid, "BLOCK_CELLS", 7000)
    for found, expected in zip(zoned([WEST], settings, weight=[0.3], year=[2015]), whole):
        np.testing.assert_array_equal(found, expected)
