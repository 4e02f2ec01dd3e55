"""Estimators saved by the first release go on giving the answers that they gave then."""

import numpy as np
import pytest

from landlore.core.io.modelfile import load_model
from landlore.core.landchange.estimators import ESTIMATORS
from support import FIXTURES


@pytest.mark.parametrize("method", range(5))
def test_format_1_is_still_read(jit, method):
    saved = load_model(FIXTURES / "estimators-1.landlore", "estimators", lambda content, _: content)
    found = ESTIMATORS[method].from_state(saved["states"][method]).predict(saved["variables"])
    assert found.std(axis=0).min() > 0.01
    np.testing.assert_allclose(found, saved["probabilities"][method], rtol=1e-4)
