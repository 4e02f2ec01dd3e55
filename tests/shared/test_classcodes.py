"""Class codes that are given as a measurement are noticed, and no measurement is taken for them."""

from types import SimpleNamespace

import numpy as np
import pytest
from osgeo import gdal

from landlore.core.geo.grid import Grid
from landlore.core.io.classcodes import holds_class_codes
from landlore.core.io.measurements import without_codes
from landlore.core.io.rasters import Raster
from landlore.core.io.rasterwriter import write_raster
from landlore.core.progress import Log, Progress
from landlore.core.stats.covariates import Covariates
from product.uses import as_texts, definition, inputs


@pytest.mark.parametrize(
    ("tool", "parameter", "right"),
    [
        ("krige", "COVARIATES", "CATEGORICAL_COVARIATES"),
        ("mcpmap", "COVARIATES", "CATEGORICAL_COVARIATES"),
        ("calibratechange", "VARIABLES", "CATEGORICAL_VARIABLES"),
        ("reconstructcomposition", "COVARIATES", None),
    ],
)
def test_the_warning_names_the_right_parameter(tool, parameter, right, run, sample, tmp_path):
    import processing
    from qgis.core import QgsProcessingFeedback

    warnings = []

    class Feedback(QgsProcessingFeedback):
        def pushWarning(self, text):
            if "class codes" in text:
                warnings.append(text)
                self.cancel()

    given = inputs(tool, sample, {}) | {parameter: [sample / "soil.tif"]}
    given |= {"REPORT": tmp_path / "report.html"}
    processing.run(f"landlore:{tool}", as_texts(given), feedback=Feedback())
    label = definition(tool).parameterDefinition(right).description() if right else "0 and 1"
    assert len(warnings) == 1 and "soil.tif" in warnings[0] and label in warnings[0]


def test_real_rasters_are_told_apart_without_their_legends(data):
    classes = ("landuse_", "geology", "zone", "truth", "stack")
    for path in data.glob("*/*.tif"):
        file = gdal.Open(str(path))
        bare = gdal.GetDriverByName("GTiff").Create(
            "/vsimem/bare.tif", file.RasterXSize, file.RasterYSize, 1, gdal.GDT_Float32
        )
        bare.GetRasterBand(1).WriteArray(values := Raster(path).read())
        del bare
        expected = path.name.startswith(classes)
        expected &= len(np.unique(values[np.isfinite(values)])) > 2
        assert holds_class_codes(Raster("/vsimem/bare.tif")) == expected, path
        gdal.Unlink("/vsimem/bare.tif")


def test_an_undeclared_code_in_a_covariate_is_no_data(tmp_path):
    grid, heights = Grid.north_up(0, 1, 1, 1, 6), [[10.5, 12, -9999, 14, 15, 19]]
    path, log = write_raster(tmp_path / "dem.tif", grid, np.array(heights), ["h"]), Log()
    points = SimpleNamespace(name="pits", map_xy=grid.centres()[:2], crs="")
    found = Covariates.of(points, path, progress=Progress(log))
    expected = [10.5, 12, np.nan, 14, 15, 19]
    np.testing.assert_array_equal(found.at(grid.centres(), "")[:, 0], expected)
    (finer,) = found.aligned(Grid.north_up(0, 1, 0.5, 2, 12)).rasters
    np.testing.assert_array_equal(finer.read()[0], np.repeat(expected, 2))
    assert len(log.warnings) == 1 and "dem holds -9999" in log.warnings[0]


def test_no_real_raster_is_said_to_hold_such_a_code(data):
    log = Log()
    for path in data.glob("*/*.tif"):
        without_codes(Raster(path), Progress(log))
    assert log.warnings == []
