"""The three tools, on layers as users bring them."""

import csv
import re

import numpy as np
import pytest
from osgeo import gdal
from scipy.spatial import cKDTree

from landlore.core.categorical import MCP
from landlore.core.datasets.categorical import write_sample
from landlore.core.geo.grid import Grid
from landlore.core.io.rasterwriter import write_raster
from landlore.core.reporting.words import format_area
from pointlayers import box, layer
from support import FIXTURES, read_features, read_raster

XY = np.random.default_rng(0).uniform(0, 1000, (80, 2))
BANDS = np.digitize(XY[:, 0] + 0.3 * XY[:, 1], [450, 850])
NAMES = np.array(["Sand", "clay", "Ébène"])
CELLS = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 40}
GRID = Grid.north_up(0, 1000, 40, 25, 25, "EPSG:32633")
# Half a zone's width from its meridian, UTM is too large by this scale.
CELL_AREA = (40 / (0.9996 * (1 + (500 / 6357) ** 2 / 2))) ** 2


@pytest.fixture
def tool(run, tmp_path_factory):
    """Runs a tool with the outputs named, on the usual points unless others are given."""

    def call(name, *outputs, **inputs):
        folder = tmp_path_factory.mktemp("out")
        endings = {"REPORT": "html", "PREDICTIONS": "gpkg", "SUPPORT": "gpkg", "CLASSES": "gpkg"}
        ending = "csv" if name == "bivariateprobabilities" else "tif"
        paths = {output: folder / f"{output}.{endings.get(output, ending)}" for output in outputs}
        usual = {"INPUT": layer(XY, soil=NAMES[BANDS]), "FIELD": "soil"}
        return run(name, **usual | ({} if ending == "csv" else CELLS) | inputs, **paths)

    return call


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return {path.stem: path for path in write_sample(tmp_path_factory.mktemp("samples"), 1)}


def refused(reason):
    from qgis.core import QgsProcessingException

    return pytest.raises(QgsProcessingException, match=reason)


def band_names(path):
    dataset = gdal.Open(str(path))
    return [dataset.GetRasterBand(i + 1).GetDescription() for i in range(dataset.RasterCount)]


def probability(tool, **inputs):
    return read_raster(tool("mcpmap", "PROBABILITY", **inputs)["PROBABILITY"])


def page(results):
    with open(results["REPORT"], encoding="utf-8") as file:
        return file.read()


def test_maps_predictions_and_report_agree_with_the_estimator(tool):
    outputs = "OUTPUT", "PROBABILITY", "UNCERTAINTY", "PREDICTIONS", "REPORT", "CLASSES"
    results = tool("mcpmap", *outputs, TARGETS=layer(GRID.centres()[::50], site=list(range(13))))
    classes, found, gini = (read_raster(results[name]) for name in outputs[:3])
    fitted = MCP().fit(XY, np.array([3, 1, 2])[BANDS])
    assert np.allclose(found.reshape(3, -1).T, fitted.predict_proba(GRID.centres()), atol=1e-6)
    assert band_names(results["PROBABILITY"]) == ["clay", "Ébène", "Sand"]
    assert np.array_equal(classes[0], found.argmax(axis=0) + 1)
    assert np.allclose(gini[0], 1 - (found**2).sum(axis=0), atol=1e-6)
    dataset = gdal.Open(results["OUTPUT"])
    assert dataset.GetGeoTransform() == GRID.transform
    legend = dataset.GetRasterBand(1).GetCategoryNames()
    assert legend == ["", "clay", "Ébène", "Sand"]
    table = [(row["code"], row["name"]) for row in read_features(results["CLASSES"])]
    assert table == list(enumerate(legend))[1:]
    rows = read_features(results["PREDICTIONS"])
    assert [row["predicted"] for row in rows] == [legend[int(c)] for c in classes.ravel()[::50]]
    assert np.allclose([row["p_Ébène"] for row in rows], found[1].ravel()[::50], atol=1e-6)
    accuracy = fitted.validate(GRID.centres()[::50]).accuracy()
    assert results["EXPECTED_ACCURACY"] == pytest.approx(accuracy)
    assert f"Expect {accuracy:.0%} of the targets" in page(results)
    for code, (name, band) in enumerate(zip(legend[1:], found), 1):
        mapped, expected = (format_area(CELL_AREA * a.sum()) for a in (classes == code, band))
        assert re.search(f"{name}</td><td[^>]*>{mapped}<.*%<.*>{expected}<", page(results))
    assert page(results).count("<img") == 4
    assert not results.warnings


