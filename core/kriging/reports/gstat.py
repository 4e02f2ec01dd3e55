"""A variogram in the notation of R's gstat, which most who krige can read."""

from __future__ import annotations

import numpy as np

from ..variograms.variogram import Variograms

_MODELS = {"exponential": "Exp", "gaussian": "Gau", "matern": "Mat", "spherical": "Sph"}


def as_vgm(variogram: Variograms) -> str:
    """Return the call of `vgm` that makes the first of these variograms."""
    call = ""
    for one in variogram.structures:
        scale, more = 1.0, ""
        if one.shape == "matern":
            scale, more = np.sqrt(2 * one.smoothness[0]), f", kappa = {_plain(one.smoothness[0])}"
        if (ratio := _plain(one.minor[0] / one.major[0])) != "1":
            more += f", anis = c({one.azimuth[0]:.2f}, {ratio})"
        more += f", add.to = {call}" if call else f", nugget = {_plain(one.nugget[0])}"
        call = f'vgm(psill = {_plain(one.sill[0])}, model = "{_MODELS[one.shape]}", '
        call += f"range = {_plain(one.major[0] / scale)}{more})"
    return call


def _plain(number: float) -> str:
    """Four digits, in a form that R reads. The trace of a nugget that was fixed at 0 is dropped."""
    return np.format_float_positional(round(number, 30), 4, False, fractional=False, trim="-")
