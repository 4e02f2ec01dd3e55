"""What the codes of land-use maps stand for: their names, those to ignore, and their groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from ...errors import InputError
from ...io.legend import Legend
from ...io.tables import TableInput, open_table
from ...progress import Progress
from ...reporting.words import listed
from .classnames import ClassList, class_code, class_items, folded, read_class_names
from .maps import ClassMap


@dataclass(frozen=True)
class ClassSettings:
    """What the user says of the maps' classes: those to `ignore`, and a table of their `names`.

    Classes are merged by that table's column `groups`.
    """

    ignore: ClassList = ""
    names: TableInput | None = None
    groups: str = ""

    def legend(self, progress: Progress) -> Legend:
        return read_class_names(open_table(self.names), progress) if self.names else Legend()

    def group_names(self, progress: Progress) -> dict[int, str]:
        """Return the name of the group of each code that has one."""
        if not self.groups:
            return {}
        if not self.names:
            raise InputError(
                f"To merge classes by the column {self.groups}, give its table under 'Names of "
                "the classes' (CLASS_NAMES)."
            )
        names = read_class_names(open_table(self.names), progress.muted(), column=self.groups).names
        # A bare number would be taken for a class's code.
        return {c: f"Group {n}" if n.isdecimal() else n for c, n in names.items()}


def ignored_codes(
    classes: ClassList,
    present: Collection[int],
    legend: Legend,
    group_names: Mapping[int, str],
    progress: Progress,
) -> set[int]:
    """Return the codes in a list of codes, names of classes and names of groups."""
    ignored = set()
    for item in class_items(classes, [*legend.names.values(), *group_names.values()]):
        codes = [code for code, name in group_names.items() if folded(name) == folded(item)]
        if not codes and (code := class_code(item, legend)) is not None:
            codes = [code]
        if not codes:
            raise InputError(
                f"The class to ignore, '{item}', is neither a code nor a name. Choose from "
                f"{', '.join(map(legend.label, sorted(present)))}."
            )
        ignored.update(codes)
        for code in set(codes) & set(present):
            progress.note(f"Class {legend.label(code)} is treated as NoData.")
        if not set(codes) & set(present):
            progress.note(f"There is no class {item} to ignore.")
    return ignored


def group_codes(group_names: Mapping[int, str], ignored: Collection[int]) -> dict[int, int]:
    """Lead from each code to the lowest in its group, so that merging twice changes nothing."""
    lowest: dict[str, int] = {}
    kept = sorted(set(group_names) - set(ignored))
    return {code: lowest.setdefault(folded(group_names[code]), code) for code in kept}


def merged(land: ClassMap, ignored: Collection[int], groups: Mapping[int, int]) -> ClassMap:
    """Return a map without the `ignored` classes, and with each of the `groups` as one class."""
    new = {code: groups.get(code, code) for code in land.codes if code not in ignored}
    if not new:
        raise InputError(f"All classes of {land.label} are ignored. Ignore fewer.")
    if tuple(new.values()) != land.codes:
        land = land.recoded(new)
    return replace(land, ignored=tuple(sorted(ignored)), groups=groups)


def matched_by_name(land: ClassMap, earlier: Legend, progress: Progress) -> ClassMap:
    """Give a map's classes the codes that their names have in an earlier legend."""
    theirs, ours = _codes_by_name(earlier), _codes_by_name(land.legend)
    new = {code: theirs[name] for name, code in ours.items() if name in theirs}
    if all(new.get(code, code) == code for code in land.codes):
        return land
    spare = max(*earlier.names, *land.codes)
    for code in (code for code in land.codes if code not in new):
        taken = code in earlier.names
        spare += taken
        new[code] = spare if taken else code
    moved = [
        f"{land.legend.label(code)} became {new[code]}" for code in land.codes if new[code] != code
    ]
    progress.warn(
        f"{land.label} numbers its classes differently, so they were matched by name: "
        f"{listed(moved)}."
    )
    names, colours = (
        {new[code]: entries[code] for code in land.codes if code in entries}
        for entries in (land.legend.names, land.legend.colours)
    )
    return replace(land.recoded({c: new[c] for c in land.codes}), legend=Legend(names, colours))


def _codes_by_name(legend: Legend) -> dict[str, int]:
    names = {code: folded(name) for code, name in legend.names.items() if name != str(code)}
    uses = Counter(names.values())
    return {name: code for code, name in names.items() if uses[name] == 1}
