import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from landlore.core.categorical.curves.image import from_image


@pytest.fixture(scope="session")
def steps():
    """North-up cells of size 1."""
    return np.array([[0.0, -1.0], [1.0, 0.0]])


@pytest.fixture(scope="session")
def layers():
    """114 x 114 cells, as in the paper: towards the north-east 0, 1 and 2 follow in turn."""
    noise = gaussian_filter(np.random.default_rng(3).normal(size=(114, 114)), 9, mode="wrap")
    row, column = np.indices(noise.shape)
    phase = (column - row) / np.sqrt(2) / 22 + 0.25 * noise / noise.std()
    return np.digitize(phase % 1, [0.43, 0.69]).astype(np.uint8)


@pytest.fixture(scope="session")
def layered_model(layers, steps):
    return from_image(layers, (0, 1, 2), steps)


@pytest.fixture(scope="session")
def cells(layers):
    """The centres of the layered image's cells, and 500 of them chosen at random."""
    row, column = np.indices(layers.shape).reshape(2, -1)
    chosen = np.random.default_rng(4).choice(layers.size, 500, replace=False)
    return np.column_stack([column, -row]).astype(float), chosen
