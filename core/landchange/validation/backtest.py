"""A back-test: the same method, calibrated one period earlier and held against the later map."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...progress import Progress
from ..data.landscape import Landscape
from ..data.maps import ClassMap, cross_count, cross_hectares
from ..fitting.calibration import calibrate
from ..fitting.method import Method
from .nullmodels import NEAREST, RANDOM, likeliest, placed_by_nearness
from .scores import Scores


@dataclass(frozen=True)
class BackTest:
    """The hectares (from, to) that changed in the `first` and the `second` period, and those that
    were `projected` for the second. `merit` is that projection's, beside those of `baselines`.
    """

    land: ClassMap
    first: np.ndarray
    second: np.ndarray
    projected: np.ndarray
    merit: float
    baselines: dict[str, float]

    @property
    def amount_ratio(self) -> float:
        """Projected over real change."""
        return float(self.projected.sum() / self.second.sum()) if self.second.any() else np.inf


def back_test(
    oldest: ClassMap,
    past: Landscape,
    final: ClassMap,
    periods: tuple[float, float],
    method: Method,
    progress: Progress,
) -> BackTest:
    """Learn from the `oldest` map and that of `past`, and project over the second of `periods`."""
    codes = {*oldest.codes, *past.land.codes}
    oldest, middle, final = (land.with_codes(codes) for land in (oldest, past.land, final))
    quiet = progress.muted()
    model = calibrate(replace(past, land=oldest), middle, periods[0], method, quiet).model
    progress.update(0.5)
    matrices = [matrix.over(periods[1], quiet) for matrix in model.matrices().values()]
    projected = likeliest(model, replace(past, land=middle), matrices, progress.part(0.5, 0.75))
    scores = Scores(cross_count([middle, final, projected]))
    nearest = placed_by_nearness(middle, final, projected, scores, progress.part(0.75, 1))
    baselines = {
        NEAREST: Scores(cross_count([middle, final, nearest])).figure_of_merit,
        RANDOM: scores.at_random().figure_of_merit,
    }
    three = cross_hectares([middle, final, projected])
    areas = cross_hectares([oldest, middle]), three.sum(axis=2), three.sum(axis=1)
    first, second, expected = (flows - np.diag(flows.diagonal()) for flows in areas)
    return BackTest(middle, first, second, expected, scores.figure_of_merit, baselines)
