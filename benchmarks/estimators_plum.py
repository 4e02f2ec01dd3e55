"""The five estimators on Plum Island: calibrated on 1985 to 1991, scored on 1991 to 1999."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import distance_transform_edt

from landlore.core.io.rasters import Raster
from landlore.core.landchange.estimators import ESTIMATORS
from measure import DATA

BUILT = 2
BLOCK = 32
SEEDS = range(5)


def scores(estimate: np.ndarray, changed: np.ndarray) -> tuple[float, float]:
    """Return the AUC, and the skill after scaling to the observed rate and clipping."""
    from sklearn.metrics import log_loss, roc_auc_score

    scaled = np.clip(estimate * changed.mean() / estimate.mean(), 1e-4, 0.999)
    constant = log_loss(changed, np.full(len(changed), changed.mean()))
    return roc_auc_score(changed, estimate), 1 - log_loss(changed, scaled) / constant


def compare() -> None:
    names = "landuse_1985", "landuse_1991", "landuse_1999", "elevation", "slope"
    rasters = [Raster(DATA / "plum-island" / f"{name}.tif") for name in names]
    first, second, third, *terrain = (raster.read() for raster in rasters)
    cell = rasters[0].grid.cell_height, rasters[0].grid.cell_width
    before, after = (
        np.dstack([*terrain, distance_transform_edt(use != BUILT, sampling=cell)])
        for use in (first, second)
    )
    row, column = np.indices(first.shape) // BLOCK
    blocks = row * first.shape[1] + column
    print(f"AUC and skill: median (least to most) of {len(SEEDS)} seeds")
    for name, code in ("forest", 1), ("other", 3):
        old, new = ((use == code) & np.isfinite(before).all(axis=2) for use in (first, second))
        outcome = np.select([second[old] == BUILT, second[old] != code], [1, 2])
        for kind in ESTIMATORS:
            found = []
            for seed in SEEDS:
                estimator = kind(seed).fit(before[old], outcome, blocks=blocks[old])
                estimate = estimator.for_population(after[new]).predict(after[new])[:, 0]
                found.append(scores(estimate.astype(float), third[new] == BUILT))
            spans = np.quantile(found, [0.5, 0, 1], axis=0).T
            texts = ("{:.3f} ({:.3f} to {:.3f})".format(*span) for span in spans)
            print(f"{name} to built, {kind.title}:", *texts)
