"""Transitions that must not happen, as people type them: 'Built to any; Forest to Oil palm'."""

from __future__ import annotations

import re

import numpy as np

from ...errors import InputError
from ..data.classnames import class_code, class_items, folded
from ..data.maps import ClassMap

_TO = re.compile(r"\s+to\s+|\s*(?:->|→)\s*", re.IGNORECASE)
_ANY = {"any", "all", "anything", "*"}


def read_forbidden(text: str, land: ClassMap) -> np.ndarray:
    """Return True (from, to) for each transition that the rules of a text name."""
    forbidden = np.zeros((len(land.codes),) * 2, bool)
    for rule in filter(None, map(str.strip, re.split(r"[;\n]", text))):
        # A class's own name may hold the word 'to', so each place of it is tried.
        sides = [(rule[: to.start()], rule[to.end() :]) for to in _TO.finditer(rule)]
        readings = [[class_places(side, land) for side in pair] for pair in sides]
        if not (known := list(filter(all, readings))):
            raise InputError(
                f"The forbidden transition '{rule}' cannot be read. Write each as 'Forest to "
                "Built' or '2 to any', with a semicolon between them. The classes are "
                f"{', '.join(map(land.legend.label, land.codes))}."
            )
        forbidden[np.ix_(*known[0])] = True
    np.fill_diagonal(forbidden, False)
    return forbidden


def class_places(text: str, land: ClassMap) -> list[int]:
    """Return the places of a class, of a list of classes or of 'any'; none if one is unknown."""
    names = {folded(name) for name in land.legend.names.values()}
    if folded(text) in _ANY - names:
        return list(range(len(land.codes)))
    items = class_items(text, names)
    if any(_TO.search(item) and folded(item) not in names for item in items):
        return []
    codes = [class_code(item, land.legend) for item in items]
    return [land.codes.index(code) for code in codes] if {*codes} <= {*land.codes} else []
