"""Writing the sample data."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

from ..errors import InputError
from ..jobs.job import FileOutput, Job, Result, runs
from ..progress import QUIET, Progress
from ..specs import start as specs
from ..specs.common import SEED
from . import categorical, composition, density, kriging, landchange

_FAMILIES = {
    "density": density,
    "kriging": kriging,
    "categorical": categorical,
    "composition": composition,
    "landchange": landchange,
}


class SampleResult(Result):
    """The `folder` of the sample data, and the `files` in it by family."""

    files: dict[str, list[Path]]


@runs(specs.WRITE_SAMPLE_DATA)
def write_sample_data(
    job: Job,
    folder: FileOutput | None = None,
    *,
    seed: int = SEED.default,
    add_files: Callable[[Path, dict[str, list[Path]]], None] | None = None,
    progress: Progress = QUIET,
) -> SampleResult:
    """Generate a made-up valley of 12 by 9 km, with inputs for every tool. It needs GDAL.

    Examples
    --------
    >>> sample = write_sample_data("valley")
    >>> (sample.folder / "land_use_2020.tif").exists()
    True
    """
    staged = job.path("folder")
    if staged is None:
        raise InputError("Choose a folder for the sample data.")
    files = {}
    for index, (name, family) in enumerate(_FAMILIES.items(), 1):
        progress.stage("Generating the valley")
        files[name] = family.write_sample(staged, seed)
        progress.update(index / (len(_FAMILIES) + 1))
    if add_files:
        add_files(staged, files)
    names = {name: [Path(file.name) for file in group] for name, group in files.items()}
    result = job.finish(SampleResult, files=names)
    result.files = {name: [result.folder / file for file in group] for name, group in names.items()}
    return result
