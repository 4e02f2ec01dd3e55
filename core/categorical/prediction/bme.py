"""Full Bayesian maximum entropy (Eq. 10 and 13), which also fits the pairs among neighbours."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ...errors import InputError
from ..curves.bivariate import Bivariate
from .neighbours import Neighbours
from .rule import combine

MAX_TABLE = 2**18
MAX_WORK = 2**31
SWEEPS = 12


def table_size(classes: int, neighbours: int) -> int:
    """Return the number of joint probabilities that are fitted for each target."""
    return classes ** (neighbours + 1)


def check_size(classes: int, neighbours: int, targets: int = 1) -> None:
    """Refuse a table that is too large, or too many of them to fit in about half an hour."""
    size = table_size(classes, neighbours)
    if size > MAX_TABLE:
        raise InputError(
            f"Full BME with {classes} classes and {neighbours} neighbours needs a table of "
            f"{classes}^{neighbours + 1} probabilities for each cell, and its limit is "
            f"{MAX_TABLE:,}. Use fewer neighbours, or MCP."
        )
    if size * targets > MAX_WORK:
        raise InputError(
            f"Full BME with {classes} classes and {neighbours} neighbours has a limit of "
            f"{MAX_WORK // size:,} cells, and {targets:,} were asked for. Use larger cells, "
            "fewer neighbours, or MCP."
        )


def full_bme(model: Bivariate, near: Neighbours, log_prior: np.ndarray) -> np.ndarray:
    """Return (classes, targets) probabilities by iterative proportional fitting."""
    (count, targets), classes = near.codes.shape, len(model.classes)
    east = np.vstack([np.zeros(targets, np.float32), near.east])
    north = np.vstack([np.zeros(targets, np.float32), near.north])
    # The pairs with the target come last in a sweep, so that they hold best.
    margins = {
        (a, b): np.moveaxis(model.at(east[b] - east[a], north[b] - north[a]), 0, -1)
        for a, b in reversed(list(combinations(range(count + 1), 2)))
    }
    table = np.ones((classes,) * (count + 1) + (targets,))
    for _ in range(SWEEPS):
        for (a, b), wanted in margins.items():
            view = table.reshape(classes**a, classes, classes ** (b - a - 1), classes, -1, targets)
            present = np.einsum("aibjcn->ijn", view)
            scale = np.divide(wanted, present, out=np.zeros_like(present), where=present > 1e-280)
            view *= scale[:, None, :, None]
    joint = table[(slice(None), *near.codes, np.arange(targets))]
    joint = joint * np.exp(log_prior) / model.shares[:, None]
    total = joint.sum(axis=0)
    # The model may hold the neighbours themselves impossible; MCP can still answer then.
    fallback = combine(log_prior, model.lift(near.east, near.north, near.codes), None)
    return np.divide(joint, total, out=fallback.astype(float), where=total > 0)
