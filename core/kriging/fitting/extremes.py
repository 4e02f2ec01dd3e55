"""Finding the measurements that kriging misses at their own places, which become hot spots."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ...reporting.words import format_exactly
from ..solving.predictor import Predictor
from ..values.hotspots import HotSpots
from ..values.outliers import Winsoriser
from .scoring import Scored

_MISSED = 1.5  # Standard errors, for a value that stands out and yet was kriged in full.


def find_hot_spots(
    values: np.ndarray,
    gross: np.ndarray,
    scored: Scored,
    winsoriser: Winsoriser,
    predictor: Predictor,
    progress: Progress,
) -> HotSpots:
    """Return the hot spots among the measured `values` (n,), and tell of those that were `gross`
    (n,) or reined in."""
    scores, model = scored.scores, predictor.model
    reined = gross | (scored.plain != scores.values)
    stands_out = winsoriser.standing_out(values) & (scored.sides == 0) & model.robust
    rows = np.flatnonzero(reined | stands_out)
    found = predictor.predict(scores.points[rows], scores.covariates[rows], progress)
    heights = values[rows] - found.mean
    if count := np.count_nonzero(reined):
        others = f", as {'do' if count > 2 else 'does'} {count - 1:,} more" if count > 1 else ""
        farthest = values[rows[np.abs(heights * reined[rows]).argmax()]]
        progress.note(
            f"The value {format_exactly(farthest)} lies far beyond its neighbours{others}. The map "
            "shows it around its own place, as a hot spot whose reach only more samples can tell. "
            "If it is a mistake, correct it or leave it out."
        )
    missed = np.abs(scored.plain[rows] - found.score) > _MISSED * np.sqrt(found.score_variance)
    rows, heights = rows[missed | reined[rows]], heights[missed | reined[rows]]
    return HotSpots(winsoriser.tree, rows, values[rows], heights, model.transform.limits)
