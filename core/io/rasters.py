"""Reading rasters block by block, with every kind of NoData as NaN."""

from __future__ import annotations

import copy
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Callable, NamedTuple, Union

import numpy as np

from ..geo.crs import crs_of, is_geographic, reference, reproject, same_crs
from ..geo.datums import chosen_pipeline
from ..geo.gdalcalls import cancellable, gdal, gdal_errors
from ..geo.grid import Grid
from ..geo.misplaced import swap_hint
from ..progress import QUIET, Progress
from . import netcdf
from .legend import Legend
from .storedlegend import stored_legend

# The ends of the float32 range mark NoData even in files that forgot to say so, and so does
# whatever resampling has blended with them.
_HUGE = 1e25
# GDAL would otherwise keep what it has read, up to a twentieth of the machine's memory.
_CACHED_CELLS = 1 << 23
_MAX_PACKED_BANDS = 8
_BY_BAND = ["INTERLEAVE=BAND", "BIGTIFF=IF_SAFER", "COMPRESS=DEFLATE", "ZLEVEL=1"]
_WARP_OPTIONS = ["INIT_DEST=NO_DATA", "UNIFIED_SRC_NODATA=NO", "WRITE_FLUSH=YES"]


class Span(NamedTuple):
    """A range of values. An open end is infinite."""

    low: float
    high: float
    with_low: bool = True
    with_high: bool = True

    def holds(self, values: np.ndarray) -> np.ndarray:
        above = values >= self.low if self.with_low else values > self.low
        return above & (values <= self.high if self.with_high else values < self.high)


class NoData(NamedTuple):
    """What a layer masks in a band: `spans` of scaled values, and the file's own value or not."""

    spans: Sequence[Span] = ()
    of_file: bool = True


