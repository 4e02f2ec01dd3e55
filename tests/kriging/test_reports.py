"""What the reports of kriging say, beside their outputs and beside gstat."""

import html
import re

import numpy as np
import pytest

from kriging.cases import simulated, smooth
from landlore.core.datasets.valley import write_features
from landlore.core.kriging import Kriging, cross_validate, local_variograms
from landlore.core.kriging.reports.covariates import add_covariates
from landlore.core.kriging.reports.gstat import as_vgm
from landlore.core.kriging.variograms.variogram import Variograms
from landlore.core.progress import Log
from landlore.core.reporting.report import Report
from landlore.core.reporting.words import format_length, format_number
from support import read_features

POINTS, VALUES, *_ = simulated(smooth, 120, seed=0, targets=0)
ZINC = 100 + 200 * np.exp(VALUES)


@pytest.fixture
def source(tmp_path):
    return write_features(tmp_path / "p.gpkg", POINTS * 1000 + [5e5, 5e6], {"zinc": ZINC})


def words(path):
    page = re.sub(r"<[^>]*>", " ", path.read_text(encoding="utf-8").partition("</style>")[2])
    return " ".join(html.unescape(page).split())


def test_the_variogram_is_that_of_the_logarithm_and_of_the_outputs(source, tmp_path):
    outputs = {"anchors": tmp_path / "a.gpkg", "report": tmp_path / "r.html"}
    result = local_variograms(source, "zinc", method="stationary", **outputs)
    text, (anchor,) = words(result.report), read_features(result.anchors)
    bound = float(re.search(r"log\(zinc − (\d+)\)", text)[1])
    assert anchor["sill"] == pytest.approx(np.log(ZINC - bound).var(), rel=0.5)
    assert float(re.search(r"psill = ([\d.]+)", text)[1]) == pytest.approx(anchor["sill"], rel=1e-3)
    assert f"Its range is {format_length(anchor['range'])}" in text
    assert not re.search(r"\de[+-]\d", text)


def test_the_headline_of_a_cross_validation_is_its_result(source, tmp_path):
    result = cross_validate(source, "zinc", folds=2, report=tmp_path / "r.html")
    text = words(result.report)
    assert f"about {format_number(result.rmse)} (RMSE)" in text
    assert f"with {result.coverage:.0%} of the true values" in text


def test_gstat_makes_the_same_variogram_of_our_notation():
    def structure(*numbers, broad=None):
        return Variograms("matern", *np.array(numbers, float)[:, None], broad)

    nested = structure(1, 0.1, 50, 20, 110, 0.7, broad=structure(2, 0, 300, 150, 40, 1.3))
    assert as_vgm(nested) == (
        'vgm(psill = 2, model = "Mat", range = 186.1, kappa = 1.3, anis = c(40.00, 0.5), add.to = '
        'vgm(psill = 1, model = "Mat", range = 42.26, kappa = 0.7, anis = c(110.00, 0.4), '
        "nugget = 0.1))"
    )
    # gstat 2.1's variogramLine of that model, in the direction (0.6, 0.8).
    found = nested.semivariance(np.outer([30, 200], [0.6, 0.8]))
    assert found[0] == pytest.approx([0.88012055, 1.7800812], rel=1e-4)


def test_the_report_names_the_covariates_that_matter(tmp_path):
    covariates = np.random.default_rng(0).uniform(0, 10, (120, 20))
    names = [f"noise {number}" for number in range(19)] + ["height"]
    fitted = Kriging().fit(POINTS, VALUES + 0.5 * covariates[:, -1], covariates, names=names)
    add_covariates(page := Report("Covariates"), fitted, "z")
    page.write(tmp_path / "r.html", Log())
    text = words(tmp_path / "r.html")
    assert "Of the covariates, height has a clear effect" in text
    assert float(re.search(r"height ([\d.]+) clear", text)[1]) == pytest.approx(4.5, rel=0.1)
