"""Means over polygons and over the study area."""

import re

import numpy as np
import pytest

from composition.cores import NAMES, XY, cores, said, truth
from composition.regions import coverage
from landlore.core.composition import DirichletGMRF, averages
from landlore.core.geo.crs import reproject
from pointlayers import box, layer
from support import read_features, read_raster

MEANS = {"AREA_MEANS": "TEMPORARY_OUTPUT", "EFFORT": 1}


def rectangles(boxes, crs="EPSG:32633", **columns):
    def ring(left, bottom, right, top):
        corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        moved = reproject(np.array(corners, float), "EPSG:32633", crs)
        return ", ".join(f"{x!r} {y!r}" for x, y in moved.tolist())

    shapes = [one and f"POLYGON (({ring(*one)}))" for one in boxes]
    return layer(shapes, crs, "Polygon", "regions", **columns)


def columns(rows, prefix):
    return np.array([[row[f"{prefix}_{name}"] for name in NAMES] for row in rows])


def test_the_bounds_hold_the_true_means_of_simulated_fields():
    runs = [coverage(100, 1, seed) for seed in range(5)] + [coverage(30, 3, 0)]
    ours, independent = np.mean(runs, axis=0)[:2].T
    assert (ours > 0.85).all() and (ours < 0.95).all() and (independent < 0.5).all()


def test_one_cell_has_the_bounds_of_the_map_whatever_else_is_averaged(monkeypatch):
    rng = np.random.default_rng(0)
    xy, times = np.tile(rng.uniform(0, 500, (40, 2)), (2, 1)), np.repeat([0, 400], 40)
    shares = truth(xy, times) * rng.lognormal(0, 0.3, (80, 3))
    model = DirichletGMRF(20, time_step=200, effort="thorough").fit(xy, shares, times)
    places, steps = np.vstack([xy[:2], [(560, 560), (250, 250)]]), [0, 200]
    regions = [(place[None], [1], None) for place in places]
    found, mapped = model.predict_averages(regions, steps), model.predict_series(places, steps)
    widths = (mapped.upper - mapped.lower).transpose(2, 0, 1)
    np.testing.assert_allclose(found.upper - found.lower, widths, rtol=0.2)
    monkeypatch.setattr(averages, "_BATCH_VALUES", 1000)
    np.testing.assert_allclose(
        model.predict_averages(regions[:1:-1], steps).lower[1], found.lower[2]
    )


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326"])
def test_each_polygon_gets_its_mean_at_each_time(go, crs):
    boxes = [(-50, -50, 210, 350), (410, 10, 410.1, 10.1), (350, 50, 950, 350), None]
    names = ["west", "plot", "east", "none", "far"]
    areas = rectangles([*boxes, (9000, 0, 9100, 100)], crs, code=list("abcde"), region=names)
    results = go(AREAS=areas, AREA_FIELD="region", **MEANS)
    rows, maps = read_features(results["AREA_MEANS"]), read_raster(results["OUTPUT"])
    assert [(row["code"], row["polygon"], row["age"]) for row in rows] == [
        (*pair, age) for pair in zip("abc", names) for age in (100, 200, 300, 400)
    ]
    assert [row["hectares"] for row in rows[::4]] == pytest.approx([10.4, 1e-6, 6], rel=0.02)
    maps = maps.reshape(4, 3, 4, 6)
    west = maps[..., :3].mean(axis=(2, 3))
    expected = np.vstack([west, maps[..., 3, 4], maps[..., :3, 4:].mean(axis=(2, 3))])
    lower, mean, upper = (columns(rows, prefix) for prefix in ("lo", "p", "hi"))
    np.testing.assert_allclose(mean, expected, atol=1e-5)
    np.testing.assert_allclose(mean.sum(axis=1), 1)
    assert (lower < mean).all() and (mean < upper).all()
    assert said(results, "none and far. No part is on the map")
    assert said(results, "regions: east. Only the part that has mapped")


