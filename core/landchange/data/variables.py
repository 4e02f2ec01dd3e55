"""The explanatory variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...specs.landinputs import SHARE_RADIUS
from .classnames import ClassList, class_code, class_items
from .maps import ClassMap

CONTINUOUS, CATEGORICAL, DISTANCE, SHARE = "continuous", "categorical", "distance", "share"
LIMITS = {
    CONTINUOUS: (-np.inf, np.inf),
    CATEGORICAL: (-np.inf, np.inf),
    DISTANCE: (0.0, np.inf),
    SHARE: (0.0, 1.0),
}
MAX_SHARE_RADIUS = SHARE_RADIUS.high


@dataclass(frozen=True)
class Variable:
    """A raster band, or the distance to or share of the class `code` within `radius` cells.

    `source` is the file that a given variable was read from, if there is one.
    """

    name: str
    kind: str
    code: int = 0
    radius: int = 0
    source: str = ""

    @property
    def is_derived(self) -> bool:
        return self.kind in (DISTANCE, SHARE)


def derived(kind: str, classes: ClassList, land: ClassMap, radius: int = 0) -> list[Variable]:
    """Return the distance or share variables of the `classes` listed, such as '2,5'."""
    wording = "distance to" if kind == DISTANCE else "share of"
    variables = []
    for item in class_items(classes, land.legend.names.values()):
        code = class_code(item, land.legend)
        if code is None or code not in land.codes:
            raise InputError(
                f"The {wording} class '{item}' cannot be measured: the maps have no such "
                f"class. Choose from {', '.join(map(land.legend.label, land.codes))}."
            )
        variables.append(
            Variable(f"{wording} {land.name(land.codes.index(code))}", kind, code, radius)
        )
    return list(dict.fromkeys(variables))
