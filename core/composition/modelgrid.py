"""The model's coordinates on the cells of an output grid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geo.crs import cell_metres
from ..io.outputgrid import OutputGrid
from ..progress import Progress
from .model.axes import MAX_LATTICE_SIDE


@dataclass(frozen=True)
class ModelGrid:
    """The model's coordinates: along the columns and rows of `output_grid`, from its corner.

    `cell` is the width and height in metres of one cell in the middle of the map. A model cell is
    `factor` of them wide.
    """

    output_grid: OutputGrid
    cell: np.ndarray
    factor: int

    @classmethod
    def over(
        cls, output_grid: OutputGrid, observed: np.ndarray, planar: np.ndarray, progress: Progress
    ) -> ModelGrid:
        """Return the coordinates that hold the map and all `planar` places, some `observed`."""
        grid = output_grid.grid
        cell = np.array([sizes[grid.rows // 2] for sizes in cell_metres(grid)])
        if (
            output_grid.projection.geographic
            and abs(np.array(output_grid.position(observed)) % 1 - 0.5).max() < 0.01
        ):
            # These observations stand for whole cells of degrees, which the thesis takes as square.
            sides = np.array([grid.cell_width, grid.cell_height])
            cell = sides * math.sqrt(cell.prod() / sides.prod())
        spanned = np.vstack([np.column_stack(output_grid.position(planar)), (0, 0), grid.shape])
        factor = math.ceil(np.ptp(spanned, axis=0).max() / (MAX_LATTICE_SIDE - 2))
        if factor > 1:
            progress.note(
                f"The map and the points span more than {MAX_LATTICE_SIDE} cells, so the field is "
                f"computed on blocks of {factor} x {factor} cells."
            )
        return cls(output_grid, cell, factor)

    @property
    def model_cell(self) -> np.ndarray:
        return self.cell * self.factor

    @property
    def corners(self) -> np.ndarray:
        """The centres of the first and last cells of the map."""
        grid = self.output_grid.grid
        return np.array([(0.5, 0.5), (grid.columns - 0.5, grid.rows - 0.5)]) * self.cell

    def place(self, planar: np.ndarray) -> np.ndarray:
        """Return the model's coordinates (n, 2) of planar ones."""
        row, column = self.output_grid.position(planar)
        # A point on the edge of a cell must not change sides with the last digit.
        return (np.round(np.column_stack([column, row]), 4) + 1e-5) * self.cell
