import numpy as np
import pytest

from density.runs import POINTS, with_map
from pointlayers import layer


@pytest.fixture
def density(run, tmp_path):
    """Runs the tool on a layer or on coordinates, and reads its map."""

    def call(points=POINTS, **given):
        points = layer(points) if isinstance(points, (list, np.ndarray)) else points
        return with_map(run("adaptivedensity", INPUT=points, OUTPUT=tmp_path / "map.tif", **given))

    return call
