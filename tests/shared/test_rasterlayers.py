"""A raster layer is read as QGIS shows it."""

import gc
import os
import tempfile

import numpy as np
import pytest
from osgeo import gdal

from landlore.core.geo.grid import Grid
from landlore.core.io.rasters import Raster

CELLS = np.arange(24).reshape(2, 3, 4)
FINER = Grid.north_up(0, 3, 0.5, 6, 8, "")


@pytest.fixture
def path(tmp_path):
    """Two bands in which 13 is NoData. The second is scaled."""
    file = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "a.tif"), 4, 3, 2, gdal.GDT_Int16)
    file.SetGeoTransform((0, 1, 0, 3, 0, -1))
    for band, cells in enumerate(CELLS, 1):
        file.GetRasterBand(band).WriteArray(cells)
        file.GetRasterBand(band).SetNoDataValue(13)
    file.GetRasterBand(2).SetScale(0.5)
    file.GetRasterBand(2).SetOffset(100)
    return str(tmp_path / "a.tif")


def shown(layer, band):
    block = layer.dataProvider().block(band + 1, layer.extent(), 4, 3)
    cells = [np.nan if block.isNoData(i) else block.value(i) for i in range(12)]
    return np.reshape(cells, (3, 4))


@pytest.mark.parametrize(
    ("band", "ticked", "span", "hidden"),
    [
        (1, False, None, 0),
        (0, True, (np.nan, 2, "IncludeMinAndMax"), 3),
        (0, True, (9, np.nan, "Exclusive"), 2),
        (0, True, (3, 5, "IncludeMin"), 2),
        (1, True, (110, 111, "IncludeMinAndMax"), 4),
        (1, False, (14, 16, "IncludeMax"), 0),
    ],
)
def test_the_layers_own_nodata(qgis, path, band, ticked, span, hidden):
    from qgis.core import QgsRasterLayer, QgsRasterRange

    from landlore.algorithms.common.layers import open_raster

    layer = QgsRasterLayer(path)
    layer.dataProvider().setUseSourceNoDataValue(band + 1, ticked)
    if span:
        bounds = getattr(QgsRasterRange.BoundsType, span[2])
        layer.dataProvider().setUserNoDataValue(band + 1, [QgsRasterRange(*span[:2], bounds)])
    raster = open_raster(layer)
    assert np.isnan(raster.read(band=band)).sum() == hidden
    finer = raster.aligned(FINER, "the map", classes=True)
    for index in (0, 1):
        np.testing.assert_equal(raster.read(band=index), shown(layer, index))
        np.testing.assert_equal(finer.read(band=index)[::2, ::2], shown(layer, index))
    assert raster.location == ""


def test_a_source_with_options(qgis, path):
    from qgis.core import QgsRasterLayer

    from landlore.algorithms.common.layers import open_raster

    with open(path.replace(".tif", ".tfw"), "w") as world:
        world.write("10\n0\n0\n-10\n5\n25\n")
    layer = QgsRasterLayer(f"{path}|option:GEOREF_SOURCES=WORLDFILE|option:NUM_THREADS=1")
    assert open_raster(layer).grid.transform == (0, 10, 0, 30, 0, -10)
    assert Raster(open_raster(layer).location).grid.cell_width == 10


def test_one_band_of_several(path):
    band = Raster(path).only_band(1).aligned(FINER, "the map", classes=True)
    np.testing.assert_equal(band.read()[::2, ::2], Raster(path).read(band=1))
    assert band.band_count == 1


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs the list of open files")
def test_a_resampled_copy_is_closed_before_it_is_removed(path, tmp_path, monkeypatch):
    def remove_as_windows_does(name, **options):
        held = [os.path.realpath(f"/proc/self/fd/{fd}") for fd in os.listdir("/proc/self/fd")]
        if any(file.endswith("copy.tif") and str(tmp_path) in file for file in held):
            raise PermissionError(name)
        remove(name, **options)

    remove = os.unlink
    monkeypatch.setattr(os, "unlink", remove_as_windows_does)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    finer = Raster(path).aligned(FINER, "the map")
    assert list(tmp_path.glob("landlore-*/copy.tif"))
    del finer
    gc.collect()
    assert not list(tmp_path.glob("landlore-*"))
