"""One path through time, and scenarios that do what was asked. All of it with the defaults."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from landlore.core.errors import InputError
from landlore.core.landchange import (
    calibrate_change,
    project_change,
    simulate_change,
    transition_probability,
)
from landmaps import box, read_areas, write_layer, write_text, write_tif
from support import read_features, read_raster

HECTARE = {"transform": (500_000, 100, 0, 5_000_000, 0, -100)}
NAMES = "code,name", "1,Forest", "2,Built", "3,Crops", "4,Pasture"
CLASSES, SIDE = (1, 2, 3, 4), 60
SEEDS, FEW = st.integers(0, 10**6), settings(max_examples=10)


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    """Built land grows, forest is cleared, and crops and pasture flicker. A pixel is a hectare."""
    folder, random = tmp_path_factory.mktemp("valley"), np.random.default_rng(3)
    smooth = ndimage.gaussian_filter(random.normal(size=(SIDE, SIDE)), 2)
    first = np.choose(np.digitize(smooth, np.quantile(smooth, [0.4, 0.6, 0.85])), [1, 4, 3, 2])
    shares = [[88, 3, 6, 3], [0, 98, 2, 0], [2, 10, 76, 12], [3, 4, 15, 78]]
    luck = 100 * random.random((SIDE, SIDE, 1))
    start = 1 + (luck > np.cumsum(shares, axis=1)[first - 1]).sum(axis=2)
    paths = [
        write_tif(folder / f"land_{year}.tif", np.uint8(values), **HECTARE)
        for year, values in ((2000, first), (2010, start))
    ]
    inputs = {"initial_year": 2000, "final_year": 2010}
    inputs["class_names"] = write_text(folder / "names.csv", *NAMES)
    model = calibrate_change(*paths, **inputs, model=folder / "m.landlore").model

    def simulate(**more):
        more |= {name: folder / f"{name}.tif" for name in ("timeline", "change_probability")}
        result = simulate_change(model, paths[1], **more, areas=folder / "areas.csv")
        years = [year for _, year in result.moments]
        return dict(zip(years, read_raster(result.timeline))), result

    return SimpleNamespace(
        folder=folder, paths=paths, inputs=inputs, model=model, start=start, simulate=simulate
    )


def table(before, after):
    return np.array([[((before == a) & (after == b)).sum() for b in CLASSES] for a in CLASSES])


def rows(top, bottom):
    """Return a polygon around some rows of the valley."""
    return box(top * 100 / 30, bottom * 100 / 30, 0, SIDE * 100 / 30)


def limits(valley, random):
    """Return a reserve, bans from the start and from 2025, a growth area, and a rule."""
    tops = random.integers(0, SIDE - 15, 4)
    plan = {"weight": [0, 0, 4], "to_class": ["Built", "Crops, Pasture", "Built"]}
    plan |= {"from_class": ["", "Forest", ""], "year": [0, 2025, 0]}
    zones = [rows(top, top + 15) for top in tops[:3]]
    return {
        "zoning": write_layer(valley.folder / "zoning.gpkg", zones, **plan),
        "protected": write_layer(valley.folder / "park.gpkg", [rows(tops[3], tops[3] + 8)]),
        "forbidden": "Built to any",
    }


def targets(valley, random):
    """Return targets for built land and forest that can be reached, and their table."""
    forest, built = (int((valley.start == code).sum()) for code in (1, 2))
    steps = random.integers(0, 200, (2, 2)).cumsum(axis=1)
    wanted = {(1, 2025 + 15 * i): forest - step for i, step in enumerate(steps[0])}
    wanted |= {(2, 2025 + 15 * i): built + step for i, step in enumerate(steps[1])}
    lines = (f"{code},{year},{area}" for (code, year), area in wanted.items())
    return wanted, write_text(valley.folder / "plan.csv", "class,year,pixels", *lines)


@FEW
@given(SEEDS, st.booleans(), st.booleans(), st.sampled_from(["random", "likeliest"]))
def test_a_years_areas_are_the_same_whatever_the_horizon_and_steps(
    valley, seed, limited, aimed, allocation
):
    random, asked = np.random.default_rng(seed), {"allocation": allocation}
    asked |= limits(valley, random) if limited else {}
    asked |= {"matrix": targets(valley, random)[1]} if aimed else {}
    runs = (20, 1), (20, 4), (40, 2), (30, 3)
    maps = [valley.simulate(years=years, steps=steps, **asked)[0][2030] for years, steps in runs]
    for other in maps[1:]:
        np.testing.assert_allclose(*(table(valley.start, m) for m in (maps[0], other)), atol=1)


@FEW
@given(SEEDS, st.sampled_from(["random", "likeliest"]), st.booleans())
def test_targets_are_met_within_all_limits_and_the_outputs_agree(valley, seed, allocation, patches):
    random = np.random.default_rng(seed)
    (wanted, plan), asked = targets(valley, random), limits(valley, random)
    maps, result = valley.simulate(matrix=plan, allocation=allocation, patches=patches, **asked)
    areas = read_areas(result.areas)
    for (code, year), pixels in wanted.items():
        assert (maps[year] == code).sum() == pytest.approx(pixels, abs=2)
    for (code, year), hectares in areas.items():
        assert hectares == pytest.approx((maps[year] == code).sum(), rel=1e-3)
    assert not [text for text in result.warnings if "misses" in text]
    changed, chances = maps[2040] != valley.start, read_raster(result.change_probability)[0]
    assert chances.sum() == pytest.approx(changed.sum(), rel=0.01)
    assert not changed[valley.start == 2].any() and not changed[chances == 0].any()

    paths = {"output": valley.folder / "p.tif", "areas": valley.folder / "expected.csv"}
    expected = transition_probability(valley.model, valley.paths[1], matrix=plan, **asked, **paths)
    sums = read_raster(expected.output).sum(axis=(1, 2))
    np.testing.assert_allclose(sums, table(valley.start, maps[2040]).sum(axis=0), atol=3)
    for key, hectares in read_areas(expected.areas).items():
        assert hectares == pytest.approx(areas[key], abs=3)


@pytest.mark.parametrize("years", [10, 30])
def test_the_trends_own_areas_give_the_trends_own_transitions(valley, years):
    trend, result = valley.simulate(years=years)
    own = valley.folder / "own.csv"
    own.write_bytes(result.areas.read_bytes())
    again, _ = valley.simulate(matrix=own)
    for year, land in trend.items():
        np.testing.assert_allclose(*(table(valley.start, m) for m in (land, again[year])), atol=2)
    steps = np.array(list(again.values()))
    assert (steps[1:] != steps[:-1]).sum() <= 1.01 * (steps[-1] != steps[0]).sum()


def test_a_low_target_is_reached_by_building_less(valley):
    trend = table(valley.start, valley.simulate(years=20)[0][2030])
    plan = f"Built,2030,{trend[1].sum() + 20}"
    plan = write_text(valley.folder / "plan.csv", "class,year,pixels", plan)
    low = table(valley.start, valley.simulate(matrix=plan)[0][2030])
    assert low[:, 1].sum() == pytest.approx(trend[1].sum() + 20, abs=1)
    assert low[1, 1] >= trend[1, 1] and (low[[0, 2, 3], 1] < trend[[0, 2, 3], 1] / 2).all()


def test_where_zoning_bars_the_first_choice_other_transitions_meet_the_target(valley):
    ban = {"weight": [0], "from_class": ["Crops"], "to_class": ["Built"]}
    zoning = write_layer(valley.folder / "ban.gpkg", [rows(0, 57)], **ban)
    built = (valley.start == 2).sum() + 400
    plan = write_text(valley.folder / "plan.csv", "class,year,pixels", f"2,2020,{built}")
    end = valley.simulate(matrix=plan, zoning=zoning)[0][2020]
    assert (end == 2).sum() == pytest.approx(built, abs=1)
    assert not ((valley.start == 3) & (end == 2))[:57].any()


def test_a_class_that_only_a_later_year_names_heads_straight_for_it(valley):
    forest, built = ((valley.start == code).sum() for code in (1, 2))
    lines = f"2,2020,{built + 100}", f"2,2040,{built + 150}", f"1,2040,{forest - 30}"
    plan = write_text(valley.folder / "plan.csv", "class,year,pixels", *lines)
    middle = valley.simulate(matrix=plan)[0][2020]
    assert [(middle == 1).sum(), (middle == 2).sum()] == pytest.approx(
        [forest - 10, built + 100], abs=1
    )


def test_a_missed_target_leads_the_report(valley):
    ban = write_layer(valley.folder / "ban.gpkg", [rows(0, 57)], weight=[0], to_class=["Built"])
    plan = write_text(valley.folder / "plan.csv", "class,year,hectares", "Built,2020,1500")
    _, result = valley.simulate(matrix=plan, zoning=ban, report=valley.folder / "r.html")
    reached = read_areas(result.areas)[2, 2020]
    most = (valley.start[:57] == 2).sum() + 3 * SIDE
    assert reached == pytest.approx(most, abs=2)
    miss = f"misses its target: Built comes to {reached:,.0f} ha in 2020 instead of 1,500 ha"
    assert miss in findings(result.report)[0] and any(miss in text for text in result.warnings)


@pytest.mark.parametrize(
    ("text", "barred"),
    [
        ("Built to any; forest to Crops", [(2, 1), (2, 3), (2, 4), (1, 3)]),
        ("any -> 2\n3, 4 to Forest;", [(1, 2), (3, 2), (4, 2), (3, 1), (4, 1)]),
    ],
)
def test_forbidden_transitions_never_happen_and_the_others_go_on(valley, text, barred):
    free = table(valley.start, valley.simulate(years=30, steps=3)[0][2040])
    steps = list(valley.simulate(years=30, steps=3, forbidden=text)[0].values())
    at = tuple(np.transpose(barred) - 1)
    assert not any(table(*pair)[at].any() for pair in zip(steps, steps[1:]))
    free[at], others = 0, ~np.eye(4, dtype=bool)
    np.testing.assert_allclose(table(steps[0], steps[-1])[others], free[others], atol=1)


@pytest.mark.parametrize("text", ["Built", "Swamp to Built", "2 to 9", "1 to 2 to 3"])
def test_a_forbidden_transition_that_cannot_be_read_is_refused(valley, text):
    with pytest.raises(InputError, match=f"'{text}' cannot be read.*1 Forest, 2 Built"):
        valley.simulate(forbidden=text)


def test_a_range_holds_nothing_that_is_forbidden(valley):
    areas = valley.simulate(years=30, forbidden="Built to any; any to Forest")[1].areas
    start, lower, upper = (read_areas(areas, name) for name in ("hectares", "lower90", "upper90"))
    assert lower[2, 2040] >= start[2, 2010] and upper[1, 2040] <= start[1, 2010]


def findings(report):
    return re.findall(r'<p class="finding">(.*?)</p>', report.read_text(encoding="utf-8"))


def test_the_headline_gives_the_tables_numbers_and_only_directions_that_they_support(valley):
    paths = {
        name: valley.folder / file for name, file in (("areas", "a.csv"), ("report", "r.html"))
    }
    result = project_change(*valley.paths, **valley.inputs, target_year=2030, **paths)
    headline, beside = findings(result.report)[:2]
    found = {(row["name"], row["year"]): row for row in read_features(result.areas)}
    total, low, high = (
        f"{float(found['Built', '2030'][f'all_change{end}']):,.0f}"
        for end in ("", "_lower90", "_upper90")
    )
    assert f"{total} ha of land is projected to change (90% range {low} to {high} ha)" in headline
    claims = re.findall(r"(\w+) (grows|shrinks)(?: most,)? by ([\d,.]+) ha", headline)
    assert claims or "The direction is open" in headline
    for name, verb, size in claims:
        before, row = float(found[name, "2010"]["hectares"]), found[name, "2030"]
        sign = 1 if verb == "grows" else -1
        net = [sign * (float(row[end]) - before) for end in ("hectares", "lower90", "upper90")]
        assert min(net) > 0 and float(size.replace(",", "")) == pytest.approx(net[0], abs=0.5)

    first = read_raster(valley.paths[0])[0]
    step = table(first, valley.start) / table(first, valley.start).sum(axis=1, keepdims=True)
    chain = table(valley.start, valley.start).sum(axis=1) @ (1 - (step @ step).diagonal())
    said = re.search(r"Markov chain would change ([\d,]+) ha", beside)[1]
    assert float(said.replace(",", "")) == pytest.approx(chain, rel=2e-3)


def test_steady_growth_is_claimed_and_flicker_is_not(maps, tmp_path):
    def headline(initial, final):
        paths = [write_tif(tmp_path / f"{i}.tif", one) for i, one in enumerate((initial, final))]
        return findings(project_change(*paths, report=tmp_path / "r.html").report)[0]

    assert "Class 2 grows most" in headline(maps.initial, maps.final)
    halves = np.arange(2500).reshape(50, 50) < 1250
    flips = np.random.default_rng(0).random((50, 50)) < np.where(halves, 0.12, 0.1)
    flickering = headline(np.uint8(1 + halves), np.uint8(1 + (halves ^ flips)))
    assert "direction is open" in flickering and not re.search("grows|shrinks", flickering)


def test_districts_add_up_to_the_areas_in_every_year(valley):
    halves = write_layer(valley.folder / "d.gpkg", [rows(0, 25), rows(25, SIDE)], name=["N", "S"])
    asked = limits(valley, np.random.default_rng(0)) | {"districts": halves, "realisations": 2}
    _, result = valley.simulate(years=30, **asked, district_areas=valley.folder / "d.csv")
    sums = dict.fromkeys(areas := read_areas(result.areas), 0)
    for row in read_features(result.district_areas):
        sums[int(row["class"]), float(row["year"])] += float(row["hectares"])
    assert sums == pytest.approx(areas, abs=3)


@pytest.mark.parametrize("asked", [{"forbidden": "any to any"}, {"protected": rows(0, SIDE)}])
def test_where_nothing_may_change_nothing_does(valley, asked):
    if "protected" in asked:
        asked = {"protected": write_layer(valley.folder / "all.gpkg", [asked["protected"]])}
    maps, result = valley.simulate(years=20, **asked, report=valley.folder / "r.html")
    assert (maps[2030] == valley.start).all() and len(result.warnings) == 1
    assert findings(result.report)[0] == "By 2030, no land is projected to change."
