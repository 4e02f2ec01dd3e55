"""The whole job on real data, from its defaults."""

import numpy as np
import pytest

from composition.surveys import layer
from landlore.core.composition import reconstruct
from support import read_features


@pytest.mark.parametrize(
    ("name", "hold_out", "rival", "coverage"),
    [
        ("gemas", "fold = 0", 1.01 * 0.696, (0.87, 0.93)),  # Kriging each log-ratio.
        ("holocene", "test = 1", 0.13, (0.85, 0.96)),
        ("pollen", "age_bp = 2950", 0.829, (0.85, 0.96)),  # A Gaussian process.
    ],
)
def test_held_out_shares_are_predicted(data, tmp_path, name, hold_out, rival, coverage):
    given = layer(name, tmp_path)
    if name == "gemas":
        given |= {"targets": given["points"], "predictions": tmp_path / "found.gpkg"}
    result = reconstruct(**given, hold_out=hold_out)
    assert result.converged and result.acd <= rival
    assert coverage[0] <= result.coverage <= coverage[1]
    if result.predictions:
        rows = [row for row in read_features(result.predictions) if row["fold"] == 0]
        lower, seen, upper = (
            np.array([[row[prefix + share] for share in given["fields"]] for row in rows])
            for prefix in ("obs_lo_", "", "obs_hi_")
        )
        seen = seen / seen.sum(axis=1, keepdims=True)
        held = np.mean((lower <= seen) & (seen <= upper))
        assert 0.86 <= held <= 0.94 and held == pytest.approx(result.coverage, abs=0.015)
