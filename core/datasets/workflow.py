"""Writing the sample data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable

from ..errors import InputError
from ..jobs.job import FileOutput, Holds, Job, Result
from ..progress import QUIET, Progress
from . import categorical, composition, density, kriging, landchange

_FAMILIES = {
    "density": density,
    "kriging": kriging,
    "categorical": categorical,
    "composition": composition,
    "landchange": landchange,
}


@dataclass(frozen=True)
class SampleResult(Result):
    """The `folder` of the sample data, and the `files` in it by family."""

    folder: Path
    files: dict[str, list[Path]]


def write_sample_data(
    folder: FileOutput | None = None,
    *,
    seed: int = 1,
    add_files: Callable[[Path, dict[str, list[Path]]], None] | None = None,
    progress: Progress = QUIET,
) -> SampleResult:
    """Generate a made-up valley of 12 by 9 km, with inputs for every tool. It needs GDAL.

    Parameters
    ----------
    folder : path
        Where to write. Files of others that are already there are never replaced.
    seed : int
        The same seed gives the same valley.
    add_files : function, optional
        Is given the folder being written and its files by family, to add more that arrive with
        them. The QGIS tool adds its project in this way.
    progress : Progress
        Receives progress and messages, and can cancel.

    Examples
    --------
    >>> sample = write_sample_data("valley")
    >>> (sample.folder / "land_use_2020.tif").exists()
    True
    """
    with Job(locals(), {"folder": Holds.FOLDER}) as job:
        staged = job.path("folder")
        if staged is None:
            raise InputError("Choose a folder for the sample data.")
        files = {}
        for index, (name, family) in enumerate(_FAMILIES.items(), 1):
            job.progress.stage("Generating the valley")
            files[name] = family.write_sample(staged, seed)
            job.progress.update(index / (len(_FAMILIES) + 1))
        if add_files:
            add_files(staged, files)
        names = {name: [Path(file.name) for file in own] for name, own in files.items()}
        result = job.finish(SampleResult, files=names)
    moved = {name: [result.folder / file for file in own] for name, own in names.items()}
    return replace(result, files=moved)
