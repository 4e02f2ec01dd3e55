"""What likelihoods need of a matrix's triangular factor."""

from __future__ import annotations

import numpy as np


def log_diagonal(matrix: np.ndarray) -> np.ndarray:
    """Return the logarithms of a diagonal, with the same last digits in every run.

    For a view with gaps, older NumPy picks one of two routines by where the result happens to lie
    in memory. Chains magnify that difference until a seed no longer fixes the maps.
    """
    return np.log(matrix.diagonal().copy())
