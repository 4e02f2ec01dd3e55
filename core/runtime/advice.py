"""How to install a missing library on this computer. Landlore never installs anything itself."""

from __future__ import annotations

import os
import sys
from pathlib import Path

PIP_NAMES = {"distributed": "dask[distributed]"}


def mend_command(package: str) -> str:
    """Return the command, or the step, that installs `package` for the running Python.

    `package` is "numba", "scipy", "matplotlib" or "distributed". The text has no full stop, so it
    can follow a colon at the end of a message.
    """
    if (Path(sys.prefix) / "conda-meta").is_dir():
        return f"conda install --channel conda-forge {package}"
    if "FLATPAK_ID" in os.environ:
        pip = f"flatpak run --devel --command=pip3 {os.environ['FLATPAK_ID']}"
        return f"{pip} install --user {_requirements(package)}"
    if "OSGEO4W_ROOT" in os.environ:
        if package in PIP_NAMES:
            return f"in the OSGeo4W Shell, run python -m pip install {_requirements(package)}"
        return f"close QGIS, start OSGeo4W Setup, choose Advanced Install and add python3-{package}"
    if sys.prefix == sys.base_prefix == "/usr":
        # These systems keep pip away from their own Python.
        if Path("/etc/debian_version").exists():
            return f"sudo apt-get install python3-{package}"
        if Path("/etc/arch-release").exists():
            return f"sudo pacman -S python-{package}"
    return f'"{_interpreter()}" -m pip install {_requirements(package)}'


def numba_is_safe() -> bool:
    """Return whether numba may be advised.

    QGIS for macOS is signed without the right to run code that is made at run time, so the system
    would end it at the first kernel.
    """
    return sys.platform != "darwin" or (Path(sys.prefix) / "conda-meta").is_dir()


def numba_advice() -> str:
    """Return a sentence on how to get numba, or '' where it is better left alone."""
    return f"To get it: {mend_command('numba')}" if numba_is_safe() else ""


def _requirements(package: str) -> str:
    import numpy

    # GDAL is built for the NumPy that is there, so pip must choose a release that suits it.
    return f'"{PIP_NAMES.get(package, package)}" "numpy=={numpy.__version__}"'


def _interpreter() -> Path:
    """Return the running Python's program. Inside QGIS, `sys.executable` may be QGIS itself."""
    program = Path(sys.executable)
    if program.name.lower().startswith("python"):
        return program
    candidates = (
        program.parent / "python",
        program.parent / "bin" / "python3",
        Path(sys.prefix) / "bin" / "python3",
        Path(sys.prefix) / "python.exe",
    )
    return next((path for path in candidates if path.is_file()), Path("python3"))
