"""The outputs of a job: each is checked before the work, and all are delivered after it."""

from __future__ import annotations

import itertools
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from re import Pattern

from ..errors import InputError
from ..io.contents import same_content
from ..io.features import Features
from ..io.featurewriter import (
    DATABASES,
    check_vector_format,
    layer_names,
    vector_driver,
    write_features,
)
from ..io.rasterformats import (
    GEOTIFF,
    check_raster_format,
    convert_raster,
    holds_other_variables,
    raster_driver,
)
from ..progress import Progress
from . import databases
from .destinations import Destination
from .places import Place
from .sidefiles import parts_of, side_files
from .specification import Holds
from .staging import Staging, check_replaceable


class Output(ABC):
    """One destination of a job.

    `places` are all that it may write or remove. `path` is where the job writes a raster, file or
    folder meanwhile, and `features` are those of a table or layer.
    """

    places: list[Place]
    path: Path

    def __init__(self, destination: Destination, holds: Holds, staging: Staging) -> None:
        self.destination, self.holds, self._staging = destination, holds, staging
        self.target = destination.path
        self.features: Features | None = None

    @property
    def is_empty(self) -> bool:
        """Whether it is a raster or layer that the job has not made."""
        return self.holds is not Holds.FILE and not self.features and not self.path.exists()

    def check(self) -> None:
        """Refuse the output if what is there cannot be replaced now."""
        check_replaceable(place.file for place in self.places)

    @abstractmethod
    def stage(self, progress: Progress) -> None:
        """Give the finished output to the staging."""

    def delivered(self) -> Path | str:
        """Return how the caller finds the output, once it is in place."""
        return self.target

    def _working_raster(self) -> Path:
        """Return where to write the GeoTIFF that is converted in the end."""
        return self._staging.scratch(self.target.parent) / f"{self.target.stem}.tif"

    def _try_format(self, driver: str) -> list[str]:
        """Refuse a format that would lose something, and return the names of its side files."""
        if not driver or driver == GEOTIFF:
            return []
        trial, holds = self._staging.scratch(self.target.parent) / self.target.name, self.holds
        if holds.is_raster:
            check_raster_format(
                trial, driver, classes=holds is Holds.CLASSES, bands=holds is Holds.BANDS
            )
        else:
            check_vector_format(trial, spatial=holds is not Holds.TABLE)
        return [path.name for path in trial.parent.iterdir() if path != trial]


class WholeFile(Output):
    """A file that is replaced, with its side files."""

    def __init__(
        self, destination: Destination, holds: Holds, staging: Staging, driver: str
    ) -> None:
        super().__init__(destination, holds, staging)
        self._driver, target = driver, self.target
        self._staged = staging.folder(target.parent) / target.name
        converted = holds.is_raster and driver != GEOTIFF
        self.path = self._working_raster() if converted else self._staged
        self._side_files = side_files(target, self._try_format(driver))
        self.places = [Place(file) for file in (target, *self._side_files)]

    def check(self) -> None:
        super().check()
        several = self.holds.is_features and len(layer_names(self.target)) > 1
        netcdf = self._driver == "netCDF" or self.target.suffix.lower() in (".nc", ".nc4")
        variables = netcdf and holds_other_variables(self.target, raster=self.holds.is_raster)
        if several or variables or databases.is_database(self.target):
            raise InputError(
                f"{self.target} holds other {'variables' if variables else 'layers'}, which would "
                "be lost. Choose another name for the output."
            )

    def stage(self, progress: Progress) -> None:
        if self.features:
            append = bool(self.destination.append) and self.target.exists()
            for file in (self.target, *parts_of(self.target)) if append else ():
                shutil.copyfile(file, self._staged.with_name(file.name))
            layer = self.destination.layer
            write_features(self._staged, self.features, progress, layer=layer, append=append)
        elif self.path != self._staged:
            convert_raster(self.path, self._staged, self._driver)
        self._staging.remove(self._side_files)


class DatabaseLayer(Output):
    """A layer or raster in a GeoPackage or SQLite file, whose other layers stay."""

    def __init__(
        self, destination: Destination, holds: Holds, staging: Staging, driver: str
    ) -> None:
        super().__init__(destination, holds, staging)
        self.path = self._working_raster()  # This also tries the folder.
        self.places = [Place(self.target, destination.layer)]
        self._try_format(driver)

    def check(self) -> None:
        if not databases.is_database(self.target):
            super().check()
            return
        databases.check_writable(self.target)
        if self.destination.layer.casefold() in _other_kind(self.target, self.holds):
            raise InputError(
                f"{self.target} has a layer {self.destination.layer} of another kind, which would "
                "be lost. Choose another name for the output."
            )

    def stage(self, progress: Progress) -> None:
        self._staging.change(self.target, lambda copy: self._write(copy, progress))

    def delivered(self) -> Path | str:
        """Name the layer in the result, unless the file's name is enough."""
        layer, tables = self.destination.layer, databases.raster_tables(self.target)
        if layer != self.target.stem or len(tables) + len(layer_names(self.target)) > 1:
            form = "GPKG:{}:{}" if self.holds.is_raster else "{}|layername={}"
            return form.format(self.target, layer)
        return self.target

    def _write(self, copy: Path, progress: Progress) -> None:
        layer, append = self.destination.layer, bool(self.destination.append)
        if self.features:
            write_features(copy, self.features, progress, layer=layer, append=append)
        else:
            convert_raster(self.path, copy, "GPKG", layer)
            copy.with_name(copy.name + ".aux.xml").unlink(missing_ok=True)


