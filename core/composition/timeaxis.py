"""The time field of a job: its steps, and what they are called."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..io.times import time_label
from .model.axes import Steps, choose_steps

FEW_STEPS = 12  # So many are worth showing one by one, whether observed or not.


class TimeRequest(NamedTuple):
    """What the user has said about the times."""

    field: str
    kind: str
    step: float | None
    map_times: str

    @property
    def dates(self) -> bool:
        """Whether a number such as 20201231 may be a date."""
        return self.kind == "automatic"


@dataclass(frozen=True)
class TimeAxis:
    """The `steps` of the field `name`, at `times` in its own terms; no name means no time.

    Some steps are `observed`. The `main` ones are those that people want to see, and the `mapped`
    ones get bands.

    `kind` is "age" (years before 1950), "year", "other" or "date". Dates are days since 1970.
    Where they all fall on the same day of their months, the model counts in months instead, so
    that they lie on its steps: `months` then holds that date of each month.
    """

    name: str
    kind: str
    steps: Steps
    times: np.ndarray
    observed: np.ndarray
    main: np.ndarray
    mapped: np.ndarray
    months: np.ndarray | None

    @classmethod
    def of(
        cls, request: TimeRequest, given: np.ndarray, further: np.ndarray, sites: int
    ) -> TimeAxis:
        """Return the axis over the `given` times of the observations and any `further` ones.

        If the kind is automatic, a name with the word age or BP means years before 1950.
        """
        name, kind, step, map_times = request
        if kind == "automatic":
            kind = "age" if re.search(r"(?<![a-z])age|bp(?![a-z])", name.lower()) else "year"
        period = np.append(given, further)
        months = _same_day_each_month(given, period) if kind == "date" and not step else None
        counted = _counted(given, months)
        length, origin = choose_steps(counted, sites, step)
        if kind == "date" and not step and not (counted % 1).any():
            length = math.ceil(length - 1e-9)
        steps = Steps.covering(_counted(period, months), length, origin)
        times = steps.times if months is None else months[np.rint(steps.times).astype(int)]

        distinct, every = np.unique(given), np.arange(steps.count)
        observed, first, counts = np.unique(
            steps.nodes(_counted(distinct, months)), return_index=True, return_counts=True
        )
        main = every if step or steps.count <= FEW_STEPS else observed
        mapped = every if map_times == "all" else main
        if len(mapped) < steps.count:  # A step that stands for one time alone is called by it.
            times[observed[counts == 1]] = distinct[first[counts == 1]]
        return cls(name, kind, steps, times, observed, main, mapped, months)

    @property
    def unit(self) -> str:
        """What the model's times count, in the plural, or '' if that is unknown."""
        if self.kind == "date":
            return "days" if self.months is None else "months"
        named_years = self.kind == "year" and "year" in self.name.lower()
        return "years" if self.kind == "age" or named_years else ""

    def model_times(self, times: np.ndarray) -> np.ndarray:
        """Return times of the field in the units of `steps`."""
        return _counted(times, self.months)

    def label(self, step: int) -> str:
        """Return such a name as 'age 2000' or '2020-12-31', or '' if there is no time."""
        when = time_label(self.times[step], self.kind == "date")
        return when if self.kind == "date" else f"{self.name} {when}" if self.name else ""

    def year(self, step: int) -> float | None:
        """Return a step's time as a calendar year with a fraction, if it is one."""
        if self.kind != "date":
            return float(self.times[step]) if self.kind == "year" else None
        year = np.datetime64(math.floor(self.times[step]), "D").astype("datetime64[Y]")
        first, following = _days(year + np.arange(2))
        return float(1970 + year.astype(int) + (self.times[step] - first) / (following - first))

    def earliest_first(self, values: np.ndarray) -> np.ndarray:
        """Put what is given for ascending steps in the order of history."""
        return values[::-1] if self.kind == "age" else values


def spread_out(values: np.ndarray, count: int) -> np.ndarray:
    """Return at most `count` of the values, from the first to the last."""
    return values[np.unique(np.linspace(0, len(values) - 1, count).round().astype(int))]


def _same_day_each_month(days: np.ndarray, period: np.ndarray) -> np.ndarray | None:
    """Return a date in each month around the `period`, if that takes in all the `days`."""
    first, last = np.floor([period.min(), period.max()]).astype("M8[D]").astype("M8[M]")
    margin = (last - first).astype(int) + 2  # The outer steps may lie beyond the period.
    starts = _days(np.arange(first - margin, last + margin + 1))
    into_month = (days - starts[np.searchsorted(starts, days, "right") - 1]).max()
    dates = np.minimum(starts[:-1] + into_month, starts[1:] - 1)
    return dates if np.isin(days, dates).all() else None


def _counted(times: np.ndarray, months: np.ndarray | None) -> np.ndarray:
    return times if months is None else np.interp(times, months, np.arange(len(months)))


def _days(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[D]").astype(float)
