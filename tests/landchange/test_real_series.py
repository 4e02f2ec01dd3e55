"""Places, amounts and warnings on the nine real series, with the defaults."""

import numpy as np
import pytest
from scipy import ndimage

from landlore.core.landchange import project_change
from landseries import SERIES, Amounts, Window, amount_scores, windows_of
from support import read_raster

pytestmark = pytest.mark.usefixtures("data")

# The figures of merit of release 0.2.0, which placed the amounts of the Markov chain.
RELEASED = dict(zip(SERIES, (0.0642, 0.137, 0.0786, 0.196, 0.1054, 0.2007, 0.139, 0.2448, 0.2818)))


@pytest.mark.parametrize("name", SERIES)
def test_merit_does_not_fall_and_skill_is_positive(name, tmp_path):
    window = Window(name)
    merit, skill = window.scores(tmp_path, matrix=window.chain(tmp_path))
    assert merit > 0.988 * RELEASED[name]  # Another seed moves Timor's by 0.7%.
    assert skill > 0


@pytest.mark.parametrize(("name", "gain"), [("juruena", 1.1), ("uaca", 1.25)])
def test_earlier_maps_raise_the_merit(name, gain, tmp_path):
    window = windows_of(name, tmp_path)[0]
    result = window.project(tmp_path, matrix=window.chain(tmp_path), series=window.earlier)
    assert window.merit(read_raster(result.output)) > gain * RELEASED[name]


def test_amounts_beat_the_chain_and_ranges_hold(tmp_path):
    scores = amount_scores([Amounts(w) for name in SERIES for w in windows_of(name, tmp_path)])
    assert scores["error over the chain's"] <= 0.92
    assert 0.85 <= scores["coverage"] <= 0.95
    assert scores["interval score over the rule's"] <= 0.9
    assert scores["far log error"] <= 0.4


def test_bungos_elevation_is_no_leak_and_seeds_no_block_in_the_park(data, tmp_path):
    maps = [data / "bungo" / f"landuse_{year}.tif" for year in (2005, 2010)]
    years = {"initial_year": 2005, "final_year": 2010, "target_year": 2020}
    variables = [data / "bungo" / f"{name}.tif" for name in ("elevation", "slope")]
    result = project_change(*maps, **years, variables=variables, output=tmp_path / "o.tif")
    assert not any("holds the answer" in warning for warning in result.warnings)
    (start,), (end,) = read_raster(maps[1]), read_raster(result.output)
    deep = ndimage.distance_transform_edt(~(start > 1)) > 40  # Cells of 100 m, in primary forest.
    assert np.count_nonzero(deep & (start == 1)) > 10_000 and not (end[deep] > 1).any()
