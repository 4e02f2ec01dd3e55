"""Phrases that several parts of the report use."""

from __future__ import annotations

from ...reporting.words import format_length, format_number


def distance_in_words(distance: float, crs: str) -> str:
    """Return a distance in m or km, or in map units where there is no CRS."""
    return format_length(distance) if crs else f"{format_number(distance)} map units"
