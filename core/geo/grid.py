"""Where the cells of a raster lie."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..runtime.parallel import chunks

MAX_CELLS = 1_000_000_000
BLOCK_CELLS = 1 << 20


@dataclass(frozen=True)
class Grid:
    """A lattice of cells: GDAL's six-number geotransform, its size, and its CRS as WKT or ''."""

    transform: tuple[float, ...]
    rows: int
    columns: int
    crs: str = ""

    @classmethod
    def north_up(
        cls, left: float, top: float, cell_size: float, rows: int, columns: int, crs: str = ""
    ) -> Grid:
        """Return a grid of square cells whose first row is the northernmost."""
        return cls((left, cell_size, 0.0, top, 0.0, -cell_size), rows, columns, crs)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def cell_width(self) -> float:
        return math.hypot(self.transform[1], self.transform[4])

    @property
    def cell_height(self) -> float:
        return math.hypot(self.transform[2], self.transform[5])

    @property
    def cell_area(self) -> float:
        """The area of one cell in square map units."""
        return abs(self.transform[1] * self.transform[5] - self.transform[2] * self.transform[4])

    @property
    def corners(self) -> np.ndarray:
        """The four outer corners as (4, 2) map coordinates."""
        return self.locate(
            np.array([0, 0, 1, 1]) * self.rows, np.array([0, 1, 1, 0]) * self.columns
        )

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top."""
        (left, bottom), (right, top) = self.corners.min(axis=0), self.corners.max(axis=0)
        return float(left), float(bottom), float(right), float(top)

    def locate(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Return (..., 2) map coordinates of cell positions; a cell's centre is at index + 0.5."""
        x, x_column, x_row, y, y_column, y_row = self.transform
        return np.stack(
            [x + column * x_column + row * x_row, y + column * y_column + row * y_row], axis=-1
        )

    def position(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the fractional row and column of (n, 2) map coordinates; `locate` inverted."""
        x, x_column, x_row, y, y_column, y_row = self.transform
        column, row = np.linalg.solve([[x_column, x_row], [y_column, y_row]], (xy - [x, y]).T)
        return row, column

    def centres(self, rows: slice = slice(None)) -> np.ndarray:
        """Return the centres of the cells in `rows` as (cells, 2), row by row."""
        row = np.arange(*rows.indices(self.rows))[:, None] + 0.5
        return self.locate(row, np.arange(self.columns) + 0.5).reshape(-1, 2)

    def window(self, rows: slice, columns: slice = slice(None)) -> Grid:
        """Return the grid of some of the rows and columns."""
        top, bottom, _ = rows.indices(self.rows)
        left, right, _ = columns.indices(self.columns)
        x, y = self.locate(np.array(top), np.array(left)).tolist()
        transform = (x, *self.transform[1:3], y, *self.transform[4:])
        return Grid(transform, bottom - top, right - left, self.crs)

    def moved(self, east: float, north: float = 0.0) -> Grid:
        """Return the same cells, farther along x and y."""
        return replace(self, transform=tuple(np.add(self.transform, (east, 0, 0, north, 0, 0))))

    def blocks(self, cells: int | None = None, parts: int = 1) -> list[slice]:
        """Cut the grid into strips of whole rows of about `cells` cells, and each into `parts`."""
        return chunks(self.rows, max(1, (cells or BLOCK_CELLS) // parts // self.columns))

    def coincides(self, other: Grid) -> bool:
        """Return whether the cells agree to a thousandth of their size, CRS aside."""
        tolerance = 1e-3 * min(self.cell_width, self.cell_height)
        return self.shape == other.shape and np.abs(self.corners - other.corners).max() < tolerance

    def refuse_apart(
        self, name: str, other: str, corners: np.ndarray, hint: str = ""
    ) -> InputError:
        """Return the refusal of a layer with these `corners` (n, 2), which misses this grid."""
        covers = "x {0:.8g}..{2:.8g}, y {1:.8g}..{3:.8g}".format
        return InputError(
            f"{other} does not overlap {name}: it covers "
            f"{covers(*corners.min(axis=0), *corners.max(axis=0))}, and {name} "
            f"{covers(*self.bounds)}.{hint} Check its CRS."
        )

    def check_size(self, name: str, limit: int = MAX_CELLS) -> None:
        """Refuse a grid of more than `limit` cells."""
        if self.size > limit:
            raise InputError(
                f"{name} has {self.rows:,} x {self.columns:,} = {self.size:,} cells, and the limit "
                f"is {limit:,}. Use larger cells or a smaller extent."
            )