@pytest.mark.parametrize("kind", [int, float, str])
def test_numbers_are_kept_as_the_classes(tool, kind):
    points = layer(XY, soil=[kind(code) for code in np.array([523, -4, 0])[BANDS]])
    results = tool("mcpmap", "OUTPUT", "PROBABILITY", "PREDICTIONS", INPUT=points, TARGETS=points)
    assert set(read_raster(results["OUTPUT"]).ravel()) == {-4, 0, 523}
    assert band_names(results["PROBABILITY"]) == ["-4", "0", "523"]
    assert all(r["predicted"] == float(r["soil"]) for r in read_features(results["PREDICTIONS"]))


def test_untidy_points_give_the_tidy_map(tool):
    typed = [*NAMES[BANDS].tolist(), None, "NA", "Sand", str(NAMES[BANDS[0]])]
    typed[np.flatnonzero(BANDS == 0)[1]] = " SAND "
    points = layer([*XY, (5, 5), (9, 9), None, XY[0]], soil=typed)
    results = tool("mcpmap", "PROBABILITY", INPUT=points)
    assert np.array_equal(read_raster(results["PROBABILITY"]), probability(tool))
    assert "were merged" in results.warnings[0]
    assert any("coincide" in note for note in results.notes)


def test_degrees_across_the_date_line_are_measured_in_metres(tool):
    degrees = (XY - 500) / [55_800, 111_412] + [180, 60]
    degrees[:, 0] -= 360 * (degrees[:, 0] > 180)
    found = []
    for xy, crs in (XY, "EPSG:32633"), (degrees, "EPSG:4326"):
        inputs = {"INPUT": layer(xy[:60], crs, soil=BANDS[:60]), "TARGETS": layer(xy[60:], crs)}
        rows = read_features(tool("mcpmap", "PREDICTIONS", **inputs)["PREDICTIONS"])
        found.append([row["p_1"] for row in rows])
    assert np.allclose(*found, atol=0.01)


@pytest.mark.parametrize("name", ["mcpmap", "mcpsimulate"])
@pytest.mark.parametrize("method", [0, 1])
def test_one_class_gives_the_constant_map_inside_the_mask(tool, name, method):
    inputs = {"INPUT": layer(XY, soil=[7] * 80), "MASK": box(0, 0, 400, 1000), "METHOD": method}
    results = tool(name, "OUTPUT", "REPORT", **inputs)
    classes = read_raster(results["OUTPUT"])
    assert (classes[:, :, :10] == 7).all()
    assert np.isnan(classes[:, :, 10:]).all()
    assert not results.warnings


@pytest.mark.parametrize("name", ["mcpmap", "mcpsimulate"])
def test_points_on_a_line_are_honoured(tool, name):
    codes = np.arange(25) // 7
    points = layer(GRID.centres()[300:325], soil=codes)
    assert (read_raster(tool(name, "OUTPUT", INPUT=points)["OUTPUT"])[:, 12] == codes).all()


def test_a_model_gives_the_same_map_through_its_table(tool, samples):
    rocks = {"INPUT": samples["outcrops"], "FIELD": "rock", "METHOD": 1}
    table = tool("bivariateprobabilities", "OUTPUT", DIRECTIONS=8, **rocks)["OUTPUT"]
    rocks |= {"EXTENT": None, "CELL_SIZE": 300}
    direct = probability(tool, DIRECTIONS=8, **rocks)
    assert np.allclose(probability(tool, BIVARIATE=table, **rocks), direct, atol=2e-3)


def test_a_wider_bandwidth_gives_flatter_curves(tool):
    def dip(bandwidth):
        rows = read_features(
            tool("bivariateprobabilities", "OUTPUT", BANDWIDTH=bandwidth)["OUTPUT"]
        )
        own = [row for row in rows if row["from_class"] == row["to_class"] == "clay"]
        return min(float(row["probability"]) for row in own if float(row["distance"]) < 400)

    assert dip(400) > dip(20) + 0.02


