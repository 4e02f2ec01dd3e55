"""What a map says of a threshold: how much land is above it, and where that is sure."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geo.crs import cell_metres
from ...geo.vectors import polygonise
from ...io.features import MULTIPOLYGON, Features
from ...io.outputgrid import OutputGrid
from ...progress import Progress
from ...stats.support import preview_centres
from ..slices import Slice
from .above import Amount, area_above
from .variance import SumVariance

VERDICTS = ("below", "unsure", "above")
HECTARE = 1e4
_CHANCES = (0.05, 0.95)  # Between these, the 90% interval holds the threshold.


def verdicts(chances: np.ndarray) -> np.ndarray:
    """Return 1 to 3 for the VERDICTS on `chances` of exceeding the threshold, and 0 for NaN."""
    return np.isfinite(chances).view(np.uint8) + (chances >= _CHANCES[0]) + (chances > _CHANCES[1])


class Tally:
    """Sums up the chances of k slices on the cells of `grid`, block by block.

    `expected` (k,) are the hectares above the threshold, and `hectares` (k, 3) those of each
    verdict. With `traced`, the verdicts' cells are kept.
    """

    def __init__(self, grid: OutputGrid, slices: int, *, traced: bool) -> None:
        self._grid = grid
        self._cell_hectares = np.multiply(*cell_metres(grid.grid)) / HECTARE
        self._cells = np.zeros((slices, *grid.grid.shape), np.uint8) if traced else None
        self.expected, self.hectares = np.zeros(slices), np.zeros((slices, len(VERDICTS)))

    def add(self, rows: slice, chances: np.ndarray) -> None:
        """Take the `chances` (k, rows, columns), which are NaN where land does not count."""
        codes, hectares = verdicts(chances), self._cell_hectares[rows]
        self.expected += np.nansum(chances, axis=2, dtype=float) @ hectares
        for code, total in enumerate(self.hectares.T, 1):
            total += np.count_nonzero(codes == code, axis=2) @ hectares
        if self._cells is not None:
            self._cells[:, rows] = codes

    def amount(
        self, number: int, one: Slice, preview: np.ndarray, threshold: float, progress: Progress
    ) -> Amount:
        """Return the hectares above in one slice. The `preview` of its chances gives the range."""
        counted, grid = np.isfinite(preview), self._grid
        total, places = self.hectares[number].sum(), preview_centres(grid)[counted]
        areas = grid.preview(np.broadcast_to(self._cell_hectares[:, None], grid.grid.shape))[
            counted
        ]
        areas *= total / (areas.sum() or 1.0)
        chances, slopes = preview[counted].astype(float), partial(_slopes, one, places, progress)
        variance = SumVariance(one.fitted)
        spread = area_above(variance, places, areas, chances, threshold, slopes, progress)
        return Amount(float(self.expected[number]), spread.deviation, float(total))

    def features(self, number: int, progress: Progress) -> Features:
        """Return a multipolygon for each verdict that occurs in one slice."""
        grid, hectares = self._grid.grid, self.hectares[number]
        cells = np.zeros(grid.shape) if self._cells is None else self._cells[number]
        shapes, found = polygonise(cells, grid, len(VERDICTS), progress), np.flatnonzero(hectares)
        rows = [(VERDICTS[code], hectares[code]) for code in found]
        fields = [("verdict", str), ("hectares", float)]
        return Features(fields, rows, [shapes[code] for code in found], MULTIPOLYGON, grid.crs)


def _slopes(one: Slice, places: np.ndarray, progress: Progress, rows: np.ndarray) -> np.ndarray:
    covariates = one.data.covariates_at(places[rows])
    if not covariates.size:
        return covariates
    found = one.fitted.predict(places[rows], covariates, progress.still())
    return np.nan_to_num(found.errors.slopes)
