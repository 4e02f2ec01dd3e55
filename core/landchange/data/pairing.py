"""Which layer holds each variable of a saved model."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...progress import Progress
from .layers import GivenLayer
from .variables import Variable


def source_of(layer: GivenLayer) -> str:
    """Return the text that a model keeps to find a variable again, or '' if it is no file."""
    path, bar, name = layer.location.partition("|")
    return os.path.abspath(path) + bar + name if os.path.isfile(path) else ""


def stored_sources(variables: Sequence[Variable], folders: Sequence[Path]) -> list[str]:
    """Return the files of these variables: where they were, or else in one of the `folders`."""
    found = {}
    for variable in variables:
        path, bar, layer = variable.source.partition("|")
        name = re.split(r"[\\/]", path)[-1]
        places = [path, *(str(folder / name) for folder in folders)] if path else []
        place = next(filter(os.path.isfile, places), None)
        if place is None:
            why = f"is no longer at {path}" if path else "has no file of its own in the model"
            raise InputError(
                f"The model's variable {variable.name} {why}. Give its {variable.kind} variables "
                f"again: {', '.join(other.name for other in variables)}."
            )
        found[variable.source] = place + bar + layer
    return list(found.values())


def paired(
    variables: Sequence[Variable], kind: str, layers: list[GivenLayer], progress: Progress
) -> list[GivenLayer]:
    """Order `layers` as a model's variables of one kind: by name if certain, else as given."""
    names = [variable.name for variable in variables if variable.kind == kind]
    given = [layer.name for layer in layers]
    if len(given) != len(names):
        raise InputError(
            f"The model was calibrated with {len(names)} {kind} variables "
            f"({', '.join(names) or 'none'}), but {len(given)} were given "
            f"({', '.join(given) or 'none'}). Give one for each, or none to take the same again."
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
    return [layers[index] for index in order]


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
            claimants = [
                k for k, m in pairs if m == j and sum(k == first for first, _ in pairs) == 1
            ]
            if only and claimants == [i]:
                matches[i] = j
    return matches


def _holds_words(name: str, other: str) -> bool:
    words, other_words = (set(re.findall(r"[^\W\d_]+", t.casefold())) for t in (name, other))
    return bool(words) and words <= other_words
