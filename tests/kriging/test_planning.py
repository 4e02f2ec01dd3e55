"""Planning the next samples."""

import re

import numpy as np
import pytest
from osgeo import ogr

from kriging import cases
from kriging.areacases import lattice
from kriging.limitcases import design_scores, simulated_surveys
from landlore.core.datasets.valley import write_features
from landlore.core.errors import InputError
from landlore.core.kriging import Kriging, plan_samples
from landlore.core.kriging.planning.design import Places, SquaredError, design_samples, spare_points
from landlore.core.progress import QUIET
from support import read_features

FIXED = {"method": "stationary", "variogram": "exponential", "transform": "none"}
FIXED |= {"sill": 1, "nugget": 0.1, "range": 0.5}
CELLS, FEW = lattice(12), np.random.default_rng(0).uniform(-1, 1, (15, 2))
ORIGIN = np.array([500_000, 5_000_000])
POINTS, VALUES, *_ = cases.simulated(cases.smooth, 80, seed=1)
POINTS = POINTS * 1000 + ORIGIN
WEST = "POLYGON ((499000 4999000, 500000 4999000, 500000 5001000, 499000 5001000, 499000 4999000))"


def textbook_error(points):
    """Return the RMSE over the CELLS of ordinary kriging by the FIXED model."""
    between, towards = (np.linalg.norm(points[:, None] - to, axis=2) for to in (points, CELLS))
    system = np.pad(np.exp(-between / 0.5) + 0.1 * np.eye(len(points)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    wanted = np.vstack([np.exp(-towards / 0.5), np.ones(len(CELLS))])
    return np.sqrt(np.mean(1.1 - np.sum(np.linalg.solve(system, wanted) * wanted, axis=0)))


def places_of(path):
    file = ogr.Open(str(path))
    return np.array([row.GetGeometryRef().GetPoint_2D() for row in file.GetLayer()])


@pytest.fixture(scope="module")
def textbook():
    fitted = Kriging(**FIXED).fit(FEW, FEW[:, 0])
    region = Places(CELLS, fitted.predict(CELLS))
    return fitted, region, SquaredError(region.predicted, np.ones(len(CELLS)))


@pytest.fixture
def points(tmp_path):
    return write_features(tmp_path / "wells.gpkg", POINTS, {"depth": VALUES})


def test_each_sample_is_the_best_and_gains_what_the_textbook_says(textbook):
    design, known = design_samples(*textbook, 4, None, QUIET), FEW
    for cell, error in zip(design.chosen, design.errors[1:]):
        best = min(textbook_error(np.vstack([known, other])) for other in CELLS)
        known = np.vstack([known, CELLS[cell]])
        assert textbook_error(known) == pytest.approx(best, rel=1e-3)
        assert error == pytest.approx(textbook_error(known), rel=1e-3)


def test_each_spare_point_is_the_one_that_the_textbook_misses_least(textbook):
    sites, spare = textbook[0].sites.points, spare_points(*textbook, 3, QUIET)
    for count, (site, error) in enumerate(zip(spare.chosen, spare.errors[1:])):
        gone = list(spare.chosen[:count])
        errors = {
            other: textbook_error(np.delete(sites, [*gone, other], axis=0))
            for other in set(range(len(sites))) - set(gone)
        }
        assert site == min(errors, key=errors.get)
        assert error == pytest.approx(errors[site], rel=1e-3)


def test_planned_samples_beat_an_even_grid_and_random_ones():
    for before, planned, even, random in design_scores(simulated_surveys("changing", 4)):
        assert planned < min(before, even, random)


def test_the_rough_side_gets_more_samples(tmp_path):
    xy, rng = lattice(14) * 1000 + ORIGIN, np.random.default_rng(0)
    values = np.sin(xy[:, 1] / 130) * np.cos(xy[:, 0] / 110) + rng.normal(0, 0.1, len(xy))
    values *= np.where(xy[:, 0] > ORIGIN[0], 5, 1)
    points = write_features(tmp_path / "wells.gpkg", xy, {"depth": values})
    plan = plan_samples(points, "depth", output=tmp_path / "plan.gpkg")
    assert np.mean(places_of(plan.output)[:, 0] > ORIGIN[0]) > 0.8


@pytest.mark.parametrize("threshold", [None, 0.5])
def test_a_plan_keeps_to_the_study_area_and_its_report_has_its_numbers(
    qgis, points, threshold, tmp_path
):
    mask = write_features(tmp_path / "mask.gpkg", [WEST], {"id": [1]})
    paths = {"output": tmp_path / "plan.gpkg", "report": tmp_path / "report.html"}
    plan = plan_samples(points, "depth", count=12, threshold=threshold, mask=mask, **paths)
    rows = read_features(plan.output)
    assert [row["rank"] for row in rows] == list(range(1, 13))
    assert (np.abs(places_of(plan.output) - ORIGIN - [-500, 0]) < [500, 1000]).all()
    assert min(row["gain"] for row in rows) > 0
    assert sum(row["gain"] for row in rows) == pytest.approx(plan.error_before - plan.error_after)
    page = plan.report.read_text(encoding="utf-8")
    stated = map(float, re.search(r"12 more samples .* from ([\d.]+) to ([\d.]+)", page).groups())
    assert list(stated) == pytest.approx([plan.error_before, plan.error_after], rel=0.006)
    assert "Points that could be dropped" in page


def test_candidates_come_back_with_their_fields_and_each_once(qgis, points, tmp_path):
    xy = lattice(3) * 1200 + ORIGIN + [100, 0]
    names = [f"Gate {number}" for number in range(9)]
    candidates = write_features(tmp_path / "gates.gpkg", xy, {"name": names})
    mask = write_features(tmp_path / "mask.gpkg", [WEST], {"id": [1]})
    plan = plan_samples(
        points, "depth", count=5, candidates=candidates, mask=mask, output=tmp_path / "plan.gpkg"
    )
    rows = read_features(plan.output)
    assert sorted(row["name"] for row in rows) == names[::3]
    assert [row["rank"] for row in rows] == [1, 2, 3]
    np.testing.assert_allclose(places_of(plan.output), xy[[names.index(r["name"]) for r in rows]])
    assert "only 3 of the 5" in plan.warnings[-1]


def test_a_threshold_that_leaves_no_doubt_is_refused(points):
    with pytest.raises(InputError, match="no doubt which side of 1,?000"):
        plan_samples(points, "depth", threshold=1000)
