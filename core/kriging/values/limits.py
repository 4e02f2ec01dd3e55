"""The least and the greatest value that a field can take, as stated or as its values show."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import InputError

_CENSORED_SHARE = 0.05  # Of the points. With fewer at a limit, treating them as exact does no harm.
_MIN_CENSORED = 3
# A pile is this many times as high as the next few levels, which rounding alone does not cause.
_PILE_HEIGHT, _NEXT_LEVELS = 2, 3
_WHOLES = (1.0, 100.0)  # Shares and percentages end here.


class Limits(NamedTuple):
    """The `low` and `high` end of a field's values. Infinity stands for none."""

    low: float = -np.inf
    high: float = np.inf

    def stated(self, minimum: float | None, maximum: float | None) -> Limits:
        """Return these limits, replaced by those that are not None."""
        return Limits(
            self.low if minimum is None else minimum, self.high if maximum is None else maximum
        )

    def check(self, values: np.ndarray) -> None:
        """Refuse `values` (n,) that lie beyond."""
        for beyond, side, limit in (
            (values[values < self.low], "below the minimum", self.low),
            (values[values > self.high], "above the maximum", self.high),
        ):
            if len(beyond):
                raise InputError(
                    f"{len(beyond):,} of the values, such as {beyond[0]:g}, lie {side} of "
                    f"{limit:g}. Correct them, or give another limit."
                )

    def censored(self, values: np.ndarray) -> np.ndarray:
        """Return -1 for each of the `values` (n,) in a pile at the low limit, 1 for the high
        limit, and 0 for the others."""
        sides = np.zeros(len(values))
        for side, limit in zip((-1, 1), self):
            piled = values == limit
            if max(_MIN_CENSORED, _CENSORED_SHARE * len(values)) <= piled.sum() < len(values):
                sides[piled] = side
        return sides


NO_LIMITS = Limits()


def noticed_limits(values: np.ndarray) -> Limits:
    """Return the limits that the `values` (n,) show by piling up at an end.

    At zero, and at the top of shares or percentages, it is enough that the value repeats.
    """
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return Limits()

    def piled(heights: np.ndarray, natural: bool) -> bool:
        rivals = _PILE_HEIGHT * heights[1 : _NEXT_LEVELS + 1].max()
        return bool(
            heights[0]
            >= (2 if natural else max(_MIN_CENSORED, _CENSORED_SHARE * len(values), rivals))
        )

    low = piled(counts, levels[0] == 0)
    high = piled(counts[::-1], levels[0] >= 0 and levels[-1] in _WHOLES)
    return Limits(float(levels[0]) if low else -np.inf, float(levels[-1]) if high else np.inf)
