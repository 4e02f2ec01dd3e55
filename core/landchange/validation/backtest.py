"""A back-test: the same method, calibrated one period earlier and held against the later map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...progress import Progress
from ..data.maps import ClassMap, cross_count, cross_hectares
from ..fitting.calibration import Observation, calibrate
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
    years: Sequence[float] | None,
    observed: Observation,
    method: Method,
    progress: Progress,
) -> BackTest:
    """Learn from the `oldest` map to the start of the `observed` period, and project over that.

    `years` are those of the three maps, if they have any.
    """
    past, quiet = observed.past, progress.muted()
    middle, final = (land.with_codes(oldest.codes) for land in (past.land, observed.final))
    spans = np.diff(years or [0, 1, 2]).tolist()
    series = observed.series.before(years[0]) if observed.series and years else None
    earlier = Observation(replace(past, land=oldest), middle, spans[0], series)
    model = calibrate(earlier, method, quiet).model
    progress.update(0.5)
    matrices = list(model.trend.matrices(spans[1], quiet).values())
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