def test_a_transition_forbidden_in_a_spreadsheet_never_occurs(tool, tmp_path):
    points = layer(XY, soil=NAMES[BANDS])
    rows = read_features(tool("bivariateprobabilities", "OUTPUT", DIRECTIONS=1)["OUTPUT"])
    for row in rows:
        if (row["from_class"], row["to_class"]) == ("Sand", "Ébène") and float(
            row["distance"]
        ) < 90:
            row["probability"] = "0"
    with (tmp_path / "edited.csv").open("w", encoding="utf-8-sig", newline="") as file:
        lines = [[str(cell or "").replace(".", ",") for cell in row.values()] for row in rows]
        csv.writer(file, delimiter=";").writerows([["My soils"], list(rows[0]), *lines])
    inputs = {"INPUT": points, "BIVARIATE": tmp_path / "edited.csv"}
    beside = layer(XY[BANDS == 0] + 20)
    found = read_features(tool("mcpmap", "PREDICTIONS", TARGETS=beside, **inputs)["PREDICTIONS"])
    assert {row["p_Ébène"] for row in found} == {0}
    results = tool("mcpsimulate", "OUTPUT", "REPORT", **inputs | {"INPUT": None})
    maps = read_raster(results["OUTPUT"])
    for contacts in maps[:, 1:] * maps[:, :-1], maps[:, :, 1:] * maps[:, :, :-1]:
        assert set(contacts.ravel()) == {1, 2, 3, 4, 9}
    assert "so are forbidden" in page(results)


def test_a_training_image_lends_its_order_to_named_points(tool, samples):
    image = {"INPUT": None, "TRAINING_IMAGE": samples["rock_analogue"]}
    made = tool("bivariateprobabilities", "OUTPUT", "REPORT", **image)
    assert "Towards 45°" in page(made)
    assert "from Sandstone to Shale; from Shale to Limestone; from Limestone to" in page(made)
    points = layer([(500, 500)], soil=["shale"])
    targets = layer([(780, 780), (220, 220)])
    results = tool("mcpmap", "PREDICTIONS", INPUT=points, BIVARIATE=made["OUTPUT"], TARGETS=targets)
    predicted = [row["predicted"] for row in read_features(results["PREDICTIONS"])]
    assert predicted == ["Limestone", "Sandstone"]


def test_a_code_for_no_data_is_no_class_of_points_or_of_a_training_image(tool, tmp_path):
    coded = layer([*XY, (5, 5), (9, 9)], soil=[*BANDS.tolist(), -9999, -9999])
    results = tool("mcpmap", "PROBABILITY", INPUT=coded)
    clean = probability(tool, INPUT=layer(XY, soil=BANDS))
    assert np.array_equal(read_raster(results["PROBABILITY"]), clean)
    assert "-9999 left out" in results.warnings[0]
    tables = []
    for number, blank in enumerate([np.nan, -9999]):
        image = np.indices(GRID.shape)[1] // 4 % 3.0
        image[:5] = blank
        path = write_raster(tmp_path / f"{number}.tif", GRID, image, ["beds"])
        results = tool("bivariateprobabilities", "OUTPUT", INPUT=None, TRAINING_IMAGE=path)
        tables.append(read_features(results["OUTPUT"]))
    assert tables[0] == tables[1]
    assert "-9999 was left out" in results.warnings[0]


def test_classes_given_as_a_quantity_are_pointed_out(tool, samples):
    pits = {"INPUT": samples["soil_pits"], "EXTENT": None, "CELL_SIZE": 500}
    results = tool("mcpmap", "OUTPUT", COVARIATES=[samples["geology"]], **pits)
    assert "give it under 'Categorical covariates'" in results.warnings[0]


def test_an_informative_prior_improves_the_map(run, samples, tmp_path):
    from qgis.core import QgsVectorLayer

    pits = list(QgsVectorLayer(str(samples["soil_pits"])).getFeatures())
    xy = [tuple(pit.geometry().asPoint()) for pit in pits]
    soils = [pit["soil"] for pit in pits]
    known, others = (layer(xy[s], "EPSG:32631", soil=soils[s]) for s in (np.s_[:70], np.s_[70:]))

    def loss(prior):
        inputs = {"INPUT": known, "FIELD": "soil", "TARGETS": others, "PRIOR": prior}
        rows = read_features(run("mcpmap", **inputs, PREDICTIONS="TEMPORARY_OUTPUT")["PREDICTIONS"])
        return -np.log([max(row[f"p_{row['soil']}"], 0.005) for row in rows]).mean()

    assert loss(samples["soil_prior"]) < 0.8 * loss(None)


