"""The whole job on real data, from its defaults."""

import pytest

from composition.surveys import layer
from landlore.core.composition import reconstruct


@pytest.mark.parametrize(
    ("name", "hold_out", "rival", "coverage"),
    [
        ("gemas", "fold = 0", 1.01 * 0.696, (0.87, 0.93)),  # Kriging each log-ratio.
        ("holocene", "test = 1", 0.13, (0.85, 0.96)),
        ("pollen", "age_bp = 2950", 0.829, (0.85, 0.96)),  # A Gaussian process.
    ],
)
def test_held_out_shares_are_predicted(data, tmp_path, name, hold_out, rival, coverage):
    result = reconstruct(**layer(name, tmp_path), hold_out=hold_out)
    assert result.converged and result.acd <= rival
    assert coverage[0] <= result.coverage <= coverage[1]
