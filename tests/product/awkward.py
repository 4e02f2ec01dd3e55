"""A tool's inputs in other guises: under awkward names, and in memory."""

import shutil
import uuid
from pathlib import Path

from product.uses import mapped

# Markup for a browser, a formula for a spreadsheet, and broken mathematics for a figure.
PREFIX = "=<script>$^$ "
NAME = "[2020] (é) 土地's {}"


def renamed(parameters, folder):
    """Copy the files into `folder`, with PREFIX before each file, field and class name."""
    folder.mkdir()

    def copy(value):
        if not isinstance(value, Path):
            return value
        target = folder / f"{PREFIX}{NAME.format(value.name)}"
        {".tif": _rename_classes, ".gpkg": _rename_fields}.get(value.suffix, shutil.copy)(
            value, target
        )
        return target

    fields = {name: parameters[name] for name in parameters if "FIELD" in name}
    return mapped(parameters, copy) | mapped(fields, lambda field: PREFIX + field)


def in_memory(parameters):
    """Put the layers into the project, as scratch layers and rasters in GDAL's memory.

    The rasters become floats, and the observations untidy; neither changes what they say.
    """
    from osgeo import gdal
    from qgis.core import QgsFeatureRequest, QgsProject, QgsRasterLayer, QgsVectorLayer

    def load(value):
        if not isinstance(value, Path) or value.suffix == ".landlore":
            return value
        if value.suffix == ".tif":
            path = f"/vsimem/{uuid.uuid4().hex}.tif"
            gdal.Translate(path, str(value), outputType=gdal.GDT_Float64)
            layer = QgsRasterLayer(path, value.stem)
        elif value == parameters.get("INPUT"):
            layer = _untidy(QgsVectorLayer(str(value), value.stem))
        else:
            layer = QgsVectorLayer(str(value), value.stem).materialize(QgsFeatureRequest())
        return QgsProject.instance().addMapLayer(layer).id()

    return mapped(parameters, load)


def _untidy(points):
    """Return multipoints with Z and M, numbers as text with a decimal comma, and an empty row."""
    from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

    from landlore.algorithms.common.compat import new_field

    layer = QgsVectorLayer(f"MultiPointZM?crs={points.crs().authid()}", points.name(), "memory")
    layer.dataProvider().addAttributes([new_field(name, str) for name in points.fields().names()])
    layer.updateFields()
    features = []
    for point in points.getFeatures():
        at, feature = point.geometry().asPoint(), QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(f"MultiPointZM (({at.x()} {at.y()} 7 8))"))
        feature.setAttributes([f" {cell} ".replace(".", ",") for cell in point.attributes()])
        features.append(feature)
    assert layer.dataProvider().addFeatures([*features, QgsFeature(layer.fields())])[0]
    return layer


def _rename_classes(source, target):
    from osgeo import gdal

    copy = gdal.Translate(str(target), str(source))
    band = copy.GetRasterBand(1)
    band.SetDescription(PREFIX + band.GetDescription())
    if names := band.GetCategoryNames():
        band.SetCategoryNames([name and PREFIX + name for name in names])


def _rename_fields(source, target):
    from osgeo import ogr

    shutil.copy(source, target)
    file = ogr.Open(str(target), update=1)
    layer = file.GetLayer()
    table = layer.GetName()
    for name, kind in [(field.name, field.type) for field in layer.schema]:
        if kind == ogr.OFTString:
            file.ExecuteSQL(f"""UPDATE "{table}" SET "{name}" = '{PREFIX}' || "{name}" """)
        file.ExecuteSQL(f'ALTER TABLE "{table}" RENAME COLUMN "{name}" TO "{PREFIX}{name}"')
