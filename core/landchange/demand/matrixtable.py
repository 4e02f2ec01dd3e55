"""Transition matrices as tables: the form that is written, and the forms that people type."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.cells import folded
from ...io.legend import Legend
from ...io.tables import MAX_TITLE_ROWS, TOTALS, Table, key
from ..data.classnames import class_code, known_code
from ..data.maps import MAX_CLASSES
from .areatable import UNIT_HEADINGS, amounts_column, refuse_multiples
from .matrices import Matrix
from .transitions import ALWAYS, Flows, Rules, Transitions
from .units import PERCENT, PIXELS, Unit, split_unit, unit_in

FIELDS = [
    ("from_class", int),
    ("to_class", int),
    ("pixels", int),
    ("probability", float),
    ("years", float),
]
REGION_FIELD = ("region", int)

_ROUNDING = 0.002  # How far past 1 a row may sum because its shares were rounded.
_FIRST_YEAR = 1000  # A column 'year' with smaller numbers is a slip for 'years'.
_PERIOD = re.compile(
    r"(?:\b(per|a|each|every|pro|p[ao]r|ha|km2) |(?<!\bn)/ ?|\b(in|over) (?=\d))"
    r"(?P<count>\d{0,3})[ -]?"
    r"(?:(?P<decade>decade)|(?P<month>month)|(y(ea)?rs?|annum|jahr|a[nñ]o|an|[ay])\b(?! \d{4}))"
    r"|yr\^?-1|\bp\.a\b"
    r"|(annual|yearly)(ly|\W*$|\W+(rate|change|trans|prob|flow|area|h[ae]|km|per))"
)
# What says that a square matrix has the earlier classes along its top.
_TRANSPOSED = re.compile(
    r"^\W*to(\W+class|\b.*\bfrom\b)|\brows?\W+(are\W+)?to\b|\bcolumns?\W+(are\W+)?from\b"
    r"|\b(destination|new|after|final|end|later|future|target|nach)\W*[\\/]\W*"
    r"(origin|old|before|initial|start|earlier|past|current|source|von)\b"
)


@dataclass(frozen=True)
class _Entry:
    source: int
    target: int
    amount: float
    region: int | None = None
    years: float = np.nan
    since: float = ALWAYS


def table_rows(
    matrix: Matrix, counts: np.ndarray, region: int | None
) -> Iterator[list[float | None]]:
    """Yield the rows of `FIELDS`, with the region if any, for the classes that have cells."""
    for source in np.flatnonzero(counts.sum(axis=1)):
        for target, share in enumerate(matrix.shares[source]):
            row = [matrix.codes[source], matrix.codes[target], counts[source, target], share]
            yield [*row, matrix.years] + ([] if region is None else [region])


def lists_transitions(table: Table) -> bool:
    return table.find("from_class", "to_class") is not None


def read_transitions(table: Table, classes: Legend, regions: Legend) -> Transitions:
    """Read a list of transitions, or a square matrix. What is left out does not change."""
    columns = table.columns("from_class", "to_class")
    entries, unit = (
        _listed(table, columns, classes, regions) if columns else _square(table, classes)
    )
    if not entries:
        raise InputError(f"{table.name} has no rows. List at least one transition.")
    codes = sorted({code for entry in entries for code in (entry.source, entry.target)})
    named = {entry.region for entry in entries}
    years = sorted({entry.since for entry in entries})
    if max(len(codes), len(named), len(years)) > MAX_CLASSES:
        raise InputError(f"{table.name} names more than {MAX_CLASSES} classes, regions or years.")
    if unit and None in named and len(named) > 1:
        raise InputError(f"Some rows of {table.name} have no region. Give all one, or none.")
    by_year: dict[float, Rules] = {}
    for since in years:
        held = _with_defaults(entries, "since", since, ALWAYS)
        by_year[since] = {}
        for region in dict.fromkeys(entry.region for entry in held):
            where = table.name + ("" if region is None else f", region {regions.label(region)}")
            where += "" if since == ALWAYS else f", from {since:g}"
            own = _with_defaults(held, "region", region, None)
            by_year[since][region] = _rule(own, codes, unit, where, classes)
    return Transitions(table.name, by_year, unit)


def _with_defaults(entries: list[_Entry], key: str, value: object, blank: object) -> list[_Entry]:
    """Return the rows with this region or year, and those with none for other transitions."""
    own = [entry for entry in entries if getattr(entry, key) == value]
    taken = {(entry.source, entry.target, key == "since" and entry.region) for entry in own}
    return own + [
        entry
        for entry in entries
        if getattr(entry, key) == blank
        and (entry.source, entry.target, key == "since" and entry.region) not in taken
        and entry.source != entry.target
    ]


def _listed(
    table: Table, columns: dict[str, list[str]], classes: Legend, regions: Legend
) -> tuple[list[_Entry], Unit | None]:
    name, sources, targets = table.name, columns["from_class"], columns["to_class"]
    start = table.find("from_class", "to_class") or 0
    titles = [cell for row in table.top[:start] for cell in row]
    stated = {cell for name in UNIT_HEADINGS for cell in columns.get(name, ()) if cell}
    if len(set(map(folded, stated))) > 1:
        raise InputError(f"{name} mixes the units {' and '.join(sorted(stated))}. Use one.")
    titles += [*stated, *table.units(start)]
    heading, unit = _amounts_column(table, table.header(start), titles, columns)
    typed, blank = columns[key(heading)], [""] * len(sources)
    # A footnote or a total under the table names no transition.
    is_class = [class_code(source, classes) is not None for source in sources]
    rows = [i for i in range(len(sources)) if targets[i] or (typed[i] and is_class[i])]
    amounts = _amounts([typed[i] for i in rows], unit, table, heading)
    spans, dates = (
        table.numbers([columns.get(one, blank)[i] for i in rows], one) for one in ("years", "year")
    )
    if "years" not in columns and not (dates >= _FIRST_YEAR).any():
        spans, dates = dates, spans
    if period := _period(heading, *titles):
        if (np.abs(spans - period) > 1e-3).any():
            raise InputError(
                f"{name} states its period both in '{heading}' and as years. Keep one."
            )
        spans[:] = period
    table.progress.note(f"{name}: the amounts were read from the column {heading}.")
    places = columns.get("region") or columns.get("regions") or blank
    entries = []
    for row, amount, span, date in zip(rows, amounts, spans, dates):
        source, target = (known_code(own[row], classes, name) for own in (sources, targets))
        if np.isnan(amount) and source != target:
            raise InputError(
                f"{name} has no {heading} from class {classes.label(source)} to "
                f"{classes.label(target)}. Type one, or remove the row."
            )
        code = known_code(places[row], regions, name, "region") if places[row] else None
        since = ALWAYS if np.isnan(date) else float(date)
        entries.append(_Entry(source, target, float(np.nan_to_num(amount)), code, span, since))
    return entries, None if unit is PERCENT else unit


def _amounts_column(
    table: Table, header: list[str], titles: list[str], columns: dict[str, list[str]]
) -> tuple[str, Unit | None]:
    """Return the heading of the column that says how much changes, and its unit."""
    shares = [heading for heading in header if "probability" in key(heading)]
    areas = [heading for heading in header if unit_in(heading) or key(heading) == "area"]
    if found := [one for one in shares if key(one) == "probability"] or shares + areas:
        heading = amounts_column(table.name, list(dict.fromkeys(found)))
        refuse_multiples(table.name, [heading, *titles])
        if shares or (unit := unit_in(heading, *titles, *columns[key(heading)])):
            return heading, unit_in(heading) if shares else unit
    raise InputError(
        f"{table.name} does not say how much changes. Add a column probability, hectares, km2 or "
        f"pixels.{table.hint}"
    )


def _period(*texts: str) -> float | None:
    """Return the years that a heading or title such as 'hectares per year' states."""
    found = (_PERIOD.search(folded(text).replace("_", " ")) for text in texts)
    if not (stated := next(filter(None, found), None)):
        return None
    return int(stated["count"] or 1) * (
        10 if stated["decade"] else 1 / 12 if stated["month"] else 1
    )


def _amounts(
    cells: list[str], unit: Unit | None, table: Table, heading: str = "of amounts"
) -> np.ndarray:
    numbers = table.numbers([split_unit(cell)[0] for cell in cells] if unit else cells, heading)
    return numbers / 100 if unit is PERCENT else numbers


def _square(table: Table, classes: Legend) -> tuple[list[_Entry], Unit | None]:
    for index, header in enumerate(table.top[:MAX_TITLE_ROWS]):
        used = [i for i, cell in enumerate(header) if i and cell and cell.casefold() not in TOTALS]
        targets = [class_code(header[i], classes) for i in used]
        headed = class_code(header[0], classes) is None and len(targets) > 1
        if not (headed and table.top[index + 1 :] and 2 * targets.count(None) < len(targets)):
            continue
        body = [r for r in table.rows(index) if any(r[1:]) and r[0].casefold() not in TOTALS]
        titles = [header[0], *(cell for row in table.top[:index] for cell in row)]
        refuse_multiples(table.name, titles)
        if key(split_unit(header[0])[0]) == "to" and not re.search("[>→]", header[0]):
            raise InputError(
                f"{table.name} may have the new classes along its top or down its side. Type "
                "'from \\ to' or 'to \\ from' in its corner, naming the rows first."
            )
        cells = [row[i] for row in body for i in used]
        unit = _square_unit(table, titles, cells)
        amounts = np.nan_to_num(_amounts(cells, unit, table))
        step = -1 if _is_transposed(titles) else 1
        side = "top" if step < 0 else "left side"
        table.progress.note(f"{table.name}: the earlier classes are those on its {side}.")
        codes = [
            [known_code(text, classes, table.name) for text in (row[0], header[i])[::step]]
            for row in body
            for i in used
        ]
        years = _period(*titles) or np.nan
        entries = [_Entry(a, b, amount, years=years) for (a, b), amount in zip(codes, amounts)]
        return entries, None if unit is PERCENT else unit
    raise InputError(
        f"{table.name} is not a transition matrix or a table of areas. It needs the columns "
        "from_class, to_class and probability; or class, year and hectares; or the class codes "
        "along its top, with classes or years down its left side." + table.hint
    )


def _is_transposed(titles: list[str]) -> bool:
    """A corner such as '2001 \\ 1991' names the rows first."""
    if years := re.search(r"(\d{4}) *[\\/] *(\d{4})", titles[0]):
        return years[1] > years[2]
    return any(_TRANSPOSED.search(folded(title).replace("_", " ")) for title in titles)


def _square_unit(table: Table, titles: list[str], cells: list[str]) -> Unit | None:
    corner, unit = unit_in(titles[0]), unit_in(*titles)
    if unit is None or (corner and corner is not PERCENT):
        return unit
    # A title may well speak of hectares or percent over a table of plain shares.
    unsigned = _amounts([cell for cell in cells if "%" not in cell], PIXELS, table)
    return unit if (unsigned > 1).any() else None


def _rule(
    entries: list[_Entry], codes: list[int], unit: Unit | None, where: str, classes: Legend
) -> Matrix | Flows:
    amounts = np.full((len(codes), len(codes)), np.nan)
    for entry in entries:
        place = codes.index(entry.source), codes.index(entry.target)
        change = f"from class {classes.label(entry.source)} to {classes.label(entry.target)}"
        if entry.amount < 0:
            raise InputError(f"{where}: the change {change} is negative ({entry.amount:g}).")
        if not np.isnan(amounts[place]) and amounts[place] != entry.amount:
            raise InputError(
                f"{where} lists the change {change} twice. Keep one row, or give each its region "
                "or year."
            )
        amounts[place] = entry.amount
    amounts = np.nan_to_num(amounts)
    for code, total in zip(codes, amounts.sum(axis=1)):
        if unit is None and total > 1 + _ROUNDING:
            raise InputError(
                f"{where}: the probabilities from class {classes.label(code)} sum to {total:.4g}, "
                "which is more than 1. Lower them, or remove the row in which the class stays. "
                "Write percentages with their sign, as in 5%. If these are areas, name their unit "
                "in the heading or the title: hectares, km2 or pixels."
            )
    np.fill_diagonal(amounts, 0)
    spans = sorted({entry.years for entry in entries if not np.isnan(entry.years)})
    if len(spans) > 1 or (spans and spans[0] <= 0):
        raise InputError(
            f"{where}: years holds {' and '.join(f'{span:g}' for span in spans[:3])}, but must be "
            "one positive number: the time in which these changes happen."
        )
    years = spans[0] if spans else None
    if unit:
        return Flows(tuple(codes), amounts, years)
    return Matrix.of_flows(codes, amounts, np.ones(len(codes)), years)
