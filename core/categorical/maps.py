"""MCP on rasters: maps from a fitted model, prior rasters, training images and lattices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..geo.projection import Projection
from ..io.legend import Legend
from ..io.outputgrid import OutputGrid
from ..io.rasters import Raster
from ..progress import QUIET, Progress
from .bivariate import Bivariate, check_class_count
from .image import from_image
from .mcp import MCP
from .observations import class_key
from .path import Lattice
from .rule import gini
from .simulation import NO_CLASS

MAX_IMAGE_CELLS = 100_000_000


@dataclass(frozen=True)
class Mapper:
    """Gives the class, probabilities and Gini index; `bands` are the prior's, class by class."""

    fitted: MCP
    bands: list[int]
    progress: Progress

    def __call__(self, xy: np.ndarray, prior: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        prior = None if prior is None else prior[:, self.bands]
        probability = self.fitted.predict_proba(xy, prior, self.progress).astype(np.float32)
        return self.fitted.classes_[probability.argmax(axis=1)], probability, gini(probability.T)


class Prior:
    """A class-probability raster, whose `bands` are those of the legend's classes in turn."""

    def __init__(
        self, raster: Raster, legend: Legend, projection: Projection, progress: Progress
    ) -> None:
        self.bands = _bands(raster, legend, progress)
        self._raster, self._projection, self._progress = raster, projection, progress

    def at(self, xy: np.ndarray, name: str) -> np.ndarray:
        """Return the (n, classes) prior at planar points, which are called `name`."""
        values = self._raster.sample(self._projection.unproject(xy), self._projection.crs)[
            :, self.bands
        ]
        if (values < 0).any():
            raise InputError(
                f"{self._raster.label} holds negative values, so it is no raster of class "
                "probabilities. If they mark missing cells, set them as NoData."
            )
        if count := np.count_nonzero(~(values.sum(axis=1) > 0)):
            self._progress.warn(
                f"{self._raster.label} has no probabilities at {count:,} of {name}. Wherever it "
                "has none, the classes' overall shares stand in."
            )
        return values


def _bands(prior: Raster, legend: Legend, progress: Progress) -> list[int]:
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


def cell_steps(output_grid: OutputGrid, progress: Progress) -> np.ndarray:
    """Return the planar (east, north) offsets of the next row and the next column, as (2, 2)."""
    grid = output_grid.grid

    def at(row: float) -> np.ndarray:
        rows, columns = np.array([[0.5, -0.5, 0, 0], [0, 0, 0.5, -0.5]])
        xy = output_grid.projection.project(
            grid.locate(row + rows, grid.columns / 2 + columns), grid.crs
        )
        return xy[::2] - xy[1::2]

    first, last = (np.hypot(*at(row)[1]) for row in (0.5, grid.rows - 0.5))
    if not 0.8 < first / last < 1.25:
        progress.warn(
            "The cells differ in width by more than a fifth from north to south, and all were "
            "taken to be like those in the middle. For true distances, use a projected CRS."
        )
    # Rounding keeps equally near cells equally near, however large the coordinates are.
    steps = at(grid.rows / 2).astype(np.float32).astype(float)
    return np.where(np.abs(steps) < 1e-6 * np.abs(steps).max(), 0, steps)


def from_raster(
    raster: Raster, directions: int, progress: Progress = QUIET
) -> tuple[Bivariate, Legend, Projection]:
    """Return the bivariate probabilities of a training image, its legend and its plane."""
    grid = raster.grid
    grid.check_size(raster.label, MAX_IMAGE_CELLS)
    if raster.band_count in (3, 4) and not any(raster.descriptions):
        raise InputError(f"{raster.label} looks like a colour picture, not one band of classes.")
    if raster.band_count > 1:
        progress.note(f"Only the first band of {raster.label} was used.")
    found = np.empty(0)
    for rows in grid.blocks():
        progress.check()
        values = raster.read(rows)
        found = np.union1d(found, values[np.isfinite(values)])
        if (found % 1).any():
            raise InputError(f"{raster.label} holds fractions, so it is not a map of classes.")
        check_class_count(len(found), raster.label)
    if not len(found):
        raise InputError(f"{raster.label} holds nothing but NoData.")
    image = np.empty(grid.shape, np.uint8)
    for rows in grid.blocks():
        progress.check()
        values = raster.read(rows)
        image[rows] = np.where(np.isfinite(values), np.searchsorted(found, values), NO_CLASS)
    legend = raster.legend.of(found)
    projection = Projection.around(grid.corners, grid.crs, raster.label)
    steps = cell_steps(OutputGrid(grid, projection), progress)
    return from_image(image, tuple(legend.names), steps, directions, progress), legend, projection


def lattice_of(
    output_grid: OutputGrid, xy: np.ndarray, codes: np.ndarray, progress: Progress
) -> tuple[Lattice, np.ndarray]:
    """Put planar points (n, 2) on the frame's cells; return the lattice and its data's codes."""
    position = np.column_stack(output_grid.position(xy)) if len(xy) else np.empty((0, 2))
    # A point on the grid's far edge belongs to the last cell.
    position -= (position == output_grid.grid.shape) * 0.5
    placed = np.flatnonzero((np.abs(position) < 1e9).all(axis=1))
    central = placed[np.argsort(np.hypot(*(position[placed] % 1 - 0.5).T), kind="stable")]
    cells, codes = np.floor(position[central]).astype(np.int64), codes[central]
    _, kept, group = np.unique(cells @ [1 << 31, 1], return_index=True, return_inverse=True)
    if lost := np.count_nonzero(codes != codes[kept][group]):
        progress.warn(
            f"{lost:,} of the points cannot be honoured, because a point of another class lies "
            "nearer to the centre of the same cell. Smaller cells may separate them."
        )
    return Lattice(output_grid.inside(), cell_steps(output_grid, progress), cells[kept]), codes[
        kept
    ]