@pytest.mark.parametrize("method", [0, 1, 2])
def test_a_prior_is_matched_by_name_and_may_have_holes(tool, tmp_path, method):
    values = np.ones((3, 25, 25))
    values[0, :5], values[:, 20:] = 0, np.nan
    prior = write_raster(tmp_path / "prior.tif", GRID, values, ["SAND", "clay", "Ébène"])
    results = tool("mcpmap", "PROBABILITY", PRIOR=prior, METHOD=method, NEIGHBOURS=3)
    found = read_raster(results["PROBABILITY"])
    assert found[2, :5].max() == 0
    assert found[2, 20:].max() > 0.9
    assert np.allclose(found.sum(axis=0), 1)
    assert "shares stand in" in results.warnings[0]


def test_a_prior_that_lacks_only_a_corner_of_the_map_brings_a_note(tool, tmp_path):
    values = np.ones((3, 25, 25))
    values[:, :3, :4] = np.nan
    prior = write_raster(tmp_path / "prior.tif", GRID, values, ["sand", "clay", "Ébène"])
    results = tool("mcpmap", "PROBABILITY", PRIOR=prior)
    assert "At 2% of the map, " in " ".join(results.notes)
    assert "of the map" not in " ".join(results.warnings)


@pytest.fixture(scope="module")
def stripes(tmp_path_factory):
    """Classes that follow two rasters, in a pattern far finer than the points lie apart."""
    folder, random = tmp_path_factory.mktemp("stripes"), np.random.default_rng(1)
    height, rock, noise = random.random((3, 25, 25))
    rock = np.array([4, 9, 30])[(3 * rock).astype(int)]
    truth = np.where(rock == 9, 1, 2 + (height > 0.5))
    known = random.choice(GRID.size, 200, replace=False)
    paths = [
        write_raster(folder / f"{name}.tif", GRID, values, [name])
        for name, values in {"height": height, "noise": noise, "rock": rock}.items()
    ]
    points = layer(GRID.centres()[known], soil=truth.ravel()[known])
    return {"INPUT": points, "COVARIATES": paths[:2], "CATEGORICAL_COVARIATES": paths[2:]}, truth


def test_covariates_of_both_kinds_shape_the_map_and_the_predictions(tool, stripes):
    inputs, truth = stripes
    targets = layer([*GRID.centres()[:24], (1010, 500)])
    results = tool("mcpmap", "PROBABILITY", "PREDICTIONS", "REPORT", TARGETS=targets, **inputs)
    found = read_raster(results["PROBABILITY"])
    assert np.mean(found.argmax(axis=0) + 1 == truth) > 0.93
    predicted = [row["p_2"] for row in read_features(results["PREDICTIONS"])]
    assert np.allclose(predicted[:24], found[1, 0, :24], atol=1e-5)
    assert 0 < predicted[24] < 1
    assert "At 4% of the targets, a covariate has no value" in results.warnings[0]
    assert "held-out points: noise." in " ".join(results.notes)
    assert "Covariates used, the most telling first" in page(results)


@pytest.mark.parametrize("method", [0, 1, 2])
def test_realisations_follow_the_covariates(tool, stripes, method):
    settings = {"REALISATIONS": 2, "METHOD": method, "NEIGHBOURS": 3}
    maps = read_raster(tool("mcpsimulate", "OUTPUT", **stripes[0], **settings)["OUTPUT"])
    assert np.mean(maps == stripes[1]) > 0.85


