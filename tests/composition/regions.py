"""Simulated Matérn fields of shares on 60 x 60 cells, and their true means over squares."""

import numpy as np
from scipy import fft

from landlore.core.composition import DirichletGMRF

SIDE = 60
CELLS = np.array(list(np.ndindex(SIDE, SIDE)), float)
SQUARE_SIDES = (6, 20, 60)


def true_shares(rng, times):
    """Return shares (times, cells, 3), with a random smoothness, range and memory."""
    smoothness, reach, kept = rng.choice([0.5, 1]), rng.uniform(10, 35), rng.uniform(0.7, 0.95)
    waves = (2 * np.pi * fft.fftfreq(4 * SIDE)) ** 2
    power = (8 * smoothness / reach**2 + waves + waves[:, None]) ** -(smoothness + 1)
    white = rng.normal(size=(times, 3, *power.shape))
    for time in range(1, times):
        white[time] = kept * white[time - 1] + np.sqrt(1 - kept**2) * white[time]
    fields = fft.ifft2(fft.fft2(white) * np.sqrt(power / power.mean())).real[..., :SIDE, :SIDE]
    amounts = np.exp(rng.uniform(0.4, 1) * fields).reshape(times, 3, -1).swapaxes(1, 2)
    return amounts / amounts.sum(axis=2, keepdims=True)


def coverage(sites, times, seed):
    """Return for squares of each side how often their 90% bounds hold the true mean, and how
    often those do that take the cells as independent."""
    rng = np.random.default_rng([sites, times, seed])
    truth, seen = true_shares(rng, times), rng.choice(len(CELLS), sites, replace=False)
    observed = truth[:, seen].reshape(-1, 3)
    observed = observed * np.exp(rng.normal(0, rng.uniform(0.15, 0.4), observed.shape))
    model = DirichletGMRF(1, time_step=1).fit(
        np.tile(CELLS[seen], (times, 1)), observed, np.repeat(range(times), sites), cover=CELLS
    )
    steps = np.arange(times)
    maps, members = model.predict_series(CELLS, steps), []
    for side in SQUARE_SIDES:
        square = (CELLS // side) @ [SIDE, 1]
        members += [
            np.flatnonzero(square == one) for one in np.unique(square)[:: 1 + (side < 10) * 2]
        ]
    found = model.predict_averages([(CELLS[m], np.ones(len(m)), None) for m in members], steps)
    true, centre, width = (
        np.array([part[..., rows].mean(axis=-1) for rows in members])
        for part in (truth.swapaxes(1, 2), maps.mean, maps.upper - maps.lower)
    )
    sides = np.sqrt([len(rows) for rows in members])
    ours = (found.lower <= true) & (true <= found.upper)
    independent = abs(centre - true) < width / 2 / sides[:, None, None]
    return [[held[sides == side].mean() for held in (ours, independent)] for side in SQUARE_SIDES]
