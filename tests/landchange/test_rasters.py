"""The rasters that users bring."""

from types import SimpleNamespace

import numpy as np
import pytest
from osgeo import gdal

from landlore.core.landchange.data.pairing import paired
from landlore.core.landchange.data.variables import CONTINUOUS, Variable
from landlore.core.progress import QUIET
from landmaps import TRANSFORM, write_tif
from support import read_raster

LOGISTIC = 3


@pytest.fixture
def project(run, maps, tmp_path):
    def project(**changes):
        outputs = {"OUTPUT": tmp_path / "out.tif", "PROBABILITY": tmp_path / "p.tif"}
        result = run("projectchange", **maps.inputs | {"METHOD": LOGISTIC} | changes, **outputs)
        result.map, result.chances = (
            read_raster(result["OUTPUT"])[0],
            read_raster(result["PROBABILITY"]),
        )
        return result

    return project


@pytest.fixture
def tif(tmp_path):
    return lambda name, *more, **options: write_tif(tmp_path / f"{name}.tif", *more, **options)


@pytest.mark.parametrize("kind", ["wider", "finer", "south-up", "rotated"])
def test_another_grid_is_aligned(project, maps, tif, kind):
    x, _, _, y, _, _ = TRANSFORM
    change, transform = {
        "wider": (lambda v: np.pad(v, 3, "edge"), (x - 90, 30, 0, y + 90, 0, -30)),
        "finer": (lambda v: v.repeat(3, 0).repeat(3, 1), (x, 10, 0, y, 0, -10)),
        "south-up": (np.flipud, (x, 30, 0, y - 1800, 0, 30)),
        "rotated": (np.transpose, (x, 0, 30, y, -30, 0)),
    }[kind]
    inputs = {"FINAL": tif("b", change(maps.final), transform=transform)}
    if kind != "finer":
        inputs["VARIABLES"] = [tif("v", change(maps.appeal), transform=transform)]
    result = project(**inputs)
    np.testing.assert_allclose(result.chances, project().chances, atol=1e-4)
    assert any("b.tif was resampled" in note for note in result.notes)


def test_a_variable_in_degrees_is_reprojected(project, maps, tmp_path):
    path = str(tmp_path / "degrees.tif")
    source = str(maps.inputs["VARIABLES"][0])
    gdal.Warp(path, source, dstSRS="EPSG:4326", width=400, height=400, dstNodata=-9999)
    assert np.abs(project(VARIABLES=[path]).chances - project().chances).mean() < 0.003


def mask_out(holes):
    def edit(dataset):
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.uint8(~holes) * 255)

    return edit


def test_all_kinds_of_nodata_are_masked_alike(project, maps, tif):
    row, column = np.indices(maps.final.shape)
    holes = row < 9
    inputs = {"INITIAL": tif("a", maps.initial * (row < 55), 0)}
    inputs["FINAL"] = tif("b", np.where(column < 5, np.nan, maps.final))
    variables = [
        tif(f"v{i}", np.float32(np.where(holes, filler, maps.appeal)), nodata)
        for i, (filler, nodata) in enumerate(
            [(np.nan, None), (0, 0), (-9999, -9999), (-3.4e38, -3.4e38), (-3.4028235e38, None)]
        )
    ]
    variables.append(tif("masked", maps.appeal, edit=mask_out(holes)))
    first, *others = (project(**inputs, VARIABLES=[path]) for path in variables)
    for other in others:
        np.testing.assert_array_equal(other.chances, first.chances)
    np.testing.assert_array_equal(np.isnan(first.map), column < 5)
    assert (first.chances[0, :9, 5:][maps.final[:9, 5:] == 1] < 1).all()
    assert any("its mean effect" in note for note in first.notes)


@pytest.mark.parametrize("codes", [(-7, 0, 111), (111, 255, 523), (0, 1, 70_000)])
def test_any_whole_numbers_serve_as_classes(project, maps, tif, codes):
    recode = np.float32([0, *codes])
    result = project(INITIAL=tif("a", recode[maps.initial]), FINAL=tif("b", recode[maps.final]))
    np.testing.assert_array_equal(result.map, recode[project().map.astype(int)])


