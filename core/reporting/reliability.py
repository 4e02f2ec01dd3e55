"""The figure that shows whether stated probabilities come true."""

from __future__ import annotations

from typing import Any

import numpy as np

from .words import plain_label


def draw_reliability(
    axes: Any,
    stated: np.ndarray,
    observed: np.ndarray,
    labels: tuple[str, str] = ("Stated probability", "Share that came true"),
    title: str = "",
) -> None:
    """Draw `observed` (k,) against `stated` (k,), beside the line on which they would agree."""
    top = min(1.0, 1.05 * float(np.nanmax([*stated, *observed, 1e-6])))
    axes.plot([0, top], [0, top], color="#999999", linewidth=1, linestyle="--")
    axes.plot(stated, observed, "o-", color="#117733", markersize=4, clip_on=False)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel=labels[0], ylabel=labels[1])
    axes.set_title(plain_label(title), fontsize=10)
