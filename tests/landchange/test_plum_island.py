"""Calibrated on 1985-1991 and judged on 1999, beside peers that have the same variables."""

import numpy as np
import pytest
from scipy import stats

from landmaps import patch_figures
from support import read_raster


@pytest.fixture(scope="module")
def plum(run, data, tmp_path_factory):
    source, folder = data / "plum-island", tmp_path_factory.mktemp("plum")
    paths = {year: source / f"landuse_{year}.tif" for year in (1985, 1991, 1999)}
    paths["variables"] = [source / "elevation.tif", source / "slope.tif"]
    return paths | run(
        "projectchange",
        INITIAL=paths[1985],
        FINAL=paths[1991],
        INITIAL_YEAR=1985,
        FINAL_YEAR=1991,
        TARGET_YEAR=1999,
        VARIABLES=paths["variables"],
        DISTANCE_TO="2",
        OUTPUT=folder / "1999.tif",
        PROBABILITY=folder / "probability.tif",
        MODEL=folder / "plum.landlore",
    )


@pytest.mark.parametrize(("source", "auc", "skill"), [(1, 0.618, 0.022), (3, 0.728, 0.084)])
def test_the_probabilities_foretell_building(plum, source, auc, skill):
    own = read_raster(plum[1991])[0] == source
    built, chance = read_raster(plum[1999])[0][own] == 2, read_raster(plum["PROBABILITY"])[1][own]
    wins = stats.mannwhitneyu(chance[built], chance[~built]).statistic
    assert wins / built.sum() / (~built).sum() >= auc
    chance = np.clip(chance * built.mean() / chance.mean(), 1e-4, 0.999)
    losses = [stats.bernoulli.logpmf(built, p).sum() for p in (chance, built.mean())]
    assert 1 - losses[0] / losses[1] >= skill


def test_the_map_beats_its_peers(run, plum):
    start, observed, simulated = (read_raster(plum[key]) for key in (1991, 1999, "OUTPUT"))
    change = ~np.isnan(start) & ((observed != start) | (simulated != start))
    merit = (observed == simulated)[change].mean()
    assert merit >= 0.035
    result = run("validatechange", START=plum[1991], OBSERVED=plum[1999], SIMULATED=plum["OUTPUT"])
    assert result["FIGURE_OF_MERIT"] == pytest.approx(merit)


@pytest.mark.parametrize("allocation", [0, 1])
def test_patches_are_like_the_observed_and_follow_the_probabilities(
    run, plum, tmp_path, allocation
):
    inputs = {"MODEL": plum["MODEL"], "START": plum[1991], "VARIABLES": plum["variables"]}
    inputs |= {"YEARS": 8, "ALLOCATION": allocation}
    early, start = (read_raster(plum[year])[0] for year in (1985, 1991))
    chance = read_raster(plum["PROBABILITY"])[1]
    for patches in (False, True):
        run("simulatechange", **inputs, PATCHES=patches, OUTPUT=tmp_path / f"{patches}.tif")
    scattered, patchy = (read_raster(tmp_path / f"{patches}.tif")[0] for patches in (False, True))
    for source in (1, 3):
        observed = patch_figures(early, start, source, 2)
        assert patch_figures(start, patchy, source, 2) == pytest.approx(observed, rel=0.25)
        chosen = [chance[(start == source) & (one == 2)] for one in (scattered, patchy)]
        assert len(chosen[0]) == len(chosen[1])
        drawn = np.average(chance[start == source], weights=chance[start == source])
        if allocation == 1:
            assert chosen[1].mean() == pytest.approx(drawn, rel=0.05)
        else:  # The very best pixels lie scattered, so patches can only come near them.
            assert chosen[1].mean() > (chosen[0].mean() + drawn) / 2
