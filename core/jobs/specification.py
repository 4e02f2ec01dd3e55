"""What a job takes and gives. The dialog, checks, staging, result and reference all follow it.

Nothing heavy is imported here, so that the plugin can list its tools without SciPy.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, Callable

from ..errors import InputError


class Kind(Enum):
    """What an input is. The value is how the reference of the Python interface calls it."""

    RASTER = "raster"
    RASTERS = "rasters"
    LAYER = "raster or vector layer"
    LAYERS = "rasters or vector layers"
    POINTS = "point layer"
    POLYGONS = "polygon layer"
    TABLE = "table"
    FIELD = "field"
    FIELDS = "fields"
    CONDITION = "SQL condition"
    EXTENT = "(xmin, xmax, ymin, ymax)"
    MODEL = "model file"
    NUMBER = "number"
    DISTANCE = "distance"  # In the units of a layer's CRS.
    YEAR = "year"
    INTEGER = "whole number"
    BAND = "band, from 1"
    CHOICE = "word"
    CHOICES = "words"
    TEXT = "text"
    FLAG = "True or False"


class Holds(Enum):
    """What an output holds, which decides the formats that can take it."""

    CLASSES = auto()  # One band of class codes.
    VALUES = auto()  # One band of floats.
    BANDS = auto()  # Several bands.
    TABLE = auto()
    POINTS = auto()
    POLYGONS = auto()
    FILE = auto()
    FOLDER = auto()
    NUMBER = auto()

    @property
    def is_raster(self) -> bool:
        return self in (Holds.CLASSES, Holds.VALUES, Holds.BANDS)

    @property
    def is_features(self) -> bool:
        return self in (Holds.TABLE, Holds.POINTS, Holds.POLYGONS)


_WHOLE = Kind.INTEGER, Kind.BAND
_NUMERIC = Kind.NUMBER, Kind.DISTANCE, Kind.YEAR, *_WHOLE


@dataclass(frozen=True)
class Input:
    """One input of a job. `name` is its keyword, and in capitals its name in Processing.

    A number lies from `low` to `high`. One that is `positive` takes 0 as "left empty", as QGIS's
    own tools do. A field, band or distance belongs to the layer `of`. `options` lead from the words
    of a choice to their labels; saved chains hold their positions, so new ones go last. `added`
    marks an input with a default that came after its tool's release, which older chains lack. The
    report lists it only if `applies` is true of the job's arguments.
    """

    name: str
    kind: Kind
    label: str
    help: str = ""
    default: Any = None
    required: bool = False
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    unit: str = ""
    of: str = "points"
    options: Mapping[str, str] = field(default_factory=dict)
    advanced: bool = False
    added: bool = False
    applies: Callable[[Mapping[str, Any]], bool] | None = None

    @property
    def caption(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def checked(self, value: Any) -> Any:
        """Return the value as the job gets it, or refuse it."""
        if value is None or (self.positive and isinstance(value, numbers.Real) and value == 0):
            if self.required:
                raise InputError(f"{self.label} ({self.name}) is needed.")
            return self.default
        if self.kind is Kind.CHOICE:
            return pick(value, list(self.options), self.name)
        if self.kind is Kind.CHOICES:
            words = [value] if isinstance(value, str) else value
            return [pick(word, list(self.options), self.name) for word in words]
        return self._number(value) if self.kind in _NUMERIC else value

    def _number(self, value: Any) -> float:
        whole, low = self.kind in _WHOLE, 0 if self.positive else self.low
        is_number = isinstance(value, numbers.Real) and math.isfinite(value)
        if is_number and low <= value <= self.high and not (whole and value % 1):
            return int(value) if whole else value
        allowed = "a whole number" if whole else "a number"
        if low > -math.inf:
            allowed += f" from {low:,.10g} " + ("up" if self.high == math.inf else "")
        if self.high < math.inf:
            allowed += f"to {self.high:,.10g}" if low > -math.inf else f" up to {self.high:,.10g}"
        raise InputError(f"{self.label} ({self.name}) must be {allowed}, not {value!r}.")


ENCODING = Input(
    "encoding",
    Kind.TEXT,
    "Encoding of text tables",
    "Such as cp1252 or gbk. Empty means UTF-8, or what a byte-order mark says.",
    default="",
    advanced=True,
    added=True,
)
MISSING_VALUES = Input(
    "missing_values",
    Kind.TEXT,
    "Values that mean no data",
    "In points and tables, as in 999; ND. Empty means the customary ones, such as NA and -9999, "
    "and none keeps all.",
    default="",
    advanced=True,
    added=True,
)


@dataclass(frozen=True)
class Output:
    """One output of a job: a destination, or a number that it returns.

    `made` is whether the dialog asks for it at first. It cannot be made without one of the inputs
    that it `needs`, and a raster has several bands if one of `bands_with` is given. A plain file
    has an `ending`. In a folder, only files whose names match `replaces` are ever replaced.
    """

    name: str
    holds: Holds
    label: str
    help: str = ""
    made: bool = True
    needs: tuple[str, ...] = ()
    bands_with: tuple[str, ...] = ()
    ending: str = ""
    replaces: str = ""

    def can_be_made(self, arguments: Mapping[str, Any]) -> bool:
        return not self.needs or any(is_given(arguments.get(name)) for name in self.needs)

    def holding(self, arguments: Mapping[str, Any]) -> Holds:
        stacked = any(is_given(arguments.get(name)) for name in self.bands_with)
        return Holds.BANDS if stacked else self.holds


@dataclass(frozen=True)
class Specification:
    """A job, with its `inputs` and `outputs` in the dialog's order.

    `about` and `example` are plain paragraphs for the dialog, and `keywords` are for its search.
    """

    title: str
    inputs: Sequence[Input]
    outputs: Sequence[Output]
    about: str = ""
    example: str = ""
    keywords: Sequence[str] = ()

    def __post_init__(self) -> None:
        """Whatever reads points or tables has the settings for that."""
        reads = any(one.kind in (Kind.POINTS, Kind.TABLE) for one in self.inputs)
        if reads and ENCODING not in self.inputs:
            object.__setattr__(self, "inputs", [*self.inputs, ENCODING, MISSING_VALUES])

    @property
    def destinations(self) -> list[Output]:
        return [output for output in self.outputs if output.holds is not Holds.NUMBER]

    def label(self, name: str) -> str:
        """Return the label of the input with this keyword."""
        return next(one.label for one in self.inputs if one.name == name)

    def reference(self) -> str:
        """Return the sections on parameters and results of the function's docstring."""
        lines = ["Parameters", "----------"]
        for one in self.inputs:
            words = "; ".join(f'"{word}" ({label})' for word, label in one.options.items())
            choices = f"Choose from {words}." if words else ""
            lines += _entry(one.name, one.kind.value, one.caption, f"{one.help} {choices}")
        for output in self.destinations:
            lines += _entry(output.name, "path to write", output.label, output.help)
        lines += _entry("progress", "Progress", "Receives progress and messages", "It can cancel.")
        lines += ["", "Returns", "-------"]
        lines += _entry("result", "Result", "It has the path of each output that was written", "")
        for output in self.outputs:
            if output.holds is Holds.NUMBER:
                lines += _entry(f"result.{output.name}", "number", output.label, output.help)
        return "\n".join(lines)


def advanced(*inputs: Input) -> list[Input]:
    """Return the inputs folded away under "Advanced"."""
    return [replace(one, advanced=True) for one in inputs]


def is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, (str, list, tuple)) and not value)


def pick(word: str, words: Sequence[str], name: str) -> str:
    """Return `word` if it is one of the choices for the argument `name`, and refuse it if not."""
    if word not in words:
        raise InputError(f"{name} is {word!r}. It must be one of: {', '.join(words)}.")
    return word


def _entry(name: str, kind: str, label: str, more: str) -> list[str]:
    return [f"{name} : {kind}", f"    {label}. {' '.join(more.split())}".rstrip()]
