"""The carbon that a hectare of each class holds."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.cells import folded
from ...io.tables import Table, TableInput, key, open_table
from ...progress import Progress
from ...reporting.words import listed
from ..data.classnames import ClassTable, class_code
from ..data.maps import ClassMap

CO2_PER_CARBON = 44 / 12

_POOLS = "c(arbon)?(above|below|soil|dead)"
_STOCK = re.compile(r"carbon|stock|co2|(^|_)(t|mg)?c(_|$)")
_OTHER_UNIT = re.compile(r"(^|_)((kg|g|lbs?)c?|k?m_?2|ac(res?)?|biomass|agb|pixel|cell)(_|$)")


@dataclass(frozen=True)
class Stocks:
    """Tonnes of carbon a hectare by class code, from the table with this `name`."""

    name: str
    tonnes: dict[int, float]

    def of(self, land: ClassMap) -> np.ndarray:
        """Return the tonnes of CO₂ that a hectare of each of a map's classes holds."""
        if lacking := [code for code in land.codes if code not in self.tonnes]:
            raise InputError(
                f"{self.name} has no carbon stock for the class{'es' if len(lacking) > 1 else ''} "
                f"{listed(map(land.legend.label, lacking))}. Add a row for each, with 0 if it "
                "holds none."
            )
        return CO2_PER_CARBON * np.array([self.tonnes[code] for code in land.codes])


def read_stocks(carbon: TableInput, land: ClassMap, progress: Progress) -> Stocks:
    """Read a column of stocks, or add up InVEST's four pools."""
    table = open_table(carbon)
    found = ClassTable(table)
    header, columns = found.header, found.columns
    counted = found.called(list(range(len(columns))), [_POOLS]) or [_stock_column(table, found)]
    heading = " + ".join(f"{header[i]} {found.units[i]}".strip(" -") for i in counted)
    if _OTHER_UNIT.search(key(heading)):
        raise InputError(f"{table.name} has {heading}. Give tonnes of carbon a hectare instead.")
    amounts = np.sum([table.numbers(columns[i], header[i]) for i in counted], axis=0)
    in_co2 = "co2" in folded(heading)
    tonnes: dict[int, float] = {}
    for text, amount in zip(_classes(table, found, counted, land), amounts):
        code = class_code(text, land.legend)
        if code is None or np.isnan(amount) or code in land.ignored:
            continue
        code, amount = land.groups.get(code, code), float(amount / CO2_PER_CARBON**in_co2)
        if amount < 0:
            raise InputError(f"{table.name} gives {land.legend.label(code)} a negative stock.")
        if tonnes.setdefault(code, amount) != amount:
            cure = "Give one for each group, by its name" if land.groups else "Keep one"
            raise InputError(f"{table.name} has two stocks for {land.legend.label(code)}. {cure}.")
    unit = "CO₂" if in_co2 else "carbon"
    progress.note(f"{table.name}: {heading} is taken as tonnes of {unit} a hectare.")
    stocks = Stocks(table.name, tonnes)
    stocks.of(land)
    return stocks


def _classes(table: Table, found: ClassTable, counted: list[int], land: ClassMap) -> list[str]:
    """Return the column of codes or of names, whichever has more of the map's classes."""
    coded, present = found.codes(counted[0]), {*land.codes, *land.groups}
    named = [i for i in range(len(found.columns)) if i not in (*found.numbers, *counted)]
    columns = [list(found.columns[i]) for i in (coded, *named) if i is not None]
    cells = max(
        columns or [[]], key=lambda c: len({class_code(t, land.legend) for t in c} & present)
    )
    return table.checked(cells, "of classes")


def _stock_column(table: Table, found: ClassTable) -> int:
    numeric = [
        i
        for i, cells in enumerate(found.columns)
        if (i or _STOCK.search(key(found.header[i])))
        and any(re.fullmatch(r"[\d\s.,+-]+", folded(cell)) for cell in cells)
    ]
    likely = [i for i in numeric if _STOCK.search(key(found.header[i]))] or numeric
    if len(likely) != 1:
        names = listed(found.header[i] for i in likely)
        raise InputError(
            f"{table.name} needs a column class, and one column of tonnes of carbon a hectare. "
            + (f"It has {names}: keep one. " if likely else "")
            + f"InVEST's lucode, c_above, c_below, c_soil and c_dead serve too.{table.hint}"
        )
    return likely[0]
