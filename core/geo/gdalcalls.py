"""GDAL's failures as ours, whether or not the host program has turned its exceptions on."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable

from ..errors import Cancelled, InputError
from ..progress import Progress


class _Absent:
    """Stands in for GDAL's modules, so that the estimators can be imported without them."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise ModuleNotFoundError(
            "Reading and writing maps needs GDAL's Python package (osgeo), which comes with QGIS. "
            "Elsewhere, install it with 'conda install gdal' or 'apt-get install python3-gdal'.",
            name="osgeo",
        )


try:
    from osgeo import gdal, gdal_array, ogr, osr
except ImportError:
    gdal = gdal_array = ogr = osr = _Absent()

__all__ = [
    "cancellable",
    "closing",
    "drivers_for",
    "gdal",
    "gdal_array",
    "gdal_errors",
    "ignore_gdal_errors",
    "ogr",
    "osr",
]

# Whether GDAL raises is a setting of the whole process, and so not a plugin's to choose.
warnings.filterwarnings("ignore", message=r"Neither \w+\.UseExceptions", category=FutureWarning)


@contextmanager
def ignore_gdal_errors() -> Iterator[list[str]]:
    """Leave the block quietly if GDAL fails in it, and give the list of its messages."""
    failures: list[str] = []

    def collect(level: int, number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield failures
    except RuntimeError as error:
        failures.append(str(error))
    except AttributeError:  # Without exceptions, a failed call returns None.
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()


@contextmanager
def gdal_errors(what: str) -> Iterator[None]:
    """Raise `InputError`, starting with `what`, if GDAL fails in the block."""
    with ignore_gdal_errors() as failures:
        yield
    if failures:
        raise InputError(f"{what}: {failures[0]}")


@contextmanager
def cancellable(what: str, progress: Progress) -> Iterator[Callable[..., int]]:
    """As `gdal_errors`, with a callback by which GDAL moves the bar and hears Cancel."""

    def goes_on(done: float, *_: object) -> int:
        with suppress(Cancelled):
            progress.update(done)
        return int(not progress.listener.cancelled())

    try:
        with gdal_errors(what):
            yield goes_on
    finally:
        progress.check()


@contextmanager
def closing(dataset: Any) -> Iterator[Any]:
    """Close a dataset at the end of the block. An open one keeps its file locked on Windows.

    Before GDAL 3.8, only the end of its last reference would, and a traceback may hold one.
    """
    try:
        yield dataset
    finally:
        if hasattr(dataset, "Close"):
            try:
                dataset.Close()
            except RuntimeError:  # As on a full disk. It is gone all the same.
                if dataset.this is not None:
                    dataset.thisown = False  # GDAL 3.10 would free it again, and crash.
                raise
        elif dataset is not None:
            dataset.__swig_destroy__(dataset)
            dataset.thisown = False


def drivers_for(path: Path, capability: str) -> list[Any]:
    """Return the drivers for files of this ending that have a capability such as DCAP_RASTER."""
    names = _drivers_by_ending(gdal.GetDriverCount()).get(path.suffix.lower().lstrip("."), [])
    drivers = map(gdal.GetDriverByName, names)
    return [driver for driver in drivers if driver and driver.GetMetadataItem(capability)]


@functools.cache
def _drivers_by_ending(count: int) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for driver in map(gdal.GetDriver, range(count)):
        for ending in (driver.GetMetadataItem("DMD_EXTENSIONS") or "").split():
            names.setdefault(ending, []).append(driver.ShortName)
    return names
