"""Differences between two maps that are no change of the land."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from landlore.core.landchange.data.layers import read_layers
from landlore.core.landchange.data.reading import MapChoice, read_maps
from landlore.core.landchange.data.variables import CONTINUOUS
from landlore.core.progress import Log, Progress
from landmaps import write_tif

RELIEF = gaussian_filter(np.random.default_rng(0).normal(size=(120, 120)), 2)
EARLIER, LATER = (
    1 + np.digitize(RELIEF, np.quantile(RELIEF, [0.4, built])) for built in (0.9, 0.89)
)
DRIVERS = "elevation", "slope", "drainage", "distance_to_built_1985"
STRIPES = np.indices(RELIEF.shape)[0] % 20 == 10


def warnings_of(*paths):
    log = Log()
    read_maps([MapChoice(path) for path in paths], progress=Progress(log))
    return log.warnings


@pytest.fixture
def heard(tmp_path):
    def heard(first, second, nodata=None):
        first = write_tif(tmp_path / "a.tif", np.uint8(first), nodata)
        return warnings_of(first, write_tif(tmp_path / "b.tif", np.uint8(second)))

    return heard


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (EARLIER, LATER * 10, "1 as 10, 2 as 20 and 3 as 30"),
        (EARLIER, LATER - 1, "1 as 0, 2 as 1 and 3 as 2"),
        (EARLIER, np.choose(LATER, [0, 2, 1, 3]), "1 as 2 and 2 as 1"),
        (EARLIER, LATER[::-1], "nearly as many as unrelated maps"),
        (EARLIER, np.where(STRIPES, 0, LATER), "Class 0 of b.tif looks like a code for clouds"),
        (np.where(STRIPES, 255, EARLIER), LATER, "Class 255 of a.tif looks like a code for clouds"),
    ],
)
def test_the_cause_is_named(heard, first, second, cause):
    (warning,) = heard(first, second)
    assert cause in warning


def test_other_land_as_nodata_in_one_map_only(heard):
    (warning,) = heard(EARLIER == 3, np.where(STRIPES | (LATER < 3), 2, 1), nodata=0)
    assert f"a.tif has a single class, and is NoData on {(EARLIER != 3).sum():,} cells" in warning


def test_fast_growth_and_a_new_class_are_real_change(heard):
    assert heard(EARLIER, np.where(np.quantile(RELIEF, 0.3) < RELIEF, 3, EARLIER)) == []
    assert heard(EARLIER, np.where(STRIPES, 4, LATER)) == []


def test_no_real_series_raises_an_alarm(data):
    log = Log()
    for folder in sorted({path.parent for path in data.glob("*/landuse_*.tif")}):
        paths = sorted(folder.glob("landuse_*.tif"))
        land, *_ = read_maps([MapChoice(path) for path in paths], progress=Progress(log))
        drivers = [path for path in folder.glob("*.tif") if path.stem in DRIVERS]
        read_layers(drivers, CONTINUOUS, land, Progress(log))
    assert log.warnings == []
