"""Reports of real data with very large and very small numbers, as a reader meets them."""

import html
import re

import pytest

from landlore.core.reporting.figures import picture
from product.uses import function_of, keywords

EXPONENT = re.compile(r".{0,40}(?:\b\d[\d.]*e[-+]?\d+\b|10\^|10[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]).{0,20}")
NO_NUMBER = re.compile(r".{0,40}\b(?:nan|inf|units of t)\b.{0,20}")
CRS = {"meuse": 28992, "buffalo": 32736, "earthquakes": 4326, "europe-pollen": 4326}
BUNGO = {"INITIAL": "bungo/landuse_2000.tif", "FINAL": "bungo/landuse_2010.tif"}
ZINC = {"INPUT": "meuse/samples.csv", "FIELD": "zinc"}
RUNS = [
    ("transitionmatrix", BUNGO),
    ("projectchange", {"INITIAL": "uaca/landuse_2000.tif", "FINAL": "uaca/landuse_2010.tif"}),
    ("validatechange", dict(zip(["START", "OBSERVED", "SIMULATED"], [*BUNGO.values()] * 2))),
    ("mcpmap", {"INPUT": "boreholes/points.csv", "FIELD": "c"}),
    ("localvariograms", ZINC),
    ("krige", ZINC | {"THRESHOLD": 720}),
    ("crossvalidatekriging", {"INPUT": "wolfcamp/points.csv", "FIELD": "z"}),
    ("adaptivedensity", {"INPUT": "earthquakes/points.csv"}),
    ("adaptivedensity", {"INPUT": "redwood/seedlings.csv"}),
    (
        "adaptivedensity",
        {"INPUT": "buffalo/points.csv", "TIME_FIELD": "t", "GROUP_FIELD": "animal"},
    ),
    (
        "reconstructcomposition",
        {
            "INPUT": "europe-pollen/observations.csv",
            "FIELDS": ["coniferous", "broadleaved", "unforested"],
            "TIME_FIELD": "age_bp",
        },
    ),
]


def located(value, data, folder):
    """Return the path of a real file; a table of points becomes a layer with its CRS."""
    from osgeo import gdal

    if not str(value).endswith((".csv", ".tif")):
        return value
    crs = CRS.get(value.split("/")[0])
    if not crs:
        return data / value
    x, y = ("lon", "lat") if "pollen" in value else ("x", "y")
    options = [f"X_POSSIBLE_NAMES={x}", f"Y_POSSIBLE_NAMES={y}", "AUTODETECT_TYPE=YES"]
    table = gdal.OpenEx(str(data / value), gdal.OF_VECTOR, open_options=options)
    gdal.VectorTranslate(str(folder / "points.gpkg"), table, options=f"-a_srs EPSG:{crs}")
    return folder / "points.gpkg"


@pytest.mark.parametrize(("tool", "given"), RUNS, ids=[tool for tool, _ in RUNS])
def test_numbers_are_written_out(tool, given, qgis, data, tmp_path, monkeypatch):
    from matplotlib.text import Text

    figures = []

    def render(draw, size):
        return picture(lambda figure: figures.append(figure) or draw(figure), size)

    monkeypatch.setattr("landlore.core.reporting.report._render", render)
    given = {name: located(value, data, tmp_path) for name, value in given.items()}
    result = function_of(tool)(**keywords(tool, given), report=tmp_path / "report.html")
    page = re.sub(r"<style>.*?</style>|<[^>]+>", " ", result.report.read_text("utf-8"), flags=re.S)
    labels = [text.get_text() for figure in figures for text in figure.findobj(Text)]
    text = "\n".join([html.unescape(page), *labels])
    assert re.search(r"\d", page) and "could not be drawn" not in text
    assert EXPONENT.findall(text) == []
    assert NO_NUMBER.findall(text) == []
