"""Which files and layers lie behind a source, however GDAL or QGIS spells it."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

_TABLE = re.compile(r"""dbname='((?:\\.|[^'\\])+)'(?:.*?table="((?:\\.|[^"\\])+)")?""")
_QUOTED = re.compile(r'\w{2,}:[^"]*"(.+?)"')  # NETCDF:"rain.nc":total
_WRAPPERS = re.compile(r"(vrt://|/vsi(zip|gzip|tar|7z|rar)/\{?|\w{2,}:(\d+:)?(?!//))*")
_VRT_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b([^>]*)>([^<]+)<")


class Place(NamedTuple):
    """A file, or one `layer` of it."""

    file: Path
    layer: str = ""

    def overlaps(self, other: Place) -> bool:
        """Return whether writing to one would change the other."""
        layers = {self.layer.casefold(), other.layer.casefold()}
        return (len(layers) == 1 or "" in layers) and same_file(self.file, other.file)


def same_file(first: Path, second: Path) -> bool:
    """Return whether two paths lead to one file, or on some system would once it is written."""
    if os.path.exists(first) and os.path.exists(second):
        return first.samefile(second)
    return os.path.realpath(first).casefold() == os.path.realpath(second).casefold()


def split_layer(source: str) -> tuple[str, str]:
    """Return a source without the name of its layer, and that name or ''."""
    if table := _TABLE.search(source):
        file, layer = (re.sub(r"\\([\\'\"])", r"\1", part) for part in table.groups(""))
        return file, layer
    if raster := re.fullmatch(r'GPKG:"?(.+?)"?:([^:\\/|]+)(\|.*)?', source):
        return raster[1], raster[2]
    named = re.search(r"\|layername=([^|]*)", source, re.IGNORECASE)
    return source.partition("|")[0], named[1] if named else ""


def place_of(source: str, folder: Path = Path()) -> Place | None:
    """Return the file on disk that a source names, if any. A relative path starts in `folder`."""
    if os.path.isfile(folder / source):
        return Place(folder / source)
    text, layer = split_layer(source)
    if text.startswith("file:"):
        from urllib.request import url2pathname  # Too slow to load whenever QGIS starts.

        text = url2pathname(urlsplit(text).path)
    elif quoted := _QUOTED.match(text):
        text = quoted[1]
    text = _WRAPPERS.sub("", text, count=1)
    # What follows the file is a member of an archive, a sub-dataset or options.
    ends = [len(text), *(mark.start() for mark in re.finditer(r"[/\\:?}]", text))]
    paths = (folder / text[:end] for end in sorted(ends, reverse=True))
    file = None if "://" in text else next(filter(os.path.isfile, paths), None)
    return Place(file, layer) if file else None


def places_behind(source: str) -> list[Place]:
    """Return the place of a source and, for a VRT, those of its own sources at any depth."""
    found = list(filter(None, [place_of(source)]))
    for place in found:  # The list grows meanwhile.
        new = dict.fromkeys(_sources_of(place.file) if place.file.suffix.lower() == ".vrt" else ())
        found += [source for source in new if source not in found]
    return found


def _sources_of(vrt: Path) -> Iterator[Place]:
    for attributes, source in _VRT_SOURCE.findall(vrt.read_text("utf-8", "replace")):
        relative = re.search(r"relativeToVRT=.(1|true)", attributes, re.IGNORECASE)
        if place := place_of(html.unescape(source), vrt.parent if relative else Path()):
            yield Place(place.file.resolve(), place.layer)
