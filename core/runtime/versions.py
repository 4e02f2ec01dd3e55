"""The oldest releases of the libraries with which Landlore runs."""

from __future__ import annotations

import re

# QGIS for macOS came with NumPy 1.20 and SciPy 1.5 up to 3.40. Its numba 0.50 is done without.
OLDEST = {"numpy": "1.20", "scipy": "1.5", "matplotlib": "3.3", "numba": "0.56"}
OLDEST["distributed"] = "2022.12"  # That of Debian 12.


def too_old(package: str, version: str) -> str:
    """Return the oldest release of `package` that will do if `version` is older, and else ''."""
    return OLDEST[package] if _numbers(version) < _numbers(OLDEST[package]) else ""


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:2]]
