"""Colour scales, shared by a layer on the canvas and its map in the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .words import format_number

VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
HEAT = ("#ffffe5", "#fee391", "#fe9929", "#cc4c02", "#662506")
DIVERGING = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")

_ROUND_CHANCES = [step * 10.0**power for power in range(-6, 0) for step in (1, 2, 5)] + [1.0]
_CUT = 0.005  # Of the values, at each end, that may lie beyond a fitted scale.


@dataclass(frozen=True)
class ColourScale:
    """Colours spread evenly over the ascending `levels`, and blended between them.

    Two levels make a linear scale. More make an uneven one, whose legend names each level.
    `label` says what is shown. Legends give values times `factor`, followed by `unit`.
    """

    colours: Sequence[str]
    levels: Sequence[float]
    label: str = ""
    factor: float = 1.0
    unit: str = ""

    @classmethod
    def of_probabilities(
        cls, values: np.ndarray, colours: Sequence[str] = HEAT, label: str = "Probability"
    ) -> ColourScale:
        """Return a scale in percent that uses all its colours, however small the `values` are."""
        values = values[values > 0]
        middle, high = np.quantile(values, [0.5, 1 - _CUT]) if len(values) else (0.5, 1.0)
        top = int(np.searchsorted(_ROUND_CHANCES, min(high, 1.0)))
        levels = [_ROUND_CHANCES[top]]
        if middle < levels[0] / 5:
            levels = _ROUND_CHANCES[max(top - 5, 0) : top + 1]
        return cls(colours, (0.0, *levels), label, 100, "%")

    @classmethod
    def over(
        cls,
        values: np.ndarray,
        colours: Sequence[str] = VIRIDIS,
        label: str = "",
        *,
        low: float | None = None,
        high: float | None = None,
    ) -> ColourScale:
        """Return the linear scale from `low` to `high`; by default over 99% of `values`."""
        values = values[np.isfinite(values)]
        bottom, top = np.quantile(values, [_CUT, 1 - _CUT]) if len(values) else (0.0, 0.0)
        bottom, top = float(bottom if low is None else low), float(top if high is None else high)
        return cls(colours, (bottom, top if top > bottom else bottom + (abs(bottom) or 1.0)), label)

    def reading(self, value: float) -> str:
        """Return a value as a legend gives it."""
        space = "" if self.unit[:1] in "%" else " "
        return f"{format_number(value * self.factor)}{space}{self.unit}"

    def position(self, values: np.ndarray) -> np.ndarray:
        """Return where each value lies along the colours, from 0 to 1."""
        return np.interp(values, self.levels, np.linspace(0, 1, len(self.levels)))

    def stops(self) -> list[tuple[float, str]]:
        """Return the ascending values between which the colour is linear, with their colours."""
        shares, places = (np.linspace(0, 1, len(row)) for row in (self.colours, self.levels))
        at = shares if len(self.levels) == 2 else places
        channels = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours]).T
        mixed = np.rint([np.interp(at, shares, channel) for channel in channels]).astype(np.uint8)
        values = np.interp(at, places, self.levels).tolist()
        return [(value, "#" + bytes(colour).hex()) for value, colour in zip(values, mixed.T)]
