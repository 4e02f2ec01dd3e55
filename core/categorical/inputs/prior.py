"""Matching the bands of a raster of prior probabilities to the classes."""

from __future__ import annotations

from ...errors import InputError
from ...io.legend import Legend
from ...io.rasters import Raster
from ...progress import Progress
from ..observations import class_key


def prior_bands(prior: Raster, legend: Legend, progress: Progress) -> list[int]:
    """Return the band of each class: by the bands' descriptions if they name all, else in order."""
    described = [class_key(text) for text in prior.descriptions]
    for spell in (legend.names.__getitem__, legend.label, str):
        keys = [class_key(spell(code)) for code in legend.names]
        if all(described.count(key) == 1 for key in keys):
            if others := [t for t, key in zip(prior.descriptions, described) if key not in keys]:
                progress.warn(
                    f"No point has the class {', '.join(others)} of {prior.label}: left out."
                )
            return [described.index(key) for key in keys]
    names = ", ".join(legend.names.values())
    if prior.band_count != len(legend.names):
        raise InputError(
            f"{prior.label} has {prior.band_count} band(s), and a prior needs one with the "
            f"probability of each of the {len(legend.names)} classes: {names}."
        )
    say = progress.warn if any(described) else progress.note
    say(f"The bands of {prior.label} are not named after the classes, and were taken as {names}.")
    return list(range(prior.band_count))
