"""What the tests of the two tools share."""

import html
import re

import numpy as np
from osgeo import gdal

from density import naive
from landlore.core.geo.grid import Grid
from pointlayers import layer
from support import read_features, read_raster

ORIGIN = np.array([5e5, 5e6])
POINTS = naive.clumps(150) + ORIGIN


def with_map(results):
    """Add to a tool's results its raster's `bands` and `labels`, the first of each, and `grid`."""
    results.bands = read_raster(results["OUTPUT"])
    file = gdal.Open(results["OUTPUT"])
    results.labels = [file.GetRasterBand(i + 1).GetDescription() for i in range(file.RasterCount)]
    results.values, results.label = results.bands[0], results.labels[0]
    results.grid = Grid(file.GetGeoTransform(), *results.values.shape, file.GetProjection())
    return results


def predicted(results, field="density"):
    return np.array([row[field] for row in read_features(results["PREDICTIONS"])], float)


def at_targets(xy, **options):
    return {"TARGETS": layer(xy, **options), "PREDICTIONS": "TEMPORARY_OUTPUT"}


def text_of(path):
    """Return the words of a report, with single spaces for its tags."""
    page = re.sub(r"<[^>]*>", " ", path.read_text(encoding="utf-8"))
    return " ".join(html.unescape(page).split())


def square_metres(text):
    number, unit = text.split()
    return float(number.replace(",", "")) * {"ha": 1e4, "km²": 1e6}[unit]
