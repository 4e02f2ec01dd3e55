"""A field of times: plain numbers, or dates as people and programs write them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .cells import CUSTOMARY, Reading, encoding_hint, folded, is_missing, parse_numbers
from .features import READING_SHARE, show_reading
from .measurements import missing_codes

_EPOCH = datetime.datetime(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
# What no number has: two dots close together, another mark between digits, or a word beside them.
_DATED = re.compile(r"(?i)\d([-/:_t年]|\. ?\d\d?\. ?)\d|[a-z]{3}\W*\d")
# An optional weekday, the date, and an optional time of day with its zone.
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* )?(.*?)"
    r"(?:(?:t|,? (?=\d\d?:)|(?<=^\d{8}) )(\d\d?):?(\d\d)(?::?(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt)? ?(?:([+-])(\d\d):?(\d\d)?)?)?"
)
_NO_DATE = re.compile(r"[-0]+|-?9{3,}|9999-99-99")
_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
_PACKED_YEARS = range(1700, 2201)  # Outside these, eight digits are a plain number.
_CENTURY_TURN = 50  # As in Windows, the year 49 is 2049 and 50 is 1950.


class Times(NamedTuple):
    """`values` (n,) are NaN where missing. If `calendar`, they are days since 1970-01-01 (UTC)."""

    values: np.ndarray
    calendar: bool


def read_times(
    cells: Sequence[Any],
    name: str,
    progress: Progress = QUIET,
    reading: Reading = CUSTOMARY,
    *,
    dates: bool = True,
) -> Times:
    """Read numbers as they are, and dates as days. `name` says which field this is, in messages.

    Dates may be 2020-12-31, 31.12.2020, 12/31/20, 31 Dec 2020 or 2020-12, with a time of day and a
    zone. The eight digits of 20201231 are one too, if numbers may be `dates`.
    """
    dated = (cell for cell in set(cells) if isinstance(cell, str) and _DATED.search(cell))
    if all(is_missing(cell, reading, label=False) for cell in dated):
        numbers = parse_numbers(cells, name, progress, reading)
        numbers[missing_codes(numbers, name, progress, reading)] = np.nan
        if not (dates and _are_packed(np.unique(numbers[np.nan_to_num(numbers) != 0]))):
            return Times(numbers, False)
        cells = [f"{number:08.0f}" if number > 0 else None for number in numbers.tolist()]
    distinct, moments = set(cells), {}
    for count, cell in enumerate(distinct):
        if count % 4096 == 0:
            show_reading(progress, count, len(distinct), READING_SHARE)
        date, *clock = _MOMENT.fullmatch(folded(cell)).groups("0")  # type: ignore[union-attr]
        if not (is_missing(cell, reading, label=False) or _NO_DATE.fullmatch(date)):
            moments[cell] = date, _part_of_day(clock, cell, name)
    days = _days({date for date, _ in moments.values()}, name, progress)
    found = {cell: days[date] + part for cell, (date, part) in moments.items()}
    return Times(np.array([found.get(cell, np.nan) for cell in cells]), True)


def read_years(cells: Sequence[Any], name: str) -> np.ndarray:
    """Return the years (n,) in a field of years or dates, with NaN where there is none."""
    values, calendar = read_times(cells, name)
    years = np.nan_to_num(values * calendar).astype("M8[D]").astype("M8[Y]").astype(int) + 1970
    return np.where(calendar & np.isfinite(values), years, values)


def time_label(value: float, calendar: bool) -> str:
    """Return a time as people read it: '1998.5', '2020-12-31' or '2020-12-31 14:30'."""
    if not calendar:
        return f"{value:.12g}"
    moment = _EPOCH + datetime.timedelta(seconds=round(float(value) * 86400))
    return moment.isoformat(" ").removesuffix(":00").removesuffix(" 00:00")


def _are_packed(numbers: np.ndarray) -> bool:
    """Return whether these sorted numbers are dates such as 20201231, but for a slip or two."""
    if not (len(numbers) and numbers[0] > 1e6 and 1e7 < numbers[-1] < 1e8) or (numbers % 1).any():
        return False
    texts = [f"{number:08.0f}" for number in numbers[:: 1 + len(numbers) // 1000]]
    return sum(any(_date(text, order) for order in _ORDERS) for text in texts) >= 0.9 * len(texts)


def _days(texts: Collection[str], name: str, progress: Progress) -> dict[str, int]:
    """Return the dates as days, in the one order of day, month and year that suits them all."""
    texts, cure = sorted(texts), "Write the dates as 2020-12-31."
    readings = {order: [_date(text, order) for text in texts] for order in _ORDERS}
    for text, *dates in zip(texts, *readings.values()):
        if not any(dates):
            raise InputError(
                f"{name} holds '{text}', which is no date. {cure}{encoding_hint(text)}"
            )
    days = {
        o: [(d - _EPOCH).days for d in dates if d] for o, dates in readings.items() if all(dates)
    }
    if not days:
        by_month, by_day = (texts[readings[order].index(None)] for order in ("dmy", "mdy"))
        raise InputError(f"{name} mixes dates such as {by_day} and {by_month}. {cure}")
    order, *others = days
    # A short year seldom comes first: only if the dates then lie closer together.
    for other in (o for o in others if o != "ymd" or np.ptp(days[o]) < np.ptp(days[order])):
        for text, one, another in zip(texts, days[order], days[other]):
            if one != another:
                raise InputError(
                    f"{name} holds {text}, which may be {_ORDERS[order]} or {_ORDERS[other]}. "
                    + cure
                )
    short = [day for text, day in zip(texts, days[order]) if not re.search(r"\d{4}", text)]
    if short and np.ptp(short) > 80 * 365:
        raise InputError(f"{name} has years of two digits, whose century is unclear. {cure}")
    if short or len({str(dates) for dates in readings.values()}) > 1:
        example = f"{texts[-1]} is {time_label(days[order][-1], True)}"
        progress.note(f"{name} was read as {_ORDERS[order]}: {example}.")
    return dict(zip(texts, days[order]))


def _date(text: str, order: str) -> datetime.datetime | None:
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", text))
    if packed := re.fullmatch(r"\d{8}", text):
        parts = re.findall("^....|.." if order == "ymd" else "....$|..", text)
    with suppress(ValueError, IndexError):
        if words := [part for part in parts if not part.isdigit()]:
            (word,) = words
            (month,) = (i for i, full in enumerate(_MONTHS.split(), 1) if full.startswith(word))
            parts.remove(word)
            parts.insert(1, str(month))
        if words or "." in text:  # Nobody writes the month first between dots.
            order = order.replace("mdy", "dmy")
        if len(parts[0]) == 4 or len(parts[-1]) == 4:
            parts = [*sorted(parts, key=len, reverse=True), "1"] if len(parts) == 2 else parts
            order = "ymd" if len(parts[0]) == 4 else order.replace("ymd", "dmy" if words else "")
        if len(parts) == 3:
            year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
            digits = len(parts[order.index("y")])
            year += (digits == 2) * (2000 if year < _CENTURY_TURN else 1900)
            if digits in (2, 4) and (not packed or year in _PACKED_YEARS):
                return datetime.datetime(year, month, day)
    return None


def _part_of_day(clock: Sequence[str], cell: Any, name: str) -> float:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock
    hours, seconds = int(hour), float(second.replace(",", "."))
    if hours > (24 if half == "0" else 12) or int(minute) > 59 or seconds >= 61:
        raise InputError(f"{name} holds '{cell}', which has no time of day. Correct it.")
    if half != "0":
        hours = hours % 12 + 12 * (half == "pm")
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return (3600 * hours + 60 * (int(minute) - zone) + seconds) / 86400
