"""Maps as they come from other programs: each is read rightly, or refused by its cause."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from scipy import ndimage
from scipy.io import netcdf_file

from landlore.core.errors import InputError
from landlore.core.io import rasters
from landlore.core.io.legend import Legend
from landlore.core.io.rasters import Raster, open_rasters
from landlore.core.landchange import project_change, transition_matrix
from landlore.core.landchange.data.coding import ClassSettings
from landlore.core.landchange.data.colours import told_apart
from landlore.core.landchange.data.reading import MapChoice, named_year, read_maps
from landlore.core.landchange.outputs.changemaps import new_classes
from landlore.core.progress import Log, Progress
from landmaps import box, slice_hectares, town, write_layer, write_text, write_tif
from support import read_features, read_raster

INITIAL, FINAL, APPEAL = town()
ROW, COLUMN = np.indices(INITIAL.shape)


@pytest.fixture
def pair(tmp_path):
    def pair(first=INITIAL, second=FINAL, **options):
        named = zip("ab", (first, second))
        return [write_tif(tmp_path / f"{n}.tif", np.uint8(v), **options) for n, v in named]

    return pair


def write_netcdf(path, variables, times, units="days since 1970-01-01", calendar="standard"):
    with netcdf_file(path, "w") as file:
        axes = {
            "time": (times, units),
            "lat": (45 - (np.arange(60) + 0.5) / 100, "degrees_north"),
            "lon": (10 + (np.arange(80) + 0.5) / 100, "degrees_east"),
        }
        for name, (values, unit) in axes.items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", [name])
            axis[:], axis.units = values, unit
        file.variables["time"].calendar = calendar
        for name, values in variables.items():
            variable = file.createVariable(name, "h", list(axes))
            variable[:] = values
            variable.flag_values, variable.flag_meanings = (
                np.int16([1, 2, 3]),
                "tree_cover town bog",
            )
    return path


@pytest.mark.parametrize(
    ("times", "units", "calendar"),
    [
        ([7305, 10957, 14610], "days since 1970-01-01", "standard"),
        ([0, 87600, 175200], "hours since 1990-1-1 00:00:00", "noleap"),
        ([0, 10, 20], "years since 1990-01-01", "standard"),
        ([1990, 2000, 2010], "year", "standard"),
    ],
)
def test_a_netcdf_states_its_years_its_degrees_and_its_names(tmp_path, times, units, calendar):
    cover = {"cover": [INITIAL[::-1], INITIAL, FINAL]}
    path = write_netcdf(tmp_path / "cover.nc", cover, times, units, calendar)
    first, second = read_maps([MapChoice(path, year=year) for year in (2000, 2010)])
    np.testing.assert_array_equal([first.cells + 1, second.cells + 1], [INITIAL, FINAL])
    assert first.hectares().sum() == pytest.approx(slice_hectares(44.4, 45, 0.8), rel=1e-5)
    assert first.name(0, 1) == "tree cover to town"


def test_a_file_of_several_variables_names_them(run, tmp_path):
    path = write_netcdf(tmp_path / "cci.nc", {"lccs": [INITIAL], "quality": [FINAL]}, [0])
    with pytest.raises(InputError, match="several variables: lccs, quality"):
        transition_matrix(path, path)
    with pytest.raises(Exception, match="several variables: lccs, quality"):
        run("transitionmatrix", INITIAL=path, FINAL=path)
    assert read_maps([MapChoice(f'NETCDF:"{path}":lccs')])[0].label == "cci.nc"


def test_degrees_without_a_crs_are_refused(tmp_path):
    head = "ncols 80", "nrows 60", "xllcorner 10", "yllcorner 45", "cellsize 0.001"
    path = write_text(tmp_path / "a.asc", *head, *(" ".join(map(str, row)) for row in INITIAL))
    with pytest.raises(InputError, match="may be degrees or metres.*Set the layer's CRS"):
        transition_matrix(path, path)


@pytest.mark.parametrize(("epsg", "x", "y"), [(4087, 1e6, 6.7e6), (3857, 0, 8e6), (3413, 0, -4e6)])
def test_hectares_are_those_on_the_ground(pair, epsg, x, y):
    found = transition_matrix(*pair(transform=(x, 500, 0, y, 0, -500), epsg=epsg))
    ring = f"{x} {y}, {x + 4e4} {y}, {x + 4e4} {y - 3e4}, {x} {y - 3e4}, {x} {y}"
    frame, systems = ogr.CreateGeometryFromWkt(f"POLYGON (({ring}))"), []
    for code in epsg, 6933:  # The second keeps areas.
        systems.append(osr.SpatialReference())
        systems[-1].ImportFromEPSG(code)
    frame.Segmentize(500)
    frame.Transform(osr.CoordinateTransformation(*systems))
    assert found.intensity.areas.sum() == pytest.approx(frame.GetArea() / 1e4, rel=1e-4)


@pytest.mark.parametrize("method", ["bilinear", "cubic", "average"])
@pytest.mark.parametrize("codes", [(2, 12, 17), (1, 4, 7), (10, 50, 190)])
def test_a_smoothed_map_is_refused(pair, tmp_path, method, codes):
    first, _ = pair(np.choose(INITIAL - 1, codes), nodata=255)
    smooth = str(tmp_path / "smooth.tif")
    gdal.Warp(smooth, str(first), dstSRS="EPSG:3035", resampleAlg=method)
    with pytest.raises(InputError, match="(?i)resampling.*Nearest neighbour"):
        transition_matrix(smooth, first)


def test_belts_numbered_uphill_are_classes(pair):
    limits = np.quantile(APPEAL, np.linspace(0, 1, 25)[1:-1])
    found = transition_matrix(*pair(*(1 + np.digitize(APPEAL - up, limits) for up in (0, 0.02))))
    assert found.codes == tuple(range(1, 25)) and not found.warnings


def test_two_thin_belts_between_wide_ones_are_not_refused(pair):
    belts = 1 + np.digitize(APPEAL, np.quantile(APPEAL, [0.45, 0.5, 0.55]))
    assert transition_matrix(*pair(belts, np.where(COLUMN < 9, 4, belts))).codes == (1, 2, 3, 4)


def test_a_background_that_is_named_is_a_class(pair, tmp_path):
    maps = pair(np.where(COLUMN < 5, 0, INITIAL), np.where(COLUMN < 15, 0, FINAL))
    assert transition_matrix(*maps).codes == (1, 2, 3)
    names = write_text(tmp_path / "names.csv", "code,name", "0,Sea", "1,Forest")
    found = transition_matrix(*maps, class_names=names)
    assert found.codes == (0, 1, 2, 3) and not found.warnings


@pytest.mark.parametrize(
    "water",
    [COLUMN < 12, (COLUMN < 12) | (APPEAL > 1.2), APPEAL > 0.8],
    ids=["sea", "both", "lakes"],
)
def test_water_with_the_code_0_is_no_background(pair, water):
    found = transition_matrix(*pair(np.where(water, 0, INITIAL), np.where(water, 0, FINAL)))
    assert found.codes == (0, 1, 2, 3) and not found.warnings


@pytest.mark.parametrize(
    ("shift", "way"), [((0, 1), "1 cell west"), ((-2, -1), "2 cells south and 1 cell east")]
)
def test_a_shifted_map_is_moved_back(pair, shift, way):
    shifted = ndimage.shift(INITIAL, shift, order=0, cval=255)
    found = transition_matrix(*pair(shifted, nodata=255))
    assert f"a.tif was moved {way}." in found.warnings[0] and len(found.warnings) == 1
    seen = ndimage.shift(shifted, np.negative(shift), order=0, cval=255) != 255
    assert found.intensity.changes.sum() == pytest.approx(0.09 * (INITIAL != FINAL)[seen].sum())


@pytest.mark.parametrize("method", ["tuned", "logistic"])
@pytest.mark.parametrize("filler", [np.nan, -9999])
def test_land_changes_in_the_hole_of_a_variable_too(pair, tmp_path, method, filler):
    hole = COLUMN % 20 < 9
    appeal = write_tif(tmp_path / "appeal.tif", np.float32(np.where(hole, filler, APPEAL)))
    path = tmp_path / "chance.tif"
    project_change(*pair(), variables=appeal, method=method, change_probability=path)
    chance, forest = read_raster(path)[0], FINAL == 1
    assert 0.6 < chance[forest & hole].mean() / chance[forest & ~hole].mean() < 1.7


@pytest.mark.parametrize("west", [300, 140, 0])
def test_polygons_and_variables_meet_a_map_in_other_longitudes(pair, tmp_path, west):
    size = 0.7 if west else 4.5
    maps = pair(transform=(west, size, 0, 30, 0, -1), epsg=4326)
    longitude = (west + (COLUMN + 0.5) * size + 180) % 360 - 180
    left, right = {300: (-50, -30), 140: (-178, -170), 0: (-20, 20)}[west]
    ring = [[left, -40], [right, -40], [right, 40], [left, 40], [left, -40]]
    text = f'{{"type": "Polygon", "coordinates": [{ring}]}}'
    world = np.tile(np.arange(-179.5, 180, dtype="f4"), (180, 1))
    wave = write_tif(
        tmp_path / "w.tif", np.cos(np.radians(world)), None, (-180, 1, 0, 90, 0, -1), 4326
    )
    land, _ = read_maps([MapChoice(path) for path in maps])
    aligned = Raster(wave).aligned(land.grid, "the map").read()
    np.testing.assert_allclose(aligned, np.cos(np.radians(longitude)), atol=0.02)
    path = tmp_path / "chance.tif"
    project_change(
        *maps, protected=write_text(tmp_path / "p.geojson", text), change_probability=path
    )
    changes = read_raster(path)[0].any(axis=0)
    np.testing.assert_array_equal(changes, (longitude[0] < left) | (longitude[0] > right))


@pytest.mark.parametrize(
    ("name", "epsg", "year"),
    [
        ("ocs_2154", 32631, None),
        ("areal_2056", 2056, None),
        ("cover_epsg2039", 32631, None),
        ("ocs_2018_2154", 2154, 2018),
        ("projected_2056", 32631, 2056),
    ],
)
def test_the_number_of_a_crs_is_no_year(tmp_path, name, epsg, year):
    assert named_year(MapChoice(write_tif(tmp_path / f"{name}.tif", FINAL, epsg=epsg))) == year


def test_a_table_holds_the_names_of_regions_and_serves_as_a_scenario(qgis, pair, tmp_path):
    halves = [box(0, 60, 0, 40), box(0, 60, 40, 80)]
    regions = write_layer(tmp_path / "regions.gpkg", halves, name=["West", "East"])
    table = transition_matrix(*pair(), regions=regions, output=tmp_path / "matrix.csv").output
    pixels = {
        row["region"]: int(row["pixels"])
        for row in read_features(table)
        if (int(row["from_class"]), int(row["to_class"])) == (1, 2)
    }
    built = (INITIAL == 1) & (FINAL == 2)
    assert pixels == {"West": built[:, :40].sum(), "East": built[:, 40:].sum()}
    assert project_change(*pair(), regions=regions, matrix=table, output=tmp_path / "o.tif").output


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="Linux counts the reads")
@pytest.mark.parametrize("bands", [130, 260])
def test_many_bands_that_are_packed_together_are_unpacked_once(tmp_path, monkeypatch, bands):
    monkeypatch.setattr(rasters, "_CACHED_CELLS", 0)  # As if the raster were large.
    values = np.random.default_rng(0).integers(0, 200, (bands, 90, 100), np.uint8)
    path, options = tmp_path / "packed.tif", ["INTERLEAVE=PIXEL", "COMPRESS=DEFLATE"]
    gdal.Translate(
        str(path), str(write_tif(tmp_path / "a.tif", values, 0)), creationOptions=options
    )
    Raster(path)  # GDAL reads its own tables once.
    log, steps, before = Log(), [], bytes_read()
    log.advance = steps.append
    (raster,) = open_rasters(path, Progress(log))
    found = [raster.read(band=band) for band in range(bands)]
    assert bytes_read() - before < 5 * path.stat().st_size
    assert steps[0] < steps[-1] == 1
    np.testing.assert_array_equal(found, np.where(values == 0, np.nan, values))


def least_gap(colours):
    channels = [np.array(list(bytes.fromhex(colour[1:]))) for colour in colours]
    return min(np.linalg.norm(a - b) for a, b in itertools.combinations(channels, 2))


@pytest.mark.parametrize(
    "colours",
    [
        {},
        {code: f"#{code:02x}{code:02x}{code:02x}" for code in range(256)},
        {1: "#ff55ff", 9: "#ff55ff"},
    ],
    ids=["none", "ramp", "twice"],
)
def test_every_class_has_a_colour_of_its_own(colours):
    found = told_apart(Legend({}, colours), range(1, 26)).of(range(1, 26)).colours
    assert least_gap(found.values()) > 20


def test_given_colours_stay_but_shades_of_change_differ(pair, tmp_path):
    rows = "1,Forest,#005500", "2,Oil palm,#ff55ff", "3,Town,#ffccff"
    names = write_text(tmp_path / "names.csv", "code,name,colour", *rows)
    land, _ = read_maps([MapChoice(path) for path in pair()], ClassSettings(names=names))
    assert land.legend.colours == {1: "#005500", 2: "#ff55ff", 3: "#ffccff"}
    assert least_gap(new_classes(land, [0, 1, 2]).colours.values()) > 100
