"""Transition matrices as tables: the form that is written, and the forms that people type."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.cells import folded
from ...io.legend import Legend
from ...io.tables import TOTALS, Layout, Table, key
from ..data.classnames import class_code, known_code
from ..data.maps import MAX_CLASSES
from .headings import UNIT_HEADINGS, amounts_column, check_percentages, stated_period, stated_unit
from .matrices import Matrix
from .transitions import ALWAYS, Flows, Rules, Transitions
from .units import PERCENT, Unit, split_unit, unit_in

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
# Words for the earlier classes (f), the later ones (t), the rows (r) and the columns (c).
_SIDES = re.compile(
    r"\b(?:(?P<f>from|origin|old|before|initial|start|earlier|past|current|source|von|de|desde)"
    r"|(?P<t>to|destination|new|after|final|end|later|future|target|nach|vers|hacia))\b"
    r"|(?P<r>\brows?\b|↓)|(?P<c>\bcol(?:umn)?s?\b|[→>](?=.*↓|\W*$))"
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
    layout = table.find("from_class", "to_class")
    entries, unit = _listed(layout, classes, regions) if layout else _square(table, classes)
    unit = None if unit is PERCENT else unit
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


def _listed(layout: Layout, classes: Legend, regions: Legend) -> tuple[list[_Entry], Unit | None]:
    table, columns = layout.table, layout.columns()
    name, sources, targets = table.name, columns["from_class"], columns["to_class"]
    stated = sorted({folded(c) for one in UNIT_HEADINGS for c in columns.get(one, ()) if c})
    if len(stated) > 1:
        raise InputError(f"{name} mixes the units {' and '.join(stated)}. Use one.")
    spans_in = [one for one in columns if re.fullmatch(r"per(iod)?|duration|years_\w+", one)]
    if spans_in and "years" not in columns:
        raise InputError(f"{name} has a column {spans_in[0]}. Give the years of a change as years.")
    index = _amounts_column(layout)
    heading = " ".join([layout.headings[index], *(f"({unit})" for unit in stated)])
    typed, blank = columns[layout.keys[index]], [""] * len(sources)
    # A footnote or a total under the table names no transition.
    is_class = [class_code(source, classes) is not None for source in sources]
    rows = [i for i in range(len(sources)) if targets[i] or (typed[i] and is_class[i])]
    is_share = "probability" in layout.keys[index]
    cells = [typed[i] for i in rows]
    amounts, unit = _amounts(table, cells, heading, [] if is_share else layout.titles)
    if unit is not PERCENT and "%" not in "".join(cells) and is_share == bool(unit):
        raise InputError(
            f"{name} does not say how much changes in {heading}. Name that column probability, "
            "hectares, km2 or pixels."
        )
    spans, dates = (
        table.numbers([columns.get(one, blank)[i] for i in rows], one) for one in ("years", "year")
    )
    if "years" not in columns and not (dates >= _FIRST_YEAR).any():
        spans, dates = dates, spans
    if period := stated_period(name, heading, layout.titles):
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
    return entries, unit


def _amounts_column(layout: Layout) -> int:
    """Return the column that says how much changes."""
    if "probability" in layout.keys:
        return layout.keys.index("probability")
    found = [
        h
        for h in layout.headings
        if re.search(r"probability|^area( \(|$)", folded(h)) or unit_in(h)
    ]
    if not found:
        raise InputError(
            f"{layout.table.name} does not say how much changes. Add a column probability, "
            f"hectares, km2 or pixels.{layout.table.hint}"
        )
    return layout.headings.index(amounts_column(layout.table.name, found))


def _amounts(
    table: Table, cells: list[str], heading: str, titles: list[str]
) -> tuple[np.ndarray, Unit | None]:
    """Return the amounts in the unit that is stated. Percentages become shares."""
    unit = stated_unit(table.name, [heading, *cells], titles)
    if unit is PERCENT and unit_in(heading, *titles) is not PERCENT:
        unit = None  # Each cell speaks for itself.
    texts = [split_unit(cell)[0] for cell in cells] if unit else cells
    numbers = table.numbers(texts, heading or "of amounts")
    if unit is PERCENT:
        check_percentages(table, cells, numbers)
    return numbers / 100 if unit is PERCENT else numbers, unit


def _square(table: Table, classes: Legend) -> tuple[list[_Entry], Unit | None]:
    for layout in table.layouts():
        corner, header = layout.header[0], layout.header
        used = [i for i, cell in enumerate(header) if i and cell and layout.keys[i] not in TOTALS]
        unknown = sum(class_code(header[i], classes) is None for i in used)
        if 2 * unknown < len(used) > 1 and class_code(corner, classes) is None and layout.sample:
            break
    else:
        raise InputError(
            f"{table.name} is not a transition matrix or a table of areas. It needs the columns "
            "from_class, to_class and probability; or class, year and hectares; or the class codes "
            "along its top, with classes or years down its left side." + table.hint
        )
    body = [row for row in layout.rows() if any(row[1:]) and key(row[0]) not in TOTALS]
    cells, titles = [row[i] for row in body for i in used], layout.titles
    amounts, unit = _amounts(table, cells, corner, titles)
    # A title may well speak of hectares or percent over a table of plain shares.
    if unit and not unit_in(corner, *cells) and not (table.numbers(cells, "of amounts") > 1).any():
        amounts = _amounts(table, cells, corner, [])[0]
        if not np.allclose(np.nansum(amounts.reshape(-1, len(used)), axis=1), 1, atol=0.02):
            raise InputError(
                f"{table.name} may hold shares of 1, or {unit.name} as its title says. Type the "
                "unit in its corner, or take it out of the title."
            )
        unit = None
    step = -1 if _is_transposed(table.name, corner, titles) else 1
    side = "top" if step < 0 else "left side"
    table.progress.note(f"{table.name}: the earlier classes are those on its {side}.")
    codes = [
        [known_code(text, classes, table.name) for text in (row[0], header[i])[::step]]
        for row in body
        for i in used
    ]
    years = stated_period(table.name, corner, titles) or np.nan
    amounts = np.nan_to_num(amounts)
    return [_Entry(a, b, amount, years=years) for (a, b), amount in zip(codes, amounts)], unit


def _is_transposed(name: str, corner: str, titles: list[str]) -> bool:
    """Return whether the earlier classes are along the top. A corner names the rows first."""
    sides, text = _sides(corner), folded(" ".join(titles))
    is_paired = re.search(r"[\\/]|^to.from", folded(corner))
    if (sides == "t" and _SIDES.match(folded(corner))) or (sides == "tf" and not is_paired):
        raise InputError(
            f"{name} may have the new classes along its top or down its side. Type 'from \\ to' "
            "or 'to \\ from' in its corner, naming the rows first."
        )
    return bool(
        sides in ("tf", "tfrc", "tr", "rt", "fc", "cf")
        or "from" in map(key, titles)  # A lone word stands over the columns.
        or "tf" in map(_sides, re.findall(r"\w+ ?[\\/] ?\w+", text))
        or re.search("trfc|fctr|rtcf|cfrt", f"{sides} {_sides(text)}")
        or re.search(r"(?<!from )\b(rows\W+(are\W+)?to|columns\W+(are\W+)?from)\b", text)
    )


def _sides(text: str) -> str:
    """Return the letters of the `_SIDES` that a text names. Two years are from and to."""
    text, dates = split_unit(text)[0].replace("_", " "), r"\b(?:\d{4}|t\d)\b"
    if len(years := sorted({*re.findall(dates, text)})) == 2:
        text = text.replace(years[0], " from ").replace(years[1], " to ")
    return re.sub(r"(.)\1+", r"\1", "".join(word.lastgroup or "" for word in _SIDES.finditer(text)))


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
