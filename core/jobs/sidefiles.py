"""The files that lie beside a raster or layer, and whose they are."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..errors import InputError
from ..geo.gdalcalls import closing, drivers_for, gdal, ignore_gdal_errors

# Ends a style file of ours. QGIS leaves it out when a user saves their own style there.
STYLE_MARK = b"<!-- Written by Landlore, which replaces it along with its raster. -->\n"

# These follow the whole name, as in map.tif.ovr.
_OF_ANY = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".vat.dbf", ".vat.cpg")
# These replace the ending, and no other format has them.
_OF_FORMAT = {
    ".shp": (".shx", ".cpg", ".qix", ".sbn", ".sbx", ".qpj", ".idm", ".ind"),
    ".csv": (".csvt",),
    ".gml": (".gfs",),
    ".tab": (".map", ".id"),
    ".mif": (".mid",),
    ".img": (".ige", ".rrd"),
}
# These replace the ending too, but may be another file's.
_SHARED = {".shp": (".dbf", ".prj"), ".tab": (".dat",), ".gml": (".xsd",)}


def parts_of(file: Path) -> list[Path]:
    """Return the other files that are read along with this one."""
    parts = _private_files(file) + _named(file, file.stem, _SHARED.get(file.suffix.lower(), ()))
    # Closing any handle on a database would drop the locks that this program holds on it.
    if drivers_for(file, "DCAP_RASTER") and file.suffix.lower() not in (".gpkg", ".sqlite"):
        with ignore_gdal_errors(), closing(gdal.OpenEx(str(file), gdal.OF_RASTER)) as raster:
            parts += map(Path, raster.GetFileList() if raster else ())
    return [part for part in dict.fromkeys(parts) if part != file]


def side_files(target: Path, written: Sequence[str]) -> list[Path]:
    """Return the files that go when `target` is replaced, and refuse any that is another's.

    `written` are the names of the side files that its format makes.
    """
    files = [*_private_files(target), *_named(target, "", written)]
    siblings = [other for other in _siblings(target) if other not in files] if files else []
    owners = {part: other for other in siblings for part in parts_of(other)}
    for file in _named(target, "", written):
        is_orphan = not target.exists() and file not in _private_files(target)
        if file in owners or is_orphan:
            whose = f"belongs to {owners[file].name}" if file in owners else "is already there"
            raise InputError(
                f"The output {target} would replace {file.name}, which {whose}. Choose another "
                "name for it."
            )
    files += [target.with_name(name) for name in written]
    if _is_own_style(style := target.with_suffix(".qml")) and not _other_layers(target):
        files += [style] * bool(drivers_for(target, "DCAP_RASTER"))
    return [file for file in dict.fromkeys(files) if file not in owners]


def style_obstacle(raster: Path) -> str:
    """Return why no style file may be put beside a raster, or '' if one may."""
    style = raster.with_suffix(".qml")
    if os.path.lexists(style) and not _is_own_style(style):
        return f"{style.name} is already there"
    others = _other_layers(raster)
    return f"QGIS would also use it for {others[0].name}" if others else ""


def _is_own_style(style: Path) -> bool:
    return style.is_file() and style.read_bytes().endswith(STYLE_MARK)


def _other_layers(file: Path) -> list[Path]:
    """Return the rasters and layers that differ from a file only by their ending."""
    layers = [
        other
        for other in _siblings(file)
        if drivers_for(other, "DCAP_RASTER") or drivers_for(other, "DCAP_VECTOR")
    ]
    parts = parts_of(file) if layers else []
    return [layer for layer in layers if layer not in parts]


def _private_files(file: Path) -> list[Path]:
    by_format = _OF_FORMAT.get(file.suffix.lower(), ())
    return _named(file, file.name, _OF_ANY) + _named(file, file.stem, by_format)


def _siblings(file: Path) -> list[Path]:
    names = [name for name in _listing(file.parent) if name.casefold() != file.name.casefold()]
    stem = file.stem.casefold()
    return [file.with_name(name) for name in names if os.path.splitext(name)[0].casefold() == stem]


def _named(file: Path, start: str, endings: Iterable[str]) -> list[Path]:
    """Return the files beside `file` of such names. GDAL finds them in any case of the ending."""
    wanted = {(start + ending).casefold() for ending in endings}
    names = (name for name in _listing(file.parent) if name.casefold() in wanted)
    return [file.with_name(name) for name in names if _same_stem(file, name)]


def _same_stem(file: Path, name: str) -> bool:
    """Return whether a name starts as the file's does, as far as this disk minds the case."""
    return name.startswith(file.stem) or file.with_name(file.stem + name[len(file.stem) :]).exists()


def _listing(folder: Path) -> list[str]:
    return sorted(os.listdir(folder)) if folder.is_dir() else []