class Folder(Output):
    """A folder of files. Of those that are there, it replaces only the `replaceable`.

    A file that is there with the same content stays as it is. If one has another, all the new
    files go to a sub-folder.
    """

    def __init__(
        self, destination: Destination, staging: Staging, replaceable: Pattern[str]
    ) -> None:
        super().__init__(destination, Holds.FOLDER, staging)
        if self.target.is_file():
            raise InputError(f"The output {self.target} is a file. Choose a folder.")
        self.path = staging.folder(self.target)
        files = self.target.iterdir() if self.target.is_dir() else ()
        self._earlier = {f: side_files(f, []) for f in files if replaceable.fullmatch(f.name)}
        self.places = [Place(f) for file, sides in self._earlier.items() for f in (file, *sides)]

    def stage(self, progress: Progress) -> None:
        names = sorted(path.name for path in self.path.iterdir())
        asked = self.target
        if taken := self._taken(asked, names):
            folders = (asked / f"landlore_{number}" for number in itertools.count(1))
            self.target = next(f for f in folders if not f.is_file() and not self._taken(f, names))
            self._staging.redirect(self.path, self.target)
            progress.warn(f"{taken} is already there, so the new files are in {self.target}.")
        if kept := self._others(self.target, names):
            progress.note(f"{len(kept)} files were already in {self.target}, and were left alone.")
        for file in kept:
            (self.path / file.name).unlink()
        if taken:
            return
        new = [asked / name for name in names]
        for file in self._earlier.keys() & new:
            self._staging.remove(self._earlier[file])
        if left := sorted(self._earlier.keys() - new):
            progress.warn(
                f"{self.target} also holds files of an earlier run, such as {left[0].name}. They "
                "are no part of this result."
            )

    def _others(self, folder: Path, names: list[str]) -> list[Path]:
        """Return the files of these names in a folder that may not be replaced."""
        files = (folder / name for name in names)
        return [file for file in files if file.exists() and Place(file) not in self.places]

    def _taken(self, folder: Path, names: list[str]) -> Path | None:
        """Return the first of those that differs from the new file of its name."""
        others = self._others(folder, names)
        return next((old for old in others if not same_content(self.path / old.name, old)), None)


def open_output(
    name: str, destination: Destination, holds: Holds, staging: Staging, others: Sequence[Output]
) -> Output:
    """Return the output for a file. `others` are those that the job has already."""
    driver, path = "", destination.path
    if holds.is_features:
        destination = replace(destination, path=path if path.suffix else path.with_suffix(".gpkg"))
        driver = vector_driver(destination.path)
    elif holds.is_raster:
        driver = raster_driver(path, destination.driver)
    if driver not in DATABASES:
        return WholeFile(destination, holds, staging, driver)
    path, layer = destination.path, databases.table_name(destination.layer or destination.path.stem)
    taken = layer.casefold() in _other_kind(path, holds) or any(
        place.overlaps(Place(path, layer)) for other in others for place in other.places
    )
    if taken and not destination.layer:
        layer = f"{layer}_{name}"
    return DatabaseLayer(replace(destination, layer=layer), holds, staging, driver)


def refuse_overlap(output: Output, others: Iterable[Output]) -> None:
    """Refuse an output that would write where another one does."""
    for other in others:
        for place in output.places:
            if any(map(place.overlaps, other.places)):
                raise InputError(
                    f"Two outputs would both write {_describe(place)}. Give each its own name."
                )


def refuse_inputs(output: Output, inputs: Iterable[Place]) -> None:
    """Refuse an output that would change one of the `inputs`."""
    for read in inputs:
        for place in filter(read.overlaps, output.places):
            # Without the name of a layer, the output stands for the whole file, as the input does.
            if place.layer != place.file.stem and not any(map(place.overlaps, _layers_read(read))):
                continue
            what = _describe(place)
            if place.file != output.target:
                what = f"{output.target} would replace {place.file.name}, which"
            raise InputError(f"The output {what} is also an input. Choose another name for it.")


def first_layer(place: Place, *, raster: bool) -> Place:
    """Return the layer that is opened from a database when none is named; else the same place."""
    if place.layer or not databases.is_database(place.file):
        return place
    names = databases.raster_tables(place.file) if raster else layer_names(place.file)
    return Place(place.file, names[0] if names else place.file.stem)


def _layers_read(place: Place) -> list[Place]:
    return [first_layer(place, raster=True), first_layer(place, raster=False)]


def _other_kind(database: Path, holds: Holds) -> list[str]:
    """Return the names of the vector layers for a raster, and the reverse."""
    if not databases.is_database(database):
        return []
    names = layer_names(database) if holds.is_raster else databases.raster_tables(database)
    return [name.casefold() for name in names]


def _describe(place: Place) -> str:
    named = place.layer and place.layer != place.file.stem
    return f"{place.file} (layer {place.layer})" if named else str(place.file)