def test_a_prior_of_zero_keeps_a_class_out_of_the_realisations(tool, tmp_path):
    values = np.ones((3, 25, 25))
    values[1, :12], values[:, 22:] = 0, np.nan
    prior = write_raster(tmp_path / "prior.tif", GRID, values, ["sand", "clay", "gravel"])
    inputs = {"INPUT": None, "BIVARIATE": FIXTURES / "bivariate.csv", "PRIOR": prior}
    results = tool("mcpsimulate", "OUTPUT", "REPORT", **inputs, EXTENT=None, TEMPLATE=prior)
    clay = read_raster(results["OUTPUT"]) == 1
    assert not clay[:, :12].any()
    assert clay[:, 12:].mean() > 0.2
    hectares = format_area(CELL_AREA * clay.sum(axis=(1, 2)).mean())
    assert re.search(f"Clay</td><td[^>]*>{hectares}<", page(results))
    cells = np.bincount(read_raster(results["OUTPUT"]).astype(int).ravel()).max() / len(clay)
    assert f"commonest class, with {format_area(CELL_AREA * cells)} on average" in page(results)
    with refused("Covariates need classified points"):
        tool("mcpsimulate", "OUTPUT", **inputs, COVARIATES=[prior])


def test_the_support_and_the_expected_accuracy_tell_of_a_wide_map(tool):
    wide = {"EXTENT": "0,3000,0,1000", "CELL_SIZE": 50}
    results = tool("mcpmap", "SUPPORT", "REPORT", **wide)
    (area,) = read_features(results["SUPPORT"])
    assert 1 / 3 < area["map_share"] < 1 / 2
    (warning,) = results.warnings
    assert int(warning.partition("%")[0]) == pytest.approx(100 - 100 * area["map_share"], abs=2)
    assert results["EXPECTED_ACCURACY"] < tool("mcpmap", "REPORT")["EXPECTED_ACCURACY"] - 0.15
    assert f"Expect {results['EXPECTED_ACCURACY']:.0%} of the map" in page(results)
    assert "in the supported area" in page(results)
    plain = tool("mcpmap", "OUTPUT", **wide)
    assert plain.warnings == results.warnings
    assert plain["EXPECTED_ACCURACY"] == results["EXPECTED_ACCURACY"]


def test_the_extent_does_not_change_a_cell(tool):
    assert np.array_equal(probability(tool, EXTENT="0,3000,0,1000")[..., :25], probability(tool))


@pytest.mark.parametrize(("count", "method"), [(1, 0), (2, 0), (2, 2), (6, 2), (21, 0)])
def test_few_points_and_a_table_get_a_report(tool, count, method):
    points = layer(XY[:count], soil=np.array(["Clay", "Sand", "Gravel"])[BANDS[:count]])
    inputs = {"INPUT": points, "BIVARIATE": FIXTURES / "bivariate.csv", "CELL_SIZE": 250}
    results = tool("mcpmap", "REPORT", **inputs, METHOD=method, NEIGHBOURS=3)
    assert ("EXPECTED_ACCURACY" in results) == (count > 1) == ("too few" not in page(results))
    assert not [warning for warning in results.warnings if "too far" not in warning]


def test_realisations_depend_on_the_seed_alone_and_make_the_frequencies(tool):
    results = tool("mcpsimulate", "OUTPUT", "FREQUENCY", REALISATIONS=4)
    maps = read_raster(results["OUTPUT"])
    shares = [(maps == code).mean(axis=0) for code in (1, 2, 3)]
    assert np.array_equal(read_raster(results["FREQUENCY"]), shares)
    assert len({drawn.tobytes() for drawn in maps}) == 4
    same, other = (tool("mcpsimulate", "OUTPUT", REALISATIONS=1, SEED=s)["OUTPUT"] for s in (1, 2))
    assert np.array_equal(read_raster(same), maps[:1])
    assert not np.array_equal(read_raster(other), maps[:1])


def test_without_numba_the_results_are_the_same(tool, monkeypatch):
    def both():
        maps = read_raster(tool("mcpsimulate", "OUTPUT", REALISATIONS=1, METHOD=1)["OUTPUT"])
        return np.concatenate([maps, probability(tool)])

    compiled = both()
    monkeypatch.setattr("landlore.core.runtime.jit._ALLOWED", False)
    assert np.allclose(both(), compiled, atol=1e-4)