class Raster:
    """An open raster file. Use it from one thread only.

    `path` may end in `|option:NAME=VALUE`, as in QGIS. `name` is what the user calls it. `crs`,
    `legend` and `nodata` (by band, counted from 0) carry what the user has set on the layer, and
    take precedence over the file. `location` is the text from which `open_raster` gives the same
    values again, or '' if there is none.
    """

    def __init__(
        self,
        path: str | Path,
        name: str = "",
        *,
        crs: str = "",
        legend: Legend | None = None,
        nodata: Mapping[int, NoData] | None = None,
    ) -> None:
        self.origin = str(path)
        self.path, *options = self.origin.split("|option:")
        file = Path(netcdf.file_in(self.path))
        self.name = name or file.stem
        self.label = file.name if self.name == file.stem else f"{self.name} ({file.name})"
        nodata = {band: masked for band, masked in (nodata or {}).items() if masked != NoData()}
        with gdal_errors(f"{self.label} cannot be read as a raster"):
            flags = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
            self._file = dataset = gdal.OpenEx(self.path, flags, open_options=options)
            if unticked := [band for band, masked in nodata.items() if not masked.of_file]:
                dataset = gdal.GetDriverByName("VRT").CreateCopy("", self._file)
                for band in unticked:
                    dataset.GetRasterBand(band + 1).DeleteNoDataValue()
            bands = [dataset.GetRasterBand(i + 1) for i in range(dataset.RasterCount)]
        self._dataset = dataset
        self._bands = [b for b in bands if b.GetColorInterpretation() != gdal.GCI_AlphaBand]
        if not self._bands:
            raise netcdf.no_bands(dataset, self.label)
        file_crs = crs_of(dataset.GetSpatialRef()) or netcdf.axes_crs(dataset)
        self.grid = Grid(
            tuple(dataset.GetGeoTransform()),
            dataset.RasterYSize,
            dataset.RasterXSize,
            crs or file_crs,
        )
        as_in_file = not nodata and same_crs(crs, file_crs) and bool(file_crs or not crs)
        self.location = self.origin if as_in_file and "/vsimem/" not in self.path else ""
        self.descriptions: list[str] = [
            band.GetDescription() or netcdf.date_of(dataset, band) for band in self._bands
        ]
        self.metadata: dict[str, str] = dataset.GetMetadata()
        self._layer_legend = legend or Legend()
        self.legend = self._layer_legend | stored_legend(self._bands[0], self.path)
        self._scaling = [(band.GetScale() or 1.0, band.GetOffset() or 0.0) for band in self._bands]
        self._spans = [nodata.get(band.GetBand() - 1, NoData()).spans for band in self._bands]
        self._cached = 0

    def __del__(self) -> None:
        self._bands, self._dataset = [], None  # A view of a file must end before the file does.

    def only_band(self, band: int) -> Raster:
        """Return one band (counted from 0) as a raster of its own."""
        result, part = copy.copy(self), slice(band, band + 1)
        result._whole = self  # type: ignore[attr-defined]  # It owns the files.
        result._bands, result.descriptions = self._bands[part], self.descriptions[part]
        result._scaling, result._spans = self._scaling[part], self._spans[part]
        result.legend = (
            self._layer_legend | stored_legend(self._bands[band], self.path) | self.legend
        )
        result.location = self.location if self.band_count == 1 else ""
        return result

    def without(self, band: int, values: Sequence[float]) -> Raster:
        """Return this raster with these values of one band as NoData."""
        result = copy.copy(self)
        result._whole = self  # type: ignore[attr-defined]
        result._spans, result.location = list(self._spans), ""
        result._spans[band] = [*self._spans[band], *(Span(value, value) for value in values)]
        return result

    @property
    def band_count(self) -> int:
        return len(self._bands)

    @property
    def is_wide(self) -> bool:
        """Whether its values may need more digits than float32 has."""
        return gdal.GetDataTypeName(self._bands[0].DataType).endswith(("Int32", "64"))

    @property
    def band_names(self) -> list[str]:
        """A name for each band: the raster's own where it has just one."""
        if self.band_count == 1:
            return [self.name]
        return [f"{self.name}: {text or i + 1}" for i, text in enumerate(self.descriptions)]

    def read(self, rows: slice = slice(None), band: int = 0, dtype: Any = np.float64) -> np.ndarray:
        """Return whole rows of one band (counted from 0) as floats, with NaN for NoData."""
        first, last, _ = rows.indices(self.grid.rows)
        window = (0, first, self.grid.columns, last - first)
        source = self._bands[band]
        with gdal_errors(f"{self.label} is damaged or incomplete"):
            raw = source.ReadAsArray(*window)
            missing = np.zeros(raw.shape, bool)
            if source.GetMaskFlags() & gdal.GMF_PER_DATASET:
                missing = source.GetMaskBand().ReadAsArray(*window) == 0
        self._cached += raw.size
        if self._cached > _CACHED_CELLS or (last == self.grid.rows and self.band_count == 1):
            self._dataset.FlushCache()
            self._cached = 0

        nodata = source.GetNoDataValue()
        if raw.dtype.kind == "f":
            missing |= np.abs(raw) > _HUGE
        if nodata is not None and abs(nodata) < _HUGE:
            missing |= raw == (raw.dtype.type(nodata) if raw.dtype.kind == "f" else nodata)
        scale, offset = self._scaling[band]
        if (scale, offset) != (1, 0):
            # QGIS holds the scaled values of small types as float32, and masks those.
            shown = np.float64 if self.is_wide else np.float32
            raw = raw.astype(np.float64) * scale + offset
            compared = raw.astype(shown) if self._spans[band] else raw
        else:
            compared = raw
        for span in self._spans[band]:
            missing |= span.holds(compared)
        with np.errstate(over="ignore"):
            values = raw.astype(dtype, copy=False)
        values[missing] = np.nan
        return values

    def sample(self, xy: np.ndarray, crs: str = "") -> np.ndarray:
        """Return (n, bands) values of the cells that hold the points; NaN outside the raster."""
        row, column = np.floor(self.grid.position(self._coordinates(xy, crs)))
        inside = (column >= 0) & (column < self.grid.columns)
        values = np.full((len(xy), self.band_count), np.nan)
        for rows in self.grid.blocks():
            here = np.flatnonzero(inside & (row >= rows.start) & (row < rows.stop))
            cells = row[here].astype(int) - rows.start, column[here].astype(int)
            for band in range(self.band_count if len(here) else 0):
                values[here, band] = self.read(rows, band)[cells]
        return values

    def aligned(
        self, grid: Grid, grid_name: str, progress: Progress = QUIET, *, classes: bool = False
    ) -> Raster:
        """Return this raster on the cells of `grid`: nearest cell for classes, else bilinear."""
        if grid.coincides(self.grid) and same_crs(grid.crs, self.grid.crs):
            return self
        self._check_overlap(grid, grid_name)
        nearest = classes or any(self._spans)  # GDAL would blend values it does not know to mask.
        progress.note(
            f"{self.label} was resampled onto the cells of {grid_name} "
            f"({'nearest cell' if nearest else 'bilinear'})."
        )
        result = self._rewritten(lambda path: self._warp(path, grid, nearest, progress))
        result.grid, result.location = grid, ""
        return result

    def by_band(self, progress: Progress = QUIET) -> Raster:
        """Return this raster in a form that is quick to read band by band.

        Where many bands are compressed together, GDAL would unpack them all for each.
        """
        layout = self._dataset.GetMetadata("IMAGE_STRUCTURE")
        packed = layout.get("INTERLEAVE") == "PIXEL" and "COMPRESSION" in layout
        if not packed or self.band_count <= _MAX_PACKED_BANDS:
            return self
        progress.stage(f"Unpacking the {self.band_count} bands of {self.label}")

        def write(path: str) -> gdal.Dataset:
            with cancellable(f"{self.label} is damaged or incomplete", progress) as goes_on:
                bands = self._kept_bands()
                unpacked = gdal.Translate(path, bands, creationOptions=_BY_BAND, callback=goes_on)
                unpacked.FlushCache()
                self._dataset.FlushCache()
            return unpacked

        return self._rewritten(write)

    def _rewritten(self, write: Callable[[str], gdal.Dataset]) -> Raster:
        """Return this raster with the values of a temporary file, which `write` makes."""
        result, folder = copy.copy(self), tempfile.mkdtemp(prefix="landlore-")
        weakref.finalize(result, _remove, vars(result), folder)
        result._dataset = write(f"{folder}/copy.tif")
        result._bands = [result._dataset.GetRasterBand(i + 1) for i in range(self.band_count)]
        return result

    def _warp(self, path: str, grid: Grid, nearest: bool, progress: Progress) -> gdal.Dataset:
        first = self._bands[0]
        unmarked = first.GetMaskFlags() == gdal.GMF_ALL_VALID
        floats = first.DataType in (gdal.GDT_Float32, gdal.GDT_Float64)
        systems = self.grid.crs, grid.crs
        both = all(systems)
        with cancellable(f"{self.label} could not be resampled", progress.still()) as goes_on:
            target = gdal.GetDriverByName("GTiff").Create(
                path,
                grid.columns,
                grid.rows,
                self.band_count,
                gdal.GDT_Float64 if self.is_wide else gdal.GDT_Float32,
                ["INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"],
            )
            target.SetGeoTransform(grid.transform)
            for band in range(self.band_count):
                target.GetRasterBand(band + 1).SetNoDataValue(np.nan)
            gdal.Warp(
                target,
                self._kept_bands(),
                srcSRS=self.grid.crs if both else None,
                dstSRS=grid.crs if both else None,
                coordinateOperation=chosen_pipeline(*map(reference, systems)) if both else None,
                srcNodata="nan" if unmarked and floats else None,
                resampleAlg="near" if nearest else "bilinear",
                errorThreshold=0.01,
                warpOptions=[*_WARP_OPTIONS, *self._scale_options(grid)],
                callback=goes_on,
            )
            target.FlushCache()
        return target

    def _kept_bands(self) -> gdal.Dataset:
        """Return the dataset without the bands that `only_band` has left out."""
        numbers = [band.GetBand() for band in self._bands]
        others = [n for n in range(1, self._dataset.RasterCount + 1) if n not in numbers]
        roles = {self._dataset.GetRasterBand(n).GetColorInterpretation() for n in others}
        if roles <= {gdal.GCI_AlphaBand}:
            return self._dataset
        return gdal.Translate("", self._dataset, format="VRT", bandList=numbers)

    def _scale_options(self, grid: Grid) -> list[str]:
        """Tell GDAL how the cells compare. Its own guess blurs a rotated or reprojected raster."""
        steps = np.array([[0, 1, 0], [0, 0, 1]]) + np.array(grid.shape)[:, None] / 2
        places = np.array(self.grid.position(self._coordinates(grid.locate(*steps), grid.crs)))
        down, across = np.hypot(*(places[:, 1:] - places[:, :1]).T)
        return [f"XSCALE={1 / across:.6f}", f"YSCALE={1 / down:.6f}"] if down * across > 0 else []

    def _coordinates(self, xy: np.ndarray, crs: str) -> np.ndarray:
        xy = reproject(xy, crs, self.grid.crs)
        if not is_geographic(self.grid.crs):
            return xy
        west = (self.grid.bounds[0] + self.grid.bounds[2]) / 2 - 180
        return np.column_stack([(xy[:, 0] - west) % 360 + west, xy[:, 1]])

    def _check_overlap(self, grid: Grid, grid_name: str) -> None:
        share = np.linspace(0, 1, 21)
        mesh = grid.locate(share[:, None] * grid.rows, share * grid.columns).reshape(-1, 2)
        mesh = self._coordinates(mesh, grid.crs)
        mesh = mesh[np.isfinite(mesh).all(axis=1)]
        extent = self.grid.bounds
        if (
            len(mesh)
            and (mesh.max(axis=0) > extent[:2]).all()
            and (mesh.min(axis=0) < extent[2:]).all()
        ):
            return
        hint = swap_hint(grid.corners, reproject(self.grid.corners, self.grid.crs, grid.crs))
        raise grid.refuse_apart(grid_name, self.label, self.grid.corners, hint)


def _remove(attributes: dict[str, Any], folder: str) -> None:
    """Remove a raster's temporary file. Windows allows that only once it is closed."""
    attributes.update(_bands=[], _dataset=None)
    shutil.rmtree(folder, ignore_errors=True)


RasterInput = Union[str, Path, Raster]


def open_raster(raster: RasterInput) -> Raster:
    """Open the raster at a path. One that is already open is returned as it is."""
    return raster if isinstance(raster, Raster) else Raster(raster)


def open_rasters(
    rasters: RasterInput | Sequence[RasterInput] | None, progress: Progress = QUIET
) -> list[Raster]:
    """Open none, one or several rasters, of which all bands are to be read."""
    given = [rasters] if isinstance(rasters, (str, Path, Raster)) else rasters or ()
    return [open_raster(one).by_band(progress.step(i, len(given))) for i, one in enumerate(given)]
