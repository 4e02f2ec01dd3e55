"""The tool that maps the density of points."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry

from ...core.io.outputgrid import OutputGrid
from ...core.io.rasterwriter import RasterWriter
from ..common import compat
from ..common import parameters as declare
from ..common.base import Tool
from ..common.outputgrid import grid_parameters, read_output_grid
from ..common.parameters import Parameter
from ..common.points import (
    Points,
    counted,
    field_names,
    field_parameter,
    input_parameter,
    read_points,
)
from ..common.run import Run
from ..common.targets import predictions_parameter, read_targets, targets_parameter
from . import symbols
from .inputs import weighted, widened

if TYPE_CHECKING:
    from ...core.density.choice import Choice
    from ...core.density.contours import Region
    from ...core.density.surface import Surface
    from ...core.density.units import Units

_METHODS = ("Adaptive, tuned", "Adaptive, as published", "Fixed")
_UNITS = ("Probability per square map unit", "Points per km²", "Points per cell")
# The colours change at the densities above which these shares of the mass lie.
_SHADES = (0.95, 0.75, 0.5, 0.25, 0.05)


class AdaptiveDensity(Tool):
    title = "Adaptive point density"
    about = """Makes a heatmap of points, such as sightings, fires or accidents, with no radius to
    guess. The bandwidth is chosen from the points, and narrows where they crowd, so that both
    tight clusters and thinly settled land are shown well.

    The result is a true density in the units you choose, and the contours are the smallest
    areas that hold 50, 75 and 95% of it. The method is Brunsdon's adaptive kernel estimate."""
    example = """Choose sightings.gpkg of the sample data, with birds as the weight, reserve.gpkg
    as the study area, and points per km² as the units."""
    keywords = ("heatmap", "kernel", "kde", "hotspot", "intensity", "home range", "bandwidth")
    numbers = {"BANDWIDTH_USED": "Bandwidth k", "SENSITIVITY_USED": "Sensitivity α"}
    compiles = False

    def declare(self) -> list[Parameter]:
        units = "For points in longitude and latitude, the map unit is the metre."
        mask = (
            "Where points can occur. No density spills over its edge; points outside are left out."
        )
        method = "The tuned method predicts new points best. Fixed has one bandwidth everywhere."
        bandwidth = (
            "k in the kernel exp(-(r/k)²), in the units of the points' CRS, or in metres for "
            "longitude and latitude. By default it is chosen from the points."
        )
        sensitivity = (
            "α: a bandwidth is k times the relative density to this power. 0 gives a fixed "
            "kernel and -0.5 is usual. By default it is chosen from the points."
        )
        return [
            input_parameter(),
            field_parameter("WEIGHT", "Weight", "How much each point counts.", optional=True),
            declare.choice("UNITS", "Units", _UNITS, units),
            *grid_parameters(mask),
            targets_parameter(),
            declare.advanced(declare.choice("METHOD", "Method", _METHODS, method)),
            declare.advanced(declare.number("BANDWIDTH", "Bandwidth", bandwidth, low=0)),
            declare.advanced(declare.number("SENSITIVITY", "Sensitivity", sensitivity)),
            declare.raster_output("OUTPUT", "Density"),
            declare.features_output("CONTOURS", "Contours", compat.POLYGON_LAYER),
            predictions_parameter(),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.density.area import StudyArea, within_rim
        from ...core.density.choice import METHODS, Request, choose
        from ...core.density.likelihood import Sites
        from ...core.density.pointsums import evaluate
        from ...core.density.report import add_choice
        from ...core.density.surface import CELL_LIMIT, draw_surface

        progress, report = run.progress, run.report()
        bandwidth = run.number("BANDWIDTH") or None
        request = Request(METHODS[run.choice("METHOD")], bandwidth, run.number("SENSITIVITY"))
        points = read_points(run, field_names(run, "WEIGHT"))
        targets = read_targets(run, points.projection)
        output_grid = read_output_grid(run, points, targets, limit=CELL_LIMIT)
        xy, weights = weighted(run, points, output_grid)
        units, sites = _units(run, points, weights), Sites.merged(xy, weights)
        if twins := len(xy) - len(sites):
            progress.note(f"{points.name}: {counted(twins)} added to another at the same place.")
        area = (
            StudyArea(output_grid, output_grid.mask, sites.points, bandwidth or 0)
            if output_grid.mask
            else None
        )
        reflect = partial(area.mirrors, progress=progress) if area else None

        choice = choose(sites, request, progress.part(0.05, 0.6), reflect)
        run.results["BANDWIDTH_USED"] = float(choice.setting.bandwidth)
        run.results["SENSITIVITY_USED"] = float(choice.setting.sensitivity)
        kernels = choice.kernels
        kernels = kernels.joined(reflect(kernels).kernels) if reflect else kernels
        output_grid = widened(run, output_grid, points, targets, kernels)
        if report or run.given("OUTPUT") or run.given("CONTOURS"):
            surface = draw_surface(kernels, output_grid, area, progress.part(0.6, 0.75))
            _check_resolution(run, output_grid, choice)
            _write_maps(run, surface, units, sites.points)
        if targets is not None and run.given("PREDICTIONS"):
            if output_grid.mask:
                density = evaluate(kernels, targets.xy, progress)
                density *= output_grid.mask.contains(output_grid.locate(targets.xy))
            else:
                density = evaluate(within_rim(kernels, points.projection.rim), targets.xy, progress)
            targets.write(run, {"density": units.of_points(density, output_grid, targets.xy)})
        if report:
            add_choice(report, choice, points.projection.unit, progress.part(0.8, 0.98))


def _units(run: Run, points: Points, weights: np.ndarray) -> Units:
    from ...core.density.units import PER_KM2, Units, area_stretch

    kind = run.choice("UNITS")
    if kind == PER_KM2 and not points.projection.crs:
        run.progress.note(f"{points.name} has no CRS, so its coordinates were taken as metres.")
    stretch = area_stretch(points.projection, points.xy.mean(axis=0))
    if abs(stretch - 1) > 0.05:
        run.progress.warn(
            f"The CRS of {points.name} shows areas there at {stretch:.2f} times their true size, "
            "and areas and densities are those of the map. For true ones, reproject the points "
            "to a local CRS, or to longitude and latitude."
        )
    return Units(kind, points.projection, float(weights.sum()), run.text("WEIGHT") or "points")


def _check_resolution(run: Run, output_grid: OutputGrid, choice: Choice) -> None:
    from ...core.density.surface import cell_areas

    cell = np.sqrt(cell_areas(output_grid, choice.sites.points[:1]))
    if (share := choice.sites.weights[choice.bandwidths < cell / 2].sum()) > 0.25:
        run.progress.note(
            f"{share:.0%} of the density is in kernels narrower than a cell, and shows as single "
            "cells. Smaller cells show more. If tight clumps are an artefact, as of positions "
            "taken from addresses or districts, use the fixed method with a wider bandwidth."
        )


def _write_maps(run: Run, surface: Surface, units: Units, places: np.ndarray) -> None:
    from ...core.density.contours import PERCENTS, densest
    from ...core.density.report import add_map

    output_grid = surface.output_grid
    if (total := surface.total) < 0.999:
        run.progress.warn(
            f"The map holds {total:.1%} of the density; the rest lies beyond its extent. The "
            "contours share out what is on the map."
        )
    regions = densest(surface, [*(p / 100 for p in PERCENTS), *_SHADES], run.progress)
    regions, shaded = regions[: len(PERCENTS)], regions[len(PERCENTS) :]
    shades = sorted({0.0, *(units.of_level(region.level, output_grid) for region in shaded)})
    if path := run.output("OUTPUT", symbols.heat(shades if shaded else [0, 1])):
        with RasterWriter(path, output_grid.grid, [f"Density ({units.label})"]) as writer:
            for rows in output_grid.grid.blocks():
                run.progress.check()
                writer.write(rows, units.of_cells(surface, rows))
    if run.given("CONTOURS"):
        _write_contours(run, surface, regions, units)
    if report := run.report():
        add_map(report, surface, regions, shades, units, places)


def _write_contours(run: Run, surface: Surface, regions: list[Region], units: Units) -> None:
    from ...core.density.contours import PERCENTS, outline

    rows, shapes = [], []
    for percent, region in zip(PERCENTS, regions):
        level = units.of_level(region.level, surface.output_grid)
        rows.append([percent, region.share, level, region.area])
        shapes.append(shape := QgsGeometry())
        shape.fromWkb(outline(surface, region, run.progress))
    fields = [("percent", int), ("share", float), ("level", float), ("area", float)]
    crs = QgsCoordinateReferenceSystem(surface.output_grid.grid.crs)
    run.write_features("CONTOURS", fields, rows, shapes, compat.WkbType.MultiPolygon, crs)
    run.style("CONTOURS", symbols.outlines(PERCENTS))
