"""How far a projection looks ahead, and the moments at which it stops on the way."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

LONG = 1.5  # In calibration periods. A pattern is not trusted for longer without a new look.
MAX_PARTS = 30  # Of one stretch of time.


class Clock(Enum):
    """What times are counted in, by the heading of a column of them."""

    CALENDAR = "Year"
    YEARS = "Years ahead"
    STEPS = "Step"


@dataclass(frozen=True)
class Horizon:
    """From `start`, so many `steps` of this `length`."""

    clock: Clock
    start: float
    length: float
    steps: int

    @property
    def step_ends(self) -> list[float]:
        return [_tidy(self.start + self.length * (step + 1)) for step in range(self.steps)]

    @property
    def end(self) -> float:
        return self.step_ends[-1]

    def times(self, years: Iterable[float]) -> list[float]:
        """Return the start, the ends of the steps, and those of the `years` that lie between."""
        dated = self.clock is Clock.CALENDAR
        between = [year for year in years if dated and self.start < year < self.end]
        return sorted({self.start, *self.step_ends, *between})

    def when(self, time: float) -> str:
        """Return 'by 2040', 'after 20 years' or 'after step 2'."""
        words = {Clock.CALENDAR: "by {:g}", Clock.YEARS: "after {:g} years"}
        return words.get(self.clock, "after step {:g}").format(time)

    def label(self, time: float) -> str:
        """Return '2040', 'Year 20' or 'Step 2'."""
        words = {Clock.CALENDAR: "{:g}", Clock.YEARS: "Year {:g}", Clock.STEPS: "Step {:g}"}
        return words[self.clock].format(time)


def in_parts(times: list[float], period: float) -> list[float]:
    """Return the times, with more a `period` apart between those that lie much further apart."""
    result = times[:1]
    for begin, end in zip(times, times[1:]):
        stride = period * math.ceil((end - begin) / period / MAX_PARTS - 1e-9)
        parts = math.ceil((end - begin) / stride - (LONG - 1) - 1e-9)
        result += [*(_tidy(begin + part * stride) for part in range(1, parts)), end]
    return result


def _tidy(time: float) -> float:
    """Make three steps of a third end on the year itself."""
    return float(f"{time:.13g}")
