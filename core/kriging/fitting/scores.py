"""From the values at the sites to the scores that a model kriges."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ..model import Model
from ..solving.predictor import SiteScores
from ..values.outliers import Winsoriser
from .censoring import Censoring

_CENSORING_ROUNDS = 10
_GROSS = 2.0  # Standard deviations of the scores. A value that is pulled farther is warned of.


def scores_of(
    points: np.ndarray, values: np.ndarray, covariates: np.ndarray, model: Model, progress: Progress
) -> SiteScores:
    """Transform the `values` (n,). A robust `model` also censors piles, or reins in extremes."""
    transform = model.transform
    plain = pulled = transform.forward(values)
    sides = transform.limits.censored(values) * model.robust
    if model.robust and not sides.any():
        pulled = Winsoriser(points, covariates).pull(plain)
    if count := np.count_nonzero(~np.isfinite(pulled)):
        raise InputError(
            f"{count} values lie outside what the model's transform ({transform.kind}) can "
            "take. Fit a new model to these points."
        )
    if count := np.count_nonzero(pulled != plain):
        worst = np.argmax(np.abs(pulled - plain))
        gross = abs(pulled[worst] - plain[worst]) > _GROSS * pulled.std()
        others = f", and {count - 1:,} more moved less" if count > 1 else ""
        (progress.warn if gross else progress.note)(
            f"The value {values[worst]:g} lies far beyond its neighbours. So that it does not "
            f"distort the map, it counts as {transform.backward(pulled)[worst]:.4g}{others}. To "
            "map extremes in full, choose the stationary method and fix the nugget at 0."
        )
    scores = SiteScores(points, pulled, np.zeros(len(points)), covariates)
    if sides.any():
        return Censoring(scores, sides).refine(model, _CENSORING_ROUNDS, progress)
    return scores