def test_names_and_colours_are_kept(project, maps, tif):
    def edit(dataset):
        table = gdal.ColorTable()
        table.SetColorEntry(2, (200, 10, 20, 255))
        dataset.GetRasterBand(1).SetColorTable(table)
        dataset.GetRasterBand(1).SetCategoryNames(["", "Forêt", "Town", "Field"])

    result = project(INITIAL=tif("a", maps.initial, edit=edit), DISTANCE_TO="town")
    land, chances = gdal.Open(result["OUTPUT"]), gdal.Open(result["PROBABILITY"])
    colours = land.GetRasterBand(1).GetColorTable()
    assert colours.GetColorEntry(2) == (200, 10, 20, 255)
    assert colours.GetColorEntry(1) != colours.GetColorEntry(3)
    assert land.GetRasterBand(1).GetCategoryNames()[1:4] == ["Forêt", "Town", "Field"]
    assert chances.GetRasterBand(2).GetDescription() == "2 Town"


def test_classes_of_one_date_only_are_kept(project, run, outlook, maps, tif, tmp_path):
    initial, final = maps.initial.copy(), maps.final.copy()
    initial[:2], final[-2:] = 5, 7
    result = project(INITIAL=tif("a", initial), FINAL=tif("b", final))
    assert len(result.chances) == 5 and (result.map[-2:] == 7).all()
    assert any("lacks class 7, so those pixels of b.tif" in warning for warning in result.warnings)
    later = run(
        "simulatechange", **outlook | {"START": tmp_path / "b.tif"}, OUTPUT=tmp_path / "s.tif"
    )
    assert (read_raster(later["OUTPUT"])[0, -2:] == 7).all()
    assert "stay as they are" in later.warnings[0]


def test_rasters_that_cannot_serve_are_refused_by_name(project, maps, tif, tmp_path):
    far = (10, 1, 0, 20, 0, -1)
    for changes, message in [
        ({"INITIAL": tif("slope", maps.appeal)}, "slope.tif holds continuous values"),
        ({"FINAL": tif("dem", np.int16(maps.appeal * 20))}, "dem.tif is a continuous surface"),
        ({"FINAL": tif("fine", np.int16(maps.appeal * 999))}, "fine.tif has more than 250"),
        ({"INITIAL": tif("photo", [maps.initial] * 3)}, "photo.tif has 3 bands"),
        ({"INITIAL": tif("blank", 0 * maps.initial, 0)}, "blank.tif holds only NoData"),
        ({"VARIABLES": [tif("far", maps.appeal, transform=far)]}, "far.tif does not overlap"),
        ({"VARIABLES": [tif("void", np.nan * maps.appeal)]}, "void holds only NoData"),
        ({"CATEGORICAL_VARIABLES": [tif("wet", maps.appeal**2)]}, "wet holds continuous values"),
    ]:
        with pytest.raises(Exception, match=message):
            project(**changes)
    assert not (tmp_path / "out.tif").exists()


def test_many_classes_are_no_surface(run, tif, tmp_path):
    fields = np.random.default_rng(0).integers(1, 45, (20, 20), np.uint8).repeat(4, 0).repeat(4, 1)
    path = tif("corine", fields)
    assert run("validatechange", START=path, OBSERVED=path, SIMULATED=path)["FIGURE_OF_MERIT"] == 1


