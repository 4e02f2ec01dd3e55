"""Landlore: probability maps of land, with honest uncertainty, as QGIS Processing tools."""

from __future__ import annotations

import sys
from typing import Any

# QGIS imports this file anew after an upgrade, but forgets only the modules that its hook saw.
for _stale in [name for name in sys.modules if name.startswith(f"{__name__}.")]:
    del sys.modules[_stale]

from .core.version import landlore_version  # noqa: E402

__version__ = landlore_version()


def classFactory(iface: Any) -> Any:
    """Return the plugin; QGIS calls this when it loads Landlore."""
    from .provider import Plugin

    return Plugin()