def test_faulty_points_and_settings_are_refused_by_their_fault(tool):
    table = FIXTURES / "bivariate.csv"
    for name, inputs, reason in [
        ("mcpmap", {"INPUT": layer(XY[:4], soil=BANDS[:4])}, "4 points.*at least 5"),
        ("mcpmap", {"INPUT": layer(XY[[0] * 9], soil=BANDS[:9])}, "5 points at different"),
        ("mcpmap", {"INPUT": layer(XY, soil=XY[:, 0])}, "80 different classes"),
        ("mcpmap", {"BIVARIATE": table}, "lacks the class Ébène"),
        ("mcpmap", {"BIVARIATE": layer(XY, soil=BANDS)}, "not a table of bivariate"),
        ("mcpmap", {"METHOD": 2, "NEIGHBOURS": 12}, "limit is 262,144"),
        ("mcpmap", {"METHOD": 2, "CELL_SIZE": 0.2}, "BME.*limit of"),
        ("mcpsimulate", {"METHOD": 2, "NEIGHBOURS": 12}, "limit is 262,144"),
        ("mcpsimulate", {"INPUT": None}, "Give classified points"),
        ("mcpsimulate", {"FIELD": None}, "Choose the field"),
        ("mcpsimulate", {"INPUT": None, "BIVARIATE": table, "EXTENT": None}, "needs an extent"),
        ("bivariateprobabilities", {"INPUT": None}, "Give either points"),
        ("bivariateprobabilities", {"DIRECTIONS": 5}, "even number"),
    ]:
        with refused(reason):
            tool(name, "OUTPUT", **inputs)


@pytest.mark.parametrize(
    ("role", "values", "reason"),
    [
        ("PRIOR", np.ones((2, 25, 25)), "has 2 band.*3 classes"),
        ("PRIOR", -np.ones((3, 25, 25)), "negative"),
        ("TRAINING_IMAGE", np.full((1, 25, 25), 0.5), "fractions"),
        ("TRAINING_IMAGE", np.arange(625.0).reshape(1, 25, 25), "625 different classes"),
        ("TRAINING_IMAGE", np.ones((3, 25, 25)), "colour picture"),
        ("TRAINING_IMAGE", np.full((1, 25, 25), np.nan), "nothing but NoData"),
    ],
)
def test_a_faulty_raster_is_refused_by_its_fault(tool, tmp_path, role, values, reason):
    inputs = {role: write_raster(tmp_path / "faulty.tif", GRID, values, [""] * len(values))}
    name, more = ("mcpmap", {}) if role == "PRIOR" else ("bivariateprobabilities", {"INPUT": None})
    with refused(f"faulty.*{reason}"):
        tool(name, "OUTPUT", **inputs, **more)


def test_a_survey_of_58_soil_types_is_mapped_and_reported_briefly(tool):
    random = np.random.default_rng(2)
    patches, xy = cKDTree(random.uniform(0, 1000, (58, 2))), random.uniform(0, 1000, (700, 2))
    assert len(set(patches.query(xy)[1])) == 58
    points, truth = layer(xy, soil=patches.query(xy)[1]), patches.query(GRID.centres())[1]
    results = tool("mcpmap", "OUTPUT", "REPORT", INPUT=points)
    right = np.mean(read_raster(results["OUTPUT"]).ravel() == truth)
    assert (
        right > np.mean(patches.query(xy)[1][cKDTree(xy).query(GRID.centres())[1]] == truth) - 0.01
    )
    assert results["EXPECTED_ACCURACY"] == pytest.approx(right, abs=0.06)
    assert page(results).count("<summary>46 more</summary>") == 2
    assert page(results).count("<td") < 700
    drawn = read_raster(tool("mcpsimulate", "OUTPUT", INPUT=points, REALISATIONS=1)["OUTPUT"])
    assert np.mean(drawn.ravel() == truth) > right - 0.1


@pytest.mark.parametrize("name", ["mcpmap", "mcpsimulate"])
def test_a_table_of_areas_has_one_unit(tool, name):
    """Alone, only the wide class would be written in km²."""
    points = layer(XY * 50, soil=NAMES[(XY[:, 0] > 800).astype(int)])
    results = tool(name, "OUTPUT", "REPORT", INPUT=points, EXTENT="0,5e4,0,5e4", CELL_SIZE=2000)
    areas = dict(re.findall(r"(Sand|clay)</td><td[^>]*>([\d,]+) km²<", page(results)))
    wide, narrow = (float(areas[soil].replace(",", "")) for soil in ("Sand", "clay"))
    assert 250 < narrow < 750 and wide + narrow == pytest.approx(2500, rel=0.01)
    assert " ha<" not in page(results)