def test_idle_variables_are_dropped_and_a_rare_transition_gets_its_mean_rate(project, maps, tif):
    final = maps.final.copy()
    final.flat[np.flatnonzero((maps.initial == 1) & (final == 1))[:3]] = 3
    other = np.random.default_rng(0).random(final.shape, np.float32)
    useful = [*maps.inputs["VARIABLES"], tif("other", other)]
    idle = {"flat": 0 * other + 3, "copy": maps.appeal, "mix": 2 * maps.appeal - other + 1}
    plain = project(FINAL=tif("b", final), VARIABLES=useful)
    result = project(
        FINAL=tif("c", final), VARIABLES=useful + [tif(*pair) for pair in idle.items()]
    )
    np.testing.assert_array_equal(result.chances, plain.chances)
    for text in "flat is constant", "copy only repeats", "mix only repeats":
        assert any(text in warning for warning in result.warnings)
    assert any("rate: class 1 to 3." in warning for warning in result.warnings)
    roomy = (final == 1) & (result.chances[0] > 1e-6)
    np.testing.assert_allclose(result.chances[2][roomy], 3 / (maps.initial == 1).sum(), 0.01)


def test_identical_maps_give_no_change_and_say_why(project, maps, tmp_path):
    result = project(INITIAL=maps.inputs["FINAL"], REPORT=tmp_path / "r.html")
    np.testing.assert_array_equal(result.map, maps.final)
    assert "are identical" in result.warnings[0]


def test_a_models_variables_are_matched_by_name_or_order(project, run, maps, tif, tmp_path):
    noise = np.random.default_rng(0).random(maps.final.shape, np.float32)
    first, second = maps.inputs["VARIABLES"][0], tif("noise", noise)
    fitted = project(VARIABLES=[first, second], MODEL=tmp_path / "m.landlore")
    inputs = {"MODEL": fitted["MODEL"], "START": maps.inputs["FINAL"], "OUTPUT": tmp_path / "q.tif"}
    for variables in ([second, first], [tif("x", maps.appeal), tif("y", noise)]):
        result = run("transitionprobability", **inputs, VARIABLES=variables)
        np.testing.assert_array_equal(read_raster(result["OUTPUT"]), fitted.chances)
    assert "x stands for the model's variable appeal, going by the order" in result.warnings[0]
    with pytest.raises(Exception, match=r"2 continuous variables \(appeal, noise\), but 1"):
        run("transitionprobability", **inputs, VARIABLES=[first])


def test_bands_are_variables_and_their_scale_is_applied(project, run, maps, tif, tmp_path):
    stored = np.int16([maps.appeal * 100, np.indices(maps.final.shape)[0]])

    def edit(dataset):
        dataset.GetRasterBand(1).SetScale(0.25)
        dataset.GetRasterBand(1).SetOffset(50)

    fitted = project(VARIABLES=[tif("both", stored, edit=edit)], MODEL=tmp_path / "m.landlore")
    inputs = {"MODEL": fitted["MODEL"], "START": maps.inputs["FINAL"], "OUTPUT": tmp_path / "q.tif"}
    apart = [tif("x", np.float32(stored[0] * 0.25 + 50)), tif("y", stored[1])]
    run("transitionprobability", **inputs, VARIABLES=apart)
    np.testing.assert_array_equal(read_raster(inputs["OUTPUT"]), fitted.chances)


def test_unmarked_extremes_do_not_seep_into_a_resampled_variable(project, maps, tif):
    appeal, shifted = maps.appeal.copy(), np.add(TRANSFORM, (10, 0, 0, 10, 0, 0))
    appeal[20:30, 20:30] = -3.4028235e38
    result = project(VARIABLES=[tif("v", appeal, transform=shifted)])
    assert maps.appeal[(maps.final == 1) & (result.map == 2)].mean() > 0.7


def test_long_category_codes_stay_apart(project, maps, tif):
    tracts = tif("tracts", np.int32(360_610_001 + (maps.appeal > 0)))
    result = project(VARIABLES=[], CATEGORICAL_VARIABLES=[tracts])
    assert (maps.appeal[(maps.final == 1) & (result.map == 2)] > 0).all()


def test_future_variables_are_matched_by_elimination():
    variables = [Variable(name, CONTINUOUS) for name in ("dist", "dist_river")]
    bands = [SimpleNamespace(name=name) for name in ("dist_river_2040", "dist_2040")]
    assert paired(variables, CONTINUOUS, bands, QUIET) == bands[::-1]
