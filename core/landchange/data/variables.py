"""The explanatory variables: what they are, and which raster band holds each."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.legend import Legend
from ...io.rasters import Raster
from ...progress import Progress
from .maps import ClassMap

CONTINUOUS, CATEGORICAL, DISTANCE, SHARE = "continuous", "categorical", "distance", "share"
LIMITS = {
    CONTINUOUS: (-np.inf, np.inf),
    CATEGORICAL: (-np.inf, np.inf),
    DISTANCE: (0.0, np.inf),
    SHARE: (0.0, 1.0),
}
MAX_SHARE_RADIUS = 100


@dataclass(frozen=True)
class Variable:
    """A raster band, or the distance to or share of the class `code` within `radius` cells."""

    name: str
    kind: str
    code: int = 0
    radius: int = 0

    @property
    def is_derived(self) -> bool:
        return self.kind in (DISTANCE, SHARE)


@dataclass(frozen=True)
class Band:
    """One band of a raster, which gives its rows as an array would."""

    raster: Raster
    index: int

    @property
    def name(self) -> str:
        return self.raster.band_names[self.index]

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.raster.read(rows, self.index, np.float64 if self.raster.is_wide else np.float32)


def bands_on(land: ClassMap, rasters: list[Raster], kind: str, progress: Progress) -> list[Band]:
    """Return every band of the rasters, on the cells of `land`."""
    bands = []
    for raster in rasters:
        raster = raster.aligned(land.grid, land.label, progress, classes=kind == CATEGORICAL)
        bands += [Band(raster, index) for index in range(raster.band_count)]
    return bands


def class_code(text: str, legend: Legend) -> int | None:
    """Read a class typed as '2', '2.0', '2 Built' or 'built'; None if it is none of these."""
    text = _folded(text)
    if re.fullmatch(r"[+-]?\d{1,9}([.]\d*|,0{1,2})?(e[+]?0?\d)?", text, re.ASCII):
        number = float(text.replace(",", "."))
        return int(number) if number.is_integer() and abs(number) < 2**31 else None
    named = [code for code, name in legend.names.items() if _folded(name) == text]
    if len(named) == 1:
        return named[0]
    labelled = re.fullmatch(r"(?:class ?)?([+-]?\d{1,9})(?:[ :]+[^\W\d].*)?", text)
    return int(labelled[1]) if labelled else None


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u2212", "-").split())


def derived(kind: str, text: str, land: ClassMap, radius: int = 0) -> list[Variable]:
    """Return the distance or share variables of the classes listed in `text`, such as '2,5'."""
    wording = "distance to" if kind == DISTANCE else "share of"
    items = re.split(r"[,;]" if re.search(r"[^\d\s,;+.-]", text) else r"[,;\s]", text)
    variables = []
    for item in filter(str.strip, items):
        code = class_code(item, land.legend)
        if code is None or code not in land.codes:
            raise InputError(
                f"The {wording} class '{item.strip()}' cannot be measured: the maps have no such "
                f"class. Choose from {', '.join(map(land.legend.label, land.codes))}."
            )
        variables.append(
            Variable(f"{wording} {land.name(land.codes.index(code))}", kind, code, radius)
        )
    return list(dict.fromkeys(variables))


def paired(
    variables: Sequence[Variable], kind: str, bands: list[Band], progress: Progress
) -> list[Band]:
    """Order `bands` as a model's variables of one kind: by name if certain, else as given."""
    names = [variable.name for variable in variables if variable.kind == kind]
    given = [band.name for band in bands]
    if len(given) != len(names):
        raise InputError(
            f"The model was calibrated with {len(names)} {kind} variables "
            f"({', '.join(names) or 'none'}), but {len(given)} were given "
            f"({', '.join(given) or 'none'}). Give one raster for each, or its future version."
        )
    matches = _certain_matches(names, given)
    others = iter(index for index in range(len(given)) if index not in matches.values())
    order = [matches[i] if i in matches else next(others) for i in range(len(names))]
    for index, name in enumerate(names):
        if given[order[index]] != name:
            guessed = index not in matches and len(names) - len(matches) > 1
            say = progress.warn if guessed else progress.note
            how = ", going by the order in which they were given" if guessed else ""
            say(f"{given[order[index]]} stands for the model's variable {name}{how}.")
    return [bands[index] for index in order]


def _certain_matches(names: list[str], given: list[str]) -> dict[int, int]:
    """Match equal names, then those that hold a name's words, as 'roads_2040' holds 'roads'."""
    matches: dict[int, int] = {}
    for alike in [str.__eq__] + [_holds_words] * len(names):
        pairs = [
            (i, j)
            for i, name in enumerate(names)
            for j, other in enumerate(given)
            if i not in matches and j not in matches.values() and alike(name, other)
        ]
        for i, j in pairs:
            only = [pair for pair in pairs if pair[0] == i] == [(i, j)]
            rivals = [k for k, m in pairs if m == j and sum(k == own for own, _ in pairs) == 1]
            if only and rivals == [i]:
                matches[i] = j
    return matches


def _holds_words(name: str, other: str) -> bool:
    words, other_words = (set(re.findall(r"[^\W\d_]+", t.casefold())) for t in (name, other))
    return bool(words) and words <= other_words
