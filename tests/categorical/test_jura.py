"""The paper's real case, through the tools."""

import numpy as np
import pytest

from pointlayers import layer
from support import read_features, read_raster

ROCKS = ["Argovian", "Kimmeridgian", "Quaternary", "Sequanian"]


@pytest.fixture(scope="module")
def jura(data, qgis):
    layers = {}
    for name in ("training", "validation", "grid"):
        rows = np.loadtxt(data / "jura" / f"{name}.csv", str, delimiter=",", skiprows=1)
        layers[name] = layer(rows[:, :2].astype(float), "", rock=rows[:, 3])
    return layers


def scores(run, jura, targets, **more):
    """The share predicted rightly, and the log loss with probabilities floored at 0.005."""
    inputs = {"INPUT": jura["training"], "FIELD": "rock", "TARGETS": jura[targets], **more}
    rows = read_features(run("mcpmap", **inputs, PREDICTIONS="TEMPORARY_OUTPUT")["PREDICTIONS"])
    floored = np.maximum(
        [[row[f"p_{rock}"] for rock in (row["rock"], *ROCKS)] for row in rows], 5e-3
    )
    loss = -np.log(floored[:, 0] / floored[:, 1:].sum(axis=1)).mean()
    return np.mean([row["predicted"] == row["rock"] for row in rows]), loss


@pytest.mark.parametrize(
    ("method", "least", "most"), [(1, 0.62, 0.66), (2, 0.65, 0.67)], ids=["MCP", "BME"]
)
def test_as_published_it_is_as_right_as_the_paper(run, jura, method, least, most):
    assert least <= scores(run, jura, "validation", METHOD=method)[0] <= most


@pytest.mark.parametrize(
    ("targets", "least", "most"), [("validation", 0.68, 0.80), ("grid", 0.672, 0.84)]
)
def test_tuned_it_beats_indicator_kriging(run, jura, targets, least, most):
    right, loss = scores(run, jura, targets)
    assert right >= least
    assert loss <= most


def test_fifty_realisations_keep_the_points_and_their_shares(run, jura, tmp_path):
    inputs = {"INPUT": jura["training"], "FIELD": "rock", "EXTENT": "400,5000,400,5800"}
    paths = {"OUTPUT": tmp_path / "maps.tif", "FREQUENCY": tmp_path / "frequency.tif"}
    results = run("mcpsimulate", **inputs, CELL_SIZE=50, REALISATIONS=50, **paths)
    maps, frequency = map(read_raster, paths.values())
    features = list(jura["training"].getFeatures())
    x, y = np.array([tuple(feature.geometry().asPoint()) for feature in features]).T
    codes = np.array([ROCKS.index(feature["rock"]) + 1 for feature in features])
    drawn = maps[:, ((5800 - y) // 50).astype(int), ((x - 400) // 50).astype(int)]
    assert (drawn == drawn[0]).all()
    lost = int(np.count_nonzero(drawn[0] != codes))
    counted = [warning.split()[0] for warning in results.warnings if "honoured" in warning]
    assert counted == [str(lost)] * (lost > 0)
    assert lost < 4, "only where two rocks share a cell"
    assert np.abs(frequency.mean(axis=(1, 2)) - np.bincount(codes)[1:] / 259).max() < 0.03
