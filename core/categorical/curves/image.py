"""Bivariate probabilities counted on a training image or a simulated map."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...errors import InputError
from ...progress import QUIET, Progress
from .bivariate import Bivariate, check_directions, fit_margins, reversed_lags, with_every_class

IMAGE_DIRECTIONS = 16
MAX_PAIRS = 1_000_000


def count_pairs(image: np.ndarray, classes: int, down: int, right: int) -> np.ndarray:
    """Count the (classes, classes) pairs from each cell to the one so many cells away.

    `image` holds class indices, and any larger number where there is no class. Of a large
    image, evenly spaced rows are counted, except for adjacent cells, whose zeros must be true.
    """
    height, width = image.shape[0] - abs(down), image.shape[1] - abs(right)
    counts = np.zeros((classes + 1) ** 2)
    if height > 0 and width > 0:
        skip = 1 if max(abs(down), abs(right)) < 2 else -(-height * width // MAX_PAIRS)
        first = image[max(-down, 0) :, max(-right, 0) :][:height:skip, :width]
        second = image[max(down, 0) :, max(right, 0) :][:height:skip, :width]
        rows = max(MAX_PAIRS // width, 1)
        for top in range(0, len(first), rows):
            pairs = np.minimum(first[top : top + rows], classes).astype(np.uint16) * (classes + 1)
            pairs += np.minimum(second[top : top + rows], classes)
            counts += np.bincount(pairs.ravel(), minlength=len(counts))
    return counts.reshape(classes + 1, -1)[:-1, :-1]


def from_image(
    image: np.ndarray,
    classes: tuple[Any, ...],
    steps: np.ndarray,
    directions: int = 0,
    progress: Progress = QUIET,
) -> Bivariate:
    """Count the pairs of a uint8 image of class indices, up to half its size apart.

    `steps` is (2, 2): the (east, north) offset of the next row, then of the next column.
    A pair of classes that the image never shows at some offset is forbidden there.
    """
    check_directions(directions)
    if min(image.shape) < 4:
        raise InputError("A training image needs at least 4 rows and 4 columns.")
    shares = count_pairs(image, len(classes), 0, 0).diagonal()
    shares = shares / shares.sum()
    lags = _lags(np.hypot(*steps.T), image.shape)

    @functools.cache
    def pairs_at(down: int, right: int) -> np.ndarray:
        progress.check()
        counts = count_pairs(image, len(classes), down, right)
        return counts / max(counts.sum(), 1)

    sectors = directions if directions > 1 else IMAGE_DIRECTIONS
    joint = np.zeros((sectors, len(lags), len(classes), len(classes)))
    for d in range(sectors // 2):
        progress.update(2 * d / sectors)
        angle = 2 * np.pi * d / sectors
        move = np.array([np.sin(angle), np.cos(angle)]) @ np.linalg.inv(steps)
        for index, place in enumerate(np.round(lags[:, None] * move, 6)):
            for corner in np.floor(place) + [(0, 0), (0, 1), (1, 0), (1, 1)]:
                weight = np.prod(1 - np.abs(place - corner))
                if weight > 0:
                    joint[d, index] += weight * pairs_at(*corner.astype(int).tolist())
    joint += reversed_lags(joint)
    if directions == 1:
        joint = joint.mean(axis=0, keepdims=True)
    joint = fit_margins(with_every_class(joint, shares), shares)
    return Bivariate.completed(classes, shares, lags, joint)


def _lags(cell: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return lags that meet the nearest cells exactly, and then grow by about a tenth."""
    reach = max(float((cell * shape).min()) / 2, 2 * float(cell.max()))
    cells = np.unique(np.rint(np.geomspace(1, reach / cell.min(), 36)))
    lags = np.sort([*cells * cell.min(), cell.max(), np.hypot(*cell), 2 * np.hypot(*cell)])
    return lags[np.append(True, lags[1:] > 1.001 * lags[:-1])]
