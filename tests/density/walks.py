"""Simulated tracks whose range is known."""

import numpy as np
from scipy.signal import lfilter


def wander(times, seed, persistence=0.0):
    """Return positions (n, 2) whose range is a standard normal and whose memory is 1.

    That is an Ornstein-Uhlenbeck process; with a `persistence` it is smoothed over that time.
    The `times` must be multiples of their least step.
    """
    step = np.diff(times).min()
    kept = np.exp(-step)
    rows = np.rint(times / step).astype(int) + int(10 / step)
    noise = np.random.default_rng(seed).normal(size=(rows[-1] + 1, 2))
    path = lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise, axis=0)
    if persistence:
        carried = np.exp(-step / persistence)
        gain = np.sqrt((1 - carried**2) * (1 - kept * carried) / (1 + kept * carried))
        path = lfilter([gain], [1, -carried], path, axis=0)
    return path[rows]
