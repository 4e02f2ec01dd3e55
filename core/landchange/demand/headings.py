"""What the headings and titles of a scenario say of its amounts: which, in what unit, how often."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...errors import InputError
from ...io.cells import folded
from ...io.tables import Table, key
from .units import UNITS, Unit, split_unit, unit_in

UNIT_HEADINGS = ("unit", "units")

_MULTIPLE = re.compile(
    r"(\b1[ ,.]?000|\W000|thousand|million|10\^\d)s?\W*(of )?(ha|hec|km|acre)|\b[km]ha\b"
)
_ANNUAL = r"ann?u[ae]l|yearly|jährlich"
_PERIOD = re.compile(
    r"(?:\b(per|a|each|every|pro|p[ao]r|ha|km2) |(?<!\bn)/ ?|\b(in|over) (?=\d))"
    r"(?P<count>\d{0,3})[ -]?"
    r"(?:(?P<decade>decade)|(?P<month>month)|(y(ea)?rs?|annum|jahr|a[nñ]o|an|[ay])\b(?! \d{4}))"
    r"|yr\^?-1|\bp\.a\b"
    rf"|({_ANNUAL})(ly|\W*$|\W+(rate|change|trans|prob|flow|area|loss|conver|defor|h[ae]|km|per))"
)
_RATE = re.compile(r"\b(per(?! cent| pixel| cell)|pro|each|every)\b|(ha|km2|acres?|pixels?|%)/")


def amounts_column(name: str, headings: Sequence[str]) -> str:
    """Return the one of these headings that holds the amounts, or refuse to choose.

    Columns that differ only in their unit, as the tools write them, are taken to say the same.
    """
    units = [unit_in(heading) for heading in headings]
    are_plain = all(key(split_unit(heading)[0]) in ("", "area") for heading in headings)
    if len(headings) > 1 and not (are_plain and all(units) and len(set(units)) == len(units)):
        raise InputError(
            f"{name} may have its amounts in {' or '.join(headings[:6])}. Keep the column that is "
            "meant, and remove the others."
        )
    return next((h for unit in UNITS for h in headings if unit_in(h) is unit), headings[0])


def stated_unit(name: str, texts: Iterable[str], titles: Sequence[str] = ()) -> Unit | None:
    """Return the one unit that the amounts and their headings name, or else that of the titles."""
    texts = sorted({*texts})
    for text in (*titles, *texts):
        # An amount of 1000 ha is no multiple, nor is a title's "1000 ha of new houses".
        is_unit = re.search(r"[(\[]|\bin\b|^\D*$|[a-z].*ha$", folded(text))
        if is_unit and _MULTIPLE.search(folded(text)):
            raise InputError(f"{name} counts in multiples ('{text}'). Give plain hectares or km2.")
    units = sorted({*filter(None, map(unit_in, texts))}, key=UNITS.index)
    if len(units) > 1:
        raise InputError(f"{name} mixes {units[0].name} and {units[1].name}. Use one unit.")
    return units[0] if units else unit_in(*titles)


def check_percentages(table: Table, cells: Sequence[str], numbers: np.ndarray) -> None:
    """Refuse a workbook's percentages if they may be shares: it stores 5% as 0.05."""
    if table.is_workbook and "%" not in "".join(cells) and not (numbers > 1).any():
        raise InputError(
            f"{table.name} names percent, but holds no number above 1, so 0.05 may mean 5% or "
            "0.05%. Save the sheet as CSV, which keeps the % signs."
        )


def stated_period(name: str, heading: str, titles: Sequence[str]) -> float | None:
    """Return the years that a heading or title such as 'hectares per year' states."""
    own, *others = (folded(text).replace("_", " ") for text in (heading, *titles))
    stated = _PERIOD.search(re.sub(_ANNUAL, " per year ", own))
    if not stated and _RATE.search(own):
        raise InputError(
            f"{name} has a rate in '{heading}', but over an unclear time. Write it as in "
            "'hectares per 5 years'."
        )
    if not (stated := stated or next(filter(None, map(_PERIOD.search, others)), None)):
        return None
    return int(stated["count"] or 1) * (
        10 if stated["decade"] else 1 / 12 if stated["month"] else 1
    )