def test_a_large_and_little_known_polygon_gets_the_zonal_mean_of_the_raster(go, tmp_path):
    whole = box(-445, -445, 1455, 1455)
    results = go(MASK=whole, AREAS=whole, CELL_SIZE=25, REPORT=tmp_path / "r.html", **MEANS)
    rows, maps = read_features(results["AREA_MEANS"]), read_raster(results["OUTPUT"])
    lower, mean, upper = (columns(rows, prefix) for prefix in ("lo", "p", "hi"))
    np.testing.assert_allclose(mean.ravel(), np.nanmean(maps, axis=(1, 2)), atol=1e-5)
    assert (lower <= mean).all() and (mean <= upper).all()
    assert f"averages {np.nanmean(maps[-3]):.0%} conifer" in (tmp_path / "r.html").read_text()


def test_the_report_follows_the_study_area_and_equals_the_table(go, tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    figures = []

    def render(draw, _):
        figures.append(Figure())
        draw(figures[-1])
        return ""

    monkeypatch.setattr("landlore.core.reporting.report._render", render)
    east = box(350, -50, 550, 350)
    results = go(MASK=east, AREAS=box(-50, -50, 550, 350), REPORT=tmp_path / "r.html", **MEANS)
    rows, page = read_features(results["AREA_MEANS"]), (tmp_path / "r.html").read_text()
    lower, mean, upper = (columns(rows, prefix) for prefix in ("lo", "p", "hi"))
    assert mean[0] == pytest.approx(truth(np.array([[450, 150]]), np.array([100]))[0], abs=0.04)
    assert f"study area averages {mean[-1, 0]:.0%} conifer, {mean[-1, 1]:.0%} broadleaf" in page
    bounds = f"{100 * mean[0, 2]:.1f} ({100 * lower[0, 2]:.1f} to {100 * upper[0, 2]:.1f})"
    assert page.count(bounds) == 2
    panels = {axes.get_title(): axes for figure in figures for axes in figure.axes}
    curve = panels["The study area"].lines[0].get_ydata()
    np.testing.assert_allclose(curve, 100 * mean[[3, 1, 0], 0], atol=1e-3)
    sites = [re.fullmatch(r"At (\d+), \d+", title) for title in panels]
    assert {site[1] for site in sites if site} == {"400", "500"}


def test_dates_no_time_the_date_line_and_polygons_off_the_map(go):
    lonlat = np.column_stack([(XY[:, 0] / 100 + 358) % 360 - 180, XY[:, 1] / 100])
    days = np.repeat(["2020-01-01", "2020-01-02", "2020-01-03"], 24)
    given = {"CELL_SIZE": 1, "AREAS": box(-178.5, -0.5, -176.5, 3.5, "EPSG:4326"), **MEANS}
    results = go(cores(lonlat, crs="EPSG:4326", day=days), TIME_FIELD="day", **given)
    rows, maps = read_features(results["AREA_MEANS"]), read_raster(results["OUTPUT"])
    assert [row["day"] for row in rows] == days[::24].tolist() and not results.warnings
    assert rows[0]["hectares"] == pytest.approx(8 * 111.1**2 * 100, rel=0.01)
    np.testing.assert_allclose(columns(rows, "p").ravel(), maps[..., 4:].mean((1, 2)), atol=1e-4)
    (row,) = read_features(go(TIME_FIELD=None, AREAS=box(0, 0, 99, 99), **MEANS)["AREA_MEANS"])
    assert "age" not in row
    assert read_features(go(AREAS=box(900, 0, 999, 99), **MEANS)["AREA_MEANS"]) == []


@pytest.mark.parametrize(
    ("crs", "corner", "unit"),
    [("EPSG:32633", (500_000, 5_000_000), "k?m"), ("EPSG:2263", (1e6, 2e5), "US survey foot")],
)
def test_the_report_gives_distances_in_the_unit_of_the_crs(go, tmp_path, crs, corner, unit):
    extent = f"{corner[0]},{corner[0] + 3000},{corner[1]},{corner[1] + 400}"
    go(cores(XY + corner, crs=crs), EXTENT=extent, REPORT=tmp_path / "r.html")
    report = (tmp_path / "r.html").read_text("utf-8")
    assert re.search(rf"within [\d,.]+ {unit} of a point", report)
    assert re.search(rf"up to about [\d,.]+ {unit} apart", report)
