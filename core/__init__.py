"""Landlore's methods, from files or arrays to files or arrays. Nothing here needs QGIS."""

from .errors import Cancelled, InputError
from .progress import Listener, Progress

__all__ = ["Cancelled", "InputError", "Listener", "Progress"]
