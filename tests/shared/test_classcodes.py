"""Class codes that are given as a measurement are noticed, and no measurement is taken for them."""

import numpy as np
import pytest
from osgeo import gdal

from landlore.core.io.classcodes import holds_class_codes
from landlore.core.io.rasters import Raster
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
