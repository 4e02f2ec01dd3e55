"""A field of measurements as laboratories and field books leave it: limits, codes and slips."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .cells import CUSTOMARY, Reading, folded, parse_numbers
from .rasters import Raster

# A limit with its number: <18, ND<18, <DL (18), ND (18) and 18 U; >500.
_BELOW = re.compile(r"(?:(?:<=?|≤|n\.?d\.?|[bm]?dl|lo[dq])[ (]*)+([.,]?\d[^)]*)\)?|([\d.,]+) ?u")
_ABOVE = re.compile(r"(?:>=?|≥) *([.,]?\d.*)")
# Words, without their spaces and punctuation.
_UNDER_LIMIT = re.compile(r"(b|below|under|<)?(m?dl|ld|lq|lo[dqr]|rl|detection(limit)?)|tr|trace")
_NOT_DETECTED = re.compile(r"nd|notdetected|nondetect|notdetermined")

# -999 and its kin, and the ends of the types of whole numbers.
_CODE = re.compile(r"-99(9*(\.9+|\.25)?|9+\d)|-3276[78]|32767|65535|-?214748364[78]|4294967295")
_HUGE = 1e20  # As 1e30 and the ends of the float32 range are.

# In real sets with heavy tails (rain, zinc, burnt areas), the largest value lies up to 4 times as
# far from the median as the next. Among few values, chance leaves wider gaps.
_SLIP_GAP, _SLIP_GAP_AMONG_FEW, _FEW = 5, 20, 20
_MAX_SLIP_SHARE = 0.05  # Of the values, where one that is repeated counts once.
_MAX_REPEATED_SHARE = 0.2
_MIN_PLACES = 10  # Fewer do not show where the points belong.
_MAX_STRIPS, _STRIP_CELLS = 16, 1 << 16  # So much of a raster is searched for codes.


def parse_measurements(
    cells: Sequence[Any], name: str, progress: Progress = QUIET, reading: Reading = CUSTOMARY
) -> np.ndarray:
    """Return a column's numbers (n,), with NaN for what is missing or stands for that.

    '<18' becomes 9 and '>500' becomes 500. 'BDL' becomes half of the lowest limit or value.
    `name` says which field this is, in messages.
    """
    texts = Counter(c for c in cells if isinstance(c, str) and c.strip("0123456789.,+-e "))
    plain = {text: folded(text) for text in texts if folded(text) not in (reading.listed or ())}
    words = {text: re.sub(r"[ ._/-]", "", plain[text]) for text in plain}
    below = {t: match[1] or match[2] for t in plain if (match := _BELOW.fullmatch(plain[t]))}
    above = {t: match[1] for t in plain if (match := _ABOVE.fullmatch(plain[t]))}
    under, unknown = (
        [text for text, word in words.items() if kind.fullmatch(word)]
        for kind in (_UNDER_LIMIT, _NOT_DETECTED)
    )
    bare = dict.fromkeys(under + unknown) | below | above
    values = parse_numbers([bare.get(cell, cell) for cell in cells], name, progress, reading)
    values[missing_codes(values, name, progress, reading)] = np.nan
    if not bare:
        return values

    read = dict(zip(cells, values.tolist()))
    lowest = min((value for value in read.values() if value > 0), default=0.0)
    taken = {text: read[text] / 2 for text in below} | {text: read[text] for text in above}
    taken |= dict.fromkeys(under, lowest / 2)
    if taken:
        listed = [f"{texts[text]:,} × '{text.strip()}' as {taken[text]:g}" for text in taken]
        progress.warn(
            f"{name} holds values beyond the limit of detection. Those under it are taken as half "
            f"of it: {_some(listed)}."
        )
    if unknown:
        listed = [f"{texts[text]:,} × '{text.strip()}'" for text in unknown]
        progress.warn(
            f"{name}: {_some(listed)} left out, as that may mean 'no data' as well as 'not "
            "detected'. If it means not detected, write the limit, as in '<0.5'."
        )
    return np.array([taken.get(cell, value) for cell, value in zip(cells, values.tolist())])


def is_code(value: float) -> bool:
    """Return whether a number is one of those that people and programs write for 'no data'."""
    return abs(value) >= _HUGE or bool(
        _CODE.fullmatch(f"{value:.12g}" if value % 1 == 0 else f"{value:.7g}")
    )


def missing_codes(
    values: np.ndarray, name: str, progress: Progress = QUIET, reading: Reading = CUSTOMARY
) -> np.ndarray:
    """Return where `values` (n,) are listed as missing, or else a code far from all others."""
    if reading.listed is not None:
        return reading.lists(values)
    distinct = np.unique(values[np.isfinite(values)])
    # A code that is far from the others lies at an end, behind other codes at most.
    inner = distinct.tolist()
    codes = []
    for end in (0, -1):
        while inner and is_code(inner[end]):
            codes.append(inner.pop(end))
    others = values[(values >= inner[0]) & (values <= inner[-1])] if inner else distinct[:0]
    far = [code for code in codes if len(others) and _is_far(code, others)]
    if far:
        listed = [f"{np.count_nonzero(values == code):,} × {code:.7g}" for code in far]
        progress.warn(
            f"{name}: {_some(listed)} left out as a code for 'no data', far from all other values. "
            "To keep it, set MISSING_VALUES to none."
        )
    return np.isin(values, far)


def missing_positions(
    xy: np.ndarray, name: str, progress: Progress, reading: Reading
) -> np.ndarray:
    """Return which places (n, 2) are 0, 0 or hold a code, far from all others, and warn."""
    known = np.isfinite(xy).all(axis=1)
    if known.sum() < _MIN_PLACES or reading.listed == set():
        return np.zeros(len(xy), bool)
    ends = [*xy[known].min(axis=0).tolist(), *xy[known].max(axis=0).tolist()]
    coded = np.isin(xy, list(filter(is_code, ends))) | reading.lists(xy)
    odd = known & (coded.any(axis=1) | (xy == 0).all(axis=1))
    if len(others := xy[known & ~odd]) < _MIN_PLACES:
        return np.zeros(len(xy), bool)
    low, high = others.min(axis=0), others.max(axis=0)
    odd[odd] = np.hypot(*(xy[odd] - xy[odd].clip(low, high)).T) > np.hypot(*(high - low))
    if odd.any():
        places = Counter(f"({x:.7g}, {y:.7g})" for x, y in xy[odd].tolist())
        listed = [f"{count:,} × {place}" for place, count in places.items()]
        progress.warn(
            f"{name}: {_some(listed)} left out as a code for 'no position', far from all others."
        )
    return odd


def with_negative_limits(
    values: np.ndarray, name: str, progress: Progress, reading: Reading
) -> np.ndarray:
    """Return the `values` (n,) with -6 as half of a detection limit of 6, if the user says so."""
    limits, others = -values[values < 0], values[values >= 0]
    if reading.negative_values == "measured" or not len(limits):
        return values
    listed = _some([f"{count:,} × {-limit:g}" for limit, count in Counter(limits.tolist()).items()])
    if reading.negative_values == "limits":
        progress.note(f"{name}: {listed} are detection limits, and are taken as half of them.")
        return np.where(values < 0, -values / 2, values)
    # Limits are few and repeated, and measurements start above them.
    kinds = len(np.unique(limits))
    if len(limits) >= 2 * kinds and len(np.unique(others)) > 2 * kinds + 2:
        may_be_code = kinds == 1 and limits[0] in (9, 99) and reading.listed is None
        between = np.count_nonzero(others < limits.min())  # As 0 is on a scale of -1, 0 and 1.
        if may_be_code or between < min(0.1 * len(others), len(limits) / 2):
            raise InputError(
                f"{name} holds {listed}, apart from all other values. Surveys write detection "
                f"limits so, with {-limits[0]:g} for 'below {limits[0]:g}'. Set NEGATIVE_VALUES to "
                "detection limits or to measurements; or list a code under MISSING_VALUES."
            )
    return values


def without_codes(raster: Raster, progress: Progress) -> Raster:
    """Return a raster in which an undeclared code such as -9999 is NoData, and warn of it."""
    blocks = raster.grid.blocks(_STRIP_CELLS)
    strips = blocks[:: -(-len(blocks) // _MAX_STRIPS)]
    for band, name in enumerate(raster.band_names):
        values = np.concatenate([raster.read(rows, band).ravel() for rows in strips])
        if codes := np.unique(values[missing_codes(values, name, progress.muted())]).tolist():
            raster = raster.without(band, codes)
            progress.warn(
                f"{name} holds {_some([f'{code:.7g}' for code in codes])}, far from all other "
                "values, which is taken as a code for 'no data'."
            )
    return raster


def outliers(values: np.ndarray) -> np.ndarray:
    """Return the indices of the few `values` (n,) that lie as far out as a slipped decimal mark."""
    sizes = np.abs(values[values != 0])
    if len(sizes) < 6:
        return np.empty(0, int)
    lower, upper = np.quantile(sizes, [0.25, 0.75])
    least = _SLIP_GAP if len(sizes) >= _FEW else _SLIP_GAP_AMONG_FEW
    gap = max(least, (upper / lower) ** 1.5)  # So do values that span magnitudes.
    distinct, counts = np.unique(values, return_counts=True)
    distances = np.abs(distinct - np.median(values))
    order = np.argsort(-distances, kind="stable")[: max(2, int(_MAX_SLIP_SHARE * len(sizes))) + 1]
    ranked = distances[order]
    few = np.cumsum(counts[order[:-1]]) <= max(2, _MAX_REPEATED_SHARE * len(sizes))
    beyond = np.flatnonzero(few & (ranked[:-1] > gap * ranked[1:]) & (ranked[1:] > 0))
    slipped = distinct[order[: beyond[-1] + 1 if len(beyond) else 0]]
    return np.flatnonzero(np.isin(values, slipped))


def _is_far(code: float, others: np.ndarray) -> bool:
    low, middle, high = np.quantile(others, [0, 0.5, 1])
    if code > high:  # A long upper tail is usual, so more is asked here.
        return code - high > max(2 * (high - low), code / 2)
    return low - code > max(middle - low, abs(code) / 2) or (low >= 0 and code <= -999)


def _some(items: list[str], count: int = 6) -> str:
    more = f" and {len(items) - count:,} more" if len(items) > count else ""
    return ", ".join(items[:count]) + more
