"""A field of times: plain numbers, or dates as people and programs write them."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .labels import is_missing
from .measurements import missing_codes
from .tables import parse_numbers

_EPOCH = datetime.datetime(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,3})?)?)?Z?", re.ASCII)
_CLOCK = re.compile(
    r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt)?"
    r"(?:([+-])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_DATE = re.compile(r"\d{4}[-/]\d\d?$|\d+([-/.] ?)\d\d?\1\d+\.?$|.*[a-z]{3}", re.ASCII)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/](\d\d?)[-/]\d{4}", re.ASCII)
_NO_DATE = re.compile(r"0|-?9{3,}|9999-99-99")  # Among dates that are text.
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_YEAR_FIRST = re.compile(r"^(\d{4})(?:([:_])|(?=\d{4}[t ]))(\d\d)\2?(\d\d)", re.ASCII)
_PACKED_CLOCK = re.compile(r"(?<=-\d\d)[t ](\d\d)(\d\d)(\d\d)?(?=z?$)", re.ASCII)
# How a date is packed into a number. j is the day of the year.
_LAYOUTS = (
    *("YYYYMM", "YYYYjjj", "YYYYMMDD", "YYYYMMDDhh", "YYYYMMDDhhmm", "YYYYMMDDhhmmss"),
    *("DDMMYYYY", "MMDDYYYY", "YYMMDD", "DDMMYY", "MMDDYY"),
)
# Outside these years, 20201231 is more likely a plain number.
_PACKED_YEARS = range(1700, 2201)
_CENTURY_TURN = 69  # As in POSIX, the year 68 is 2068 and 69 is 1969.
_MAX_WRONG_SHARE = 0.1  # With more that spell no date, they are plain numbers.
_TRIED_NUMBERS = 500


class Times(NamedTuple):
    """`values` (n,) are NaN where missing. If `calendar`, they are days since 1970-01-01 (UTC)."""

    values: np.ndarray
    calendar: bool


def read_times(cells: Sequence[Any], name: str, progress: Progress = QUIET) -> Times:
    """Read numbers as they are, and dates as days. `name` says which field this is, in messages.

    Dates may be 2020-12-31, 20201231, 31.12.2020, 31 Dec 2020 or 2020-12, with a time of day and
    a zone. 01/02/2020 is read only where other cells show whether the day or the month is first.
    """
    texts = {cell: _tidy(cell) for cell in set(cells) if isinstance(cell, str)}
    texts = {cell: text for cell, text in texts.items() if not _is_blank(text)}
    if not any(_DATE.match(_CLOCK.sub("", text)) for text in texts.values()):
        numbers = parse_numbers(
            [c if c in texts or not isinstance(c, str) else None for c in cells], name
        )
        numbers[missing_codes(numbers, name, progress)] = np.nan
        return _unpacked(numbers, name, progress)
    texts = {cell: text for cell, text in texts.items() if not _NO_DATE.fullmatch(text)}
    days = _plain_iso_days(texts)
    if days is None:
        day_first = _day_comes_first(texts.values(), name, progress)
        days = {cell: _days(cell, text, day_first, name) for cell, text in texts.items()}
    return Times(np.array([days.get(cell, np.nan) for cell in cells]), True)


def time_label(value: float, calendar: bool) -> str:
    """Return a time as people read it: '1998.5', '2020-12-31' or '2020-12-31 14:30'."""
    if not calendar:
        return f"{value:.12g}"
    moment = _EPOCH + datetime.timedelta(seconds=round(float(value) * 86400))
    return moment.isoformat(" ").removesuffix(":00").removesuffix(" 00:00")


def _tidy(cell: str) -> str:
    """Return a cell in lower case, with 20201231T1430 and 2020:12:31 spelled in the usual way."""
    text = " ".join(unicodedata.normalize("NFKC", cell).replace("\ufeff", "").casefold().split())
    text = _YEAR_FIRST.sub(r"\1-\3-\4", _WEEKDAY.sub("", text))
    return _PACKED_CLOCK.sub(lambda clock: " " + ":".join(clock.groups("00")), text)


def _is_blank(text: str) -> bool:
    return text in ("-", "–", "—", "none", "nd", "n.d.", "0000-00-00") or is_missing(text)


def _unpacked(numbers: np.ndarray, name: str, progress: Progress) -> Times:
    """Read numbers as dates if they spell them, as 202012, 20201231 or 31122020 do."""
    distinct = np.unique(numbers[numbers > 0])
    layout = "" if (distinct % 1).any() else _layout_of(distinct, name)
    if not layout:
        return Times(numbers, False)
    days = {}
    for number in distinct.tolist():
        if (moment := _packed_moment(number, layout)) is None:
            raise InputError(f"{name} holds dates, but {number:.0f} is none. Correct it.")
        days[number] = _since_epoch(moment)
    progress.note(
        f"{name} was read as dates: {distinct[0]:.0f} is {time_label(days[distinct[0]], True)}."
    )
    return Times(np.array([days.get(number, np.nan) for number in numbers.tolist()]), True)


def _layout_of(distinct: np.ndarray, name: str) -> str:
    """Return the layout in which most of these whole numbers spell dates, or '' if too few do."""
    tried = distinct[:: 1 + len(distinct) // _TRIED_NUMBERS].tolist()
    readings = {own: [_packed_moment(number, own) for number in tried] for own in _LAYOUTS}
    fewest = min(moments.count(None) for moments in readings.values())
    if not tried or fewest > _MAX_WRONG_SHARE * len(tried):
        return ""
    best, *rivals = (own for own, moments in readings.items() if moments.count(None) == fewest)
    rivals = [own for own in rivals if readings[own] != readings[best]]
    if rivals and not best.startswith("YYYY"):
        raise InputError(
            f"{name} holds dates such as {tried[-1]:.0f}, which may be {best} or {rivals[0]}. "
            "Write them as 2020-12-31."
        )
    return best


def _packed_moment(number: float, layout: str) -> datetime.datetime | None:
    digits = f"{number:.0f}"
    digits = "0" * (len(digits) < len(layout)) + digits  # A number has lost its leading zero.
    if len(digits) != len(layout):
        return None
    part = {"M": 1, "D": 1, "j": 1, "h": 0, "m": 0, "s": 0}
    part |= {own: int(digits[layout.find(own) : layout.rfind(own) + 1]) for own in set(layout)}
    year = part["Y"]
    if "YYYY" not in layout:
        year += 2000 if year < _CENTURY_TURN else 1900
    try:
        moment = datetime.datetime(year, part["M"], part["D"], part["h"], part["m"], part["s"])
        moment += datetime.timedelta(days=part["j"] - 1)
    except (ValueError, OverflowError):
        return None
    return moment if moment.year == year and year in _PACKED_YEARS else None


def _plain_iso_days(texts: Collection[str]) -> dict[Any, float] | None:
    """Read what date fields hold, all at once."""
    if not all(map(_PLAIN_ISO.fullmatch, texts)):
        return None
    try:
        moments = np.array([text.rstrip("Z") for text in texts], "datetime64[ms]")
    except ValueError:
        return None
    return dict(zip(texts, (moments.astype(np.int64) / 86_400_000).tolist()))


def _day_comes_first(texts: Collection[str], name: str, progress: Progress) -> bool:
    pairs = {m[0]: (int(m[1]), int(m[2])) for m in map(_DAY_AND_MONTH.match, sorted(texts)) if m}
    by_day = next((text for text, (first, _) in pairs.items() if first > 12), "")
    by_month = next((text for text, (_, second) in pairs.items() if second > 12), "")
    doubtful = next((text for text, (first, second) in pairs.items() if first != second), "")
    cure = "Write the dates as 2020-12-31."
    if by_day and by_month:
        raise InputError(f"{name} mixes dates such as {by_day} and {by_month}. {cure}")
    if doubtful and not (by_day or by_month):
        raise InputError(
            f"{name} holds {doubtful}, in which the day or the month may come first. {cure}"
        )
    if doubtful:
        order = "day/month/year" if by_day else "month/day/year"
        progress.note(f"{name} was read as {order}, as {by_day or by_month} shows.")
    return not by_month


def _days(cell: str, text: str, day_first: bool, name: str) -> float:
    try:
        clock = _CLOCK.search(text)
        date = _date(text[: clock.start()] if clock else text, day_first)
        return _since_epoch(date + _time_of_day(clock) if clock else date)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{name} holds '{cell.strip()}', which is not a whole date. Write it as 2020-12-31."
        ) from error


def _date(text: str, day_first: bool) -> datetime.datetime:
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    words = [part for part in parts if not part.isdigit()]
    if words:
        (word,) = words
        (month,) = (i for i, own in enumerate(_MONTHS.split(), 1) if own.startswith(word))
        parts.remove(word)
        parts.sort(key=len, reverse=True)
        parts.insert(1, str(month))
    elif len(parts) == 3 and len(parts[2]) == 4:
        # Nobody writes the month first between dots.
        parts = parts[::-1] if day_first or "." in text else [parts[2], *parts[:2]]
    if len(parts[0]) != 4:
        raise ValueError("The century is unknown.")
    year, month, day = map(int, [*parts, "1"] if len(parts) == 2 else parts)
    return datetime.datetime(year, month, day)


def _time_of_day(clock: re.Match[str]) -> datetime.timedelta:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("0")
    hours, seconds = int(hour), float(second.replace(",", "."))
    if hours > (24 if half == "0" else 12) or int(minute) > 59 or seconds >= 61:
        raise ValueError("There is no such time of day.")
    if half != "0":
        hours = hours % 12 + 12 * (half == "pm")
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return datetime.timedelta(hours=hours, minutes=int(minute) - zone, seconds=seconds)


def _since_epoch(moment: datetime.datetime) -> float:
    return (moment - _EPOCH) / datetime.timedelta(days=1)
