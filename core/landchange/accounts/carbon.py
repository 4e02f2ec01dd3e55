"""The carbon that a hectare of each class holds."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.tables import Table, TableInput, open_table
from ...progress import Progress
from ...reporting.words import listed
from ..data.classnames import class_code, folded
from ..data.maps import ClassMap

CO2_PER_CARBON = 44 / 12

_CLASS_HEADINGS = "lucode", "class", "code", "class_code", "value", "id", "name", "class_name"
_POOLS = "c_above", "c_below", "c_soil", "c_dead"
_STOCK = re.compile(r"carbon|stock|co2|co₂|(^|_)(t|mg)?c(_|$)")
_CO2 = re.compile(r"co_?[2₂]")


@dataclass(frozen=True)
class Stocks:
    """Tonnes of carbon a hectare by class code, from the table with this `name`."""

    name: str
    tonnes: dict[int, float]

    def of(self, land: ClassMap) -> np.ndarray:
        """Return the tonnes of CO₂ that a hectare of each of a map's classes holds."""
        if lacking := [code for code in land.codes if code not in self.tonnes]:
            raise InputError(
                f"{self.name} has no carbon stock for the class{'es' * (len(lacking) > 1)} "
                f"{listed(map(land.legend.label, lacking))}. Add a row for each, with 0 if it "
                "holds none."
            )
        return CO2_PER_CARBON * np.array([self.tonnes[code] for code in land.codes])


def read_stocks(carbon: TableInput, land: ClassMap, progress: Progress) -> Stocks:
    """Read a column of stocks, or add up InVEST's four pools."""
    table = open_table(carbon)
    columns = table.columns() or {}
    keys = [heading for heading in _CLASS_HEADINGS if heading in columns] or list(columns)[:1]
    counted = [pool for pool in _POOLS if pool in columns] or [_stock_column(table, columns, keys)]
    amounts = sum(table.numbers(columns[heading], heading) for heading in counted)
    in_co2 = bool(_CO2.search(counted[0]))
    tonnes: dict[int, float] = {}
    for text, amount in zip(columns[keys[0]], np.asarray(amounts) / CO2_PER_CARBON**in_co2):
        code = class_code(text, land.legend)
        if code is None or np.isnan(amount) or code in land.ignored:
            continue
        code = land.groups.get(code, code)
        if amount < 0:
            raise InputError(f"{table.name} gives {land.legend.label(code)} a negative stock.")
        if tonnes.setdefault(code, float(amount)) != amount:
            cure = "Give one for each group, by its name" if land.groups else "Keep one"
            raise InputError(f"{table.name} has two stocks for {land.legend.label(code)}. {cure}.")
    unit = "CO₂" if in_co2 else "carbon"
    progress.note(f"{table.name}: {' + '.join(counted)} is taken as tonnes of {unit} a hectare.")
    stocks = Stocks(table.name, tonnes)
    stocks.of(land)
    return stocks


def _stock_column(table: Table, columns: dict[str, list[str]], keys: list[str]) -> str:
    numeric = [
        heading
        for heading, cells in columns.items()
        if heading not in keys and any(re.fullmatch(r"[\d\s.,+-]+", folded(c)) for c in cells)
    ]
    likely = list(filter(_STOCK.search, numeric)) or numeric
    if len(likely) != 1:
        found = f"It has {listed(likely)}: keep one. " if likely else ""
        raise InputError(
            f"{table.name} needs a column class, and one column of tonnes of carbon a hectare. "
            f"{found}InVEST's lucode, {', '.join(_POOLS)} serve too."
        )
    return likely[0]
