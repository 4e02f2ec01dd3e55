"""The least and the greatest value that a field can take, as stated or as its values show."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from ...errors import InputError
from ...progress import Progress
from ...reporting.words import format_exactly

_CENSORED_SHARE = 0.05  # Of the points. With fewer at a limit, taking them as exact does no harm.
_MIN_CENSORED = 3
# The values at a limit are this many times as many as at any of the next few levels, and ties
# like theirs would make so many with no more than this chance.
_EXCESS, _NEXT_LEVELS, _CHANCE = 2, 5, 1e-3
_WHOLES = (1.0, 100.0)  # Shares and percentages end here.
# At zero or a whole, it is enough to be the commonest value, with this share and count.
_COMMON_SHARE, _COMMON_COUNT = 0.2, 5


class Limits(NamedTuple):
    """The `low` and `high` end of a field's values. Infinity stands for none."""

    low: float = -np.inf
    high: float = np.inf

    def stated(self, minimum: float | None, maximum: float | None) -> Limits:
        """Return these limits, replaced by those that are not None."""
        return Limits(
            self.low if minimum is None else minimum, self.high if maximum is None else maximum
        )

    def for_values(
        self, values: np.ndarray, minimum: float | None, maximum: float | None, progress: Progress
    ) -> Limits:
        """Return the `stated` limits. Refuse `values` (n,) beyond, and tell of unstated ones."""
        limits = self.stated(minimum, maximum)
        for beyond, side, name, limit, stated in (
            (values[values < limits.low], "below", "minimum", limits.low, minimum),
            (values[values > limits.high], "above", "maximum", limits.high, maximum),
        ):
            if len(beyond):
                raise InputError(
                    f"{len(beyond):,} of the values, such as {format_exactly(beyond[0])}, lie "
                    f"{side} the {name} of {format_exactly(limit)}. Correct them, or give another "
                    "limit."
                )
            if stated is None and np.isfinite(limit):
                progress.note(
                    f"{format_exactly(limit)} is taken as the field's {name}, and "
                    f"{np.sum(values == limit):,} of the values lie at it. If the field can go "
                    f"beyond, give another {name}."
                )
        return limits

    def censored(self, values: np.ndarray) -> np.ndarray:
        """Return -1 for each of the `values` (n,) that is censored at the low limit, 1 for the high
        limit, and 0 for the others."""
        sides = np.zeros(len(values))
        for side, limit in zip((-1, 1), self):
            there = values == limit
            if max(_MIN_CENSORED, _CENSORED_SHARE * len(values)) <= there.sum() < len(values):
                sides[there] = side
        return sides


NO_LIMITS = Limits()


def noticed_limits(values: np.ndarray) -> Limits:
    """Return the limits that the `values` (n,) show: ends at which far more of them lie than
    rounding explains. A few zeros are no evidence, for temperatures have them too."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return Limits()

    def is_limit(counts: np.ndarray, natural: bool) -> bool:
        end, ties = counts[0], counts[1 : _NEXT_LEVELS + 1]
        if natural and end >= max(counts.max(), _COMMON_SHARE * len(values), _COMMON_COUNT):
            return True
        enough = natural or end >= _CENSORED_SHARE * len(values)
        return bool(
            enough and end >= _EXCESS * ties.max() and pdtrc(end - 1, ties.mean()) < _CHANCE
        )

    low = is_limit(counts, levels[0] == 0)
    high = is_limit(counts[::-1], levels[0] >= 0 and levels[-1] in _WHOLES)
    return Limits(float(levels[0]) if low else -np.inf, float(levels[-1]) if high else np.inf)
