"""Landlore: probability maps of land, with honest uncertainty, as QGIS Processing tools."""

from __future__ import annotations

from typing import Any

from .core.version import landlore_version

__version__ = landlore_version()


def classFactory(iface: Any) -> Any:
    """Return the plugin; QGIS calls this when it loads Landlore."""
    from .provider import Plugin

    return Plugin()
