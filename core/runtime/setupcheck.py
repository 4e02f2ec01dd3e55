"""Find out which libraries Landlore has on this computer, and whether they work."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..errors import InputError
from . import blas, jit
from .advice import mend_command, numba_is_safe
from .cluster import install_command, use_cluster
from .versions import too_old

MEMORY_MAP = Path("/proc/self/maps")


@dataclass(frozen=True)
class Check:
    """What was found of one thing. `problem` and `cure` are empty if all is well."""

    name: str
    found: str
    problem: str = ""
    cure: str = ""


def check_libraries() -> list[Check]:
    """Return the state of the libraries that the tools compute and draw with."""
    return [
        _numpy(),
        _library("SciPy", "scipy.spatial", "Most tools cannot run without SciPy."),
        _library("Matplotlib", "matplotlib.figure", "Reports have no figures without Matplotlib."),
        _numba(),
    ]


def check_cluster(address: str) -> Check:
    """Return whether the Dask cluster at `address`, if there is one, can take work."""
    if not address.strip():
        found = "none is set, so the tools run on this computer"
        with suppress(ImportError):
            found += f". The computers of a cluster would need: {install_command()}"
        return Check("Dask cluster", found)
    try:
        with use_cluster(address) as threads:
            version = import_module("distributed").__version__
            return Check("Dask cluster", f"{address}, with {threads} threads (Dask {version})")
    except InputError as error:
        return Check("Dask cluster", f"{address} cannot be used", str(error))


def _library(name: str, module: str, loss: str) -> Check:
    package = module.partition(".")[0]
    if find_spec(package) is None:
        return Check(name, "not installed", loss, mend_command(package))
    try:
        import_module(module)
    except Exception as error:  # A library built for another NumPy raises all sorts.
        problem = (
            f"{loss} It is installed but does not load ({type(error).__name__}: {error}). The "
            f"usual cause is a NumPy that pip put in place of the one that came with QGIS. The "
            f"one in use is {np.__version__}, in {Path(np.__file__).parent}."
        )
        cure = f"remove any NumPy or {name} that was added with pip, then {mend_command(package)}"
        return Check(name, "does not load", problem, cure)
    version = import_module(package).__version__
    least = too_old(package, version)
    return _outdated(name, version, least) if least else Check(name, version)


def _numpy() -> Check:
    if least := too_old("numpy", np.__version__):
        return _outdated("NumPy", np.__version__, least)
    if not blas.numpy_has_blas():
        return Check("NumPy", f"{np.__version__}, built without BLAS; SciPy's is used instead")
    loaded = MEMORY_MAP.read_text(errors="replace") if MEMORY_MAP.exists() else ""
    # Debian and Ubuntu keep the reference BLAS in this folder, and the fast ones in others.
    if re.search(r"-gnu/blas/libblas\.so", loaded):
        problem = "NumPy uses the reference BLAS, which makes kriging and shares much slower."
        cure = "sudo apt-get install libopenblas0-pthread"
        return Check("NumPy", f"{np.__version__}, with slow linear algebra", problem, cure)
    return Check("NumPy", np.__version__)


def _numba() -> Check:
    loss = "The tools give the same results without numba, but some are slower."
    if not jit.jit_wanted():
        # The setting exists because loading numba crashes some builds of QGIS.
        cure = 'tick "Compile with numba" in Landlore\'s Processing settings, and make sure that '
        return Check("numba", "turned off", loss, cure + "the variable LANDLORE_JIT is not 0")
    check = _library("numba", "numba", loss)
    if not check.problem:
        problem = jit.numba_problem()
        if not problem:
            return Check("numba", f"{check.found}; compiling works")
        cure = 'untick "Compile with numba" in Landlore\'s Processing settings, or update numba'
        check = Check("numba", f"{check.found}, but {problem}", f"{loss} Here {problem}.", cure)
    if not numba_is_safe():
        return Check("numba", f"{check.found}; the tools do without it, as macOS may not allow it")
    return check


def _outdated(name: str, version: str, least: str) -> Check:
    problem = f"Landlore needs {name} {least} or later, and this is {version}."
    return Check(name, f"{version}, which is too old", problem, "install a newer QGIS")
