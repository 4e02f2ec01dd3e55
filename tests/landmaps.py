"""Small landscapes, in memory and as files."""

import csv

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr
from scipy import ndimage

from landlore.core.geo.grid import Grid
from landlore.core.geo.vectors import polygon
from landlore.core.io.features import POLYGON, Features
from landlore.core.io.featurewriter import write_features
from landlore.core.io.legend import Legend
from landlore.core.landchange.data.landscape import Landscape
from landlore.core.landchange.data.maps import NONE, ClassMap
from landlore.core.landchange.data.variables import CONTINUOUS, Variable

TRANSFORM = (500_000, 30, 0, 5_000_000, 0, -30)


def class_map(values, codes=(1, 2, 3), grid=None):
    """Any value that is not among the codes is NoData."""
    values = np.asarray(values)
    cells = np.where(np.isin(values, codes), np.searchsorted(codes, values), NONE)
    grid = grid or Grid(TRANSFORM, *values.shape)
    return ClassMap(cells.astype(np.uint8), codes, grid, Legend(), "map")


def landscape(values, *layers, **more):
    variables = [Variable(f"x{index}", CONTINUOUS) for index in range(len(layers))]
    return Landscape(class_map(values), variables, [np.float32(x) for x in layers], **more)


def write_tif(path, values, nodata=None, transform=TRANSFORM, epsg=32631, edit=None):
    """Write with GDAL alone. `edit` may change the open dataset."""
    values = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], kind)
    dataset.SetGeoTransform(transform)
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(epsg)
    dataset.SetProjection(reference.ExportToWkt())
    if edit:
        edit(dataset)
    for index, band in enumerate(values, 1):
        dataset.GetRasterBand(index).WriteArray(band)
        if nodata is not None:
            dataset.GetRasterBand(index).SetNoDataValue(nodata)
    dataset.FlushCache()
    return path


def shape(kind, *corners):
    """Return the WKT through some (row, column) positions; a cell's centre is at index + 0.5."""
    x, width, _, y, _, height = TRANSFORM
    text = ", ".join(f"{x + column * width} {y + row * height}" for row, column in corners)
    return f"{kind} (({text}))" if kind == "POLYGON" else f"{kind} ({text})"


def box(top, bottom, left, right):
    corners = (top, left), (top, right), (bottom, right), (bottom, left)
    return shape("POLYGON", *corners, corners[0])


def write_layer(path, shapes, epsg=32631, **columns):
    """Write shapes, given as WKT in the maps' CRS, with OGR alone, and in the CRS `epsg`."""
    own, wanted = osr.SpatialReference(), osr.SpatialReference()
    for system, code in ((own, 32631), (wanted, epsg)):
        system.ImportFromEPSG(code)
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    geometries = [ogr.CreateGeometryFromWkt(text) for text in shapes]
    path.unlink(missing_ok=True)
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = file.CreateLayer(path.stem, wanted, geometries[0].GetGeometryType())
    for name, cells in columns.items():
        is_text = any(isinstance(cell, str) for cell in cells)
        layer.CreateField(ogr.FieldDefn(name, ogr.OFTString if is_text else ogr.OFTReal))
    for index, geometry in enumerate(geometries):
        geometry.Transform(osr.CoordinateTransformation(own, wanted))
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(geometry)
        for name, cells in columns.items():
            feature.SetField(name, cells[index])
        layer.CreateFeature(feature)
    return path


def write_squares(path, grid, down, across):
    corners = np.array([[0, 0, 1, 1], [0, 1, 1, 0]])
    size = np.divide(grid.shape, (down, across))[:, None]
    places = list(np.ndindex(down, across))
    rings = [grid.locate(*(corners + np.c_[list(place)]) * size) for place in places]
    shapes = [bytes(polygon([ring]).ExportToWkb()) for ring in rings]
    names = [[f"Square {row} {column}"] for row, column in places]
    return write_features(path, Features([("name", str)], names, shapes, POLYGON, grid.crs))


def write_text(path, *lines):
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def read_areas(path, column="hectares"):
    """Return a table of areas by class and year."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file)
        return {(int(row["class"]), float(row["year"])): float(row[column]) for row in rows}


def slice_hectares(south, north, degrees):
    """The area of WGS 84 between two parallels, from the authalic formula."""
    e = 0.0818191908426
    sine = np.sin(np.radians([south, north]))
    q = sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e
    return 6378137.0**2 * (1 - e * e) * np.diff(q)[0] * np.radians(degrees) / 2e4


def town(seed=0, shape=(60, 80)):
    """Two maps and a variable. Class 1 becomes 2 where it is high; 3 becomes 2 anywhere."""
    random = np.random.default_rng(seed)
    smooth = [ndimage.gaussian_filter(random.normal(size=shape), 3) for _ in range(2)]
    initial = np.choose(np.digitize(smooth[0], np.quantile(smooth[0], [0.15, 0.7])), [2, 1, 3])
    appeal = (smooth[1] / smooth[1].std()).astype(np.float32)
    chance = np.where(initial == 1, 1 / (1 + np.exp(3 - 2 * appeal)), 0.05)
    final = np.where(random.random(shape) < chance, 2, initial)
    return initial.astype(np.uint8), final.astype(np.uint8), appeal


def patch_figures(before, after, source, target):
    """Return the mean patch size and the share of growth, measured with SciPy."""
    around = np.ones((3, 3))
    labels, count = ndimage.label((before == source) & (after == target), around)
    touching = labels[ndimage.binary_dilation(before == target, around)]
    changed = labels[labels > 0]
    return len(changed) / count, np.isin(changed, touching).mean()
