"""The settings of Bayes-eKDE as published, from the dialog to the saved model."""

import numpy as np
import pytest

from landlore.core import InputError
from landlore.core.landchange.data.variables import CONTINUOUS, DISTANCE, Variable
from landlore.core.landchange.fitting import byclass
from landlore.core.landchange.fitting.method import Method
from landlore.core.landchange.fitting.model import ChangeModel

PUBLISHED = 1
VARIABLES = [Variable("Slope", CONTINUOUS), Variable("a: b", CONTINUOUS), Variable("d", DISTANCE)]


@pytest.fixture
def fitted(run, maps, tmp_path):
    def fitted(**settings):
        path = tmp_path / "m.landlore"
        run("calibratechange", **maps.inputs, METHOD=PUBLISHED, **settings, MODEL=path)
        return ChangeModel.load(path).potential.fits[None, 1].estimator

    return fitted


def test_the_kernel_its_bins_and_the_bounds_reach_the_model(fitted):
    estimator = fitted(KERNEL=1, BINS=11, BOUNDS="appeal: -9 to 9,5")
    assert (estimator.kernel.shape, estimator.kernel.bins) == ("gaussian", 11)
    assert estimator.bounds.tolist() == [[-9, 9.5]]


def test_the_bandwidth_can_count_the_whole_map(fitted, monkeypatch):
    whole = fitted().population[()].bandwidth
    monkeypatch.setattr(byclass, "STAYERS", 500)
    sampled, counted = (fitted(COUNT_ALL=on).population[()].bandwidth for on in (False, True))
    assert sampled > 1.2 * whole and counted == pytest.approx(whole, rel=0.02)


@pytest.mark.parametrize(
    "text",
    [
        "slope: 0 to 90; a: b: to -1e3",
        "SLOPE=0..90,0\na: b = .. -1000;",
        "a: b: to -1000.;slope:0to90",
    ],
)
def test_bounds_read_the_same_however_they_were_typed(text):
    limits = Method("published", bounds=text).limits(VARIABLES)
    assert limits.tolist() == [[0, 90], [-np.inf, -1000], [0, np.inf]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("height: 0 to 1", r"\(Slope, a: b\)"),
        ("slope: 0-90", "cannot be read"),
        ("slope: 9 to 1", "lower must lie below"),
    ],
)
def test_faulty_bounds_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        Method("published", bounds=text).limits(VARIABLES)


def test_bounds_that_the_values_break_are_refused(fitted):
    with pytest.raises(Exception, match="appeal runs from -"):
        fitted(BOUNDS="appeal: 0 to")


def test_another_method_says_that_it_ignores_them(run, maps, tmp_path):
    result = run("calibratechange", **maps.inputs, BINS=11, REPORT=tmp_path / "r.html")
    assert "Only Bayes-eKDE as published reads BINS" in result.warnings[0]
    assert "Kernel" not in (tmp_path / "r.html").read_text()
