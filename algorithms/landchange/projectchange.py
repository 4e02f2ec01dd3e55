"""The whole job of land change in one dialog."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields


class ProjectChange(Tool):
    title = "Project land change"
    about = """Learns from two land-use maps how much land changes and where, and carries that on
    from the later map. You get the projected map, the probability of each class, and a report on
    how far to trust them.

    Give at least one variable that may explain where land changes. The distance to built land
    is often the best, and needs no raster: just type that class's code."""
    example = """In the sample data, choose land_use_2010 and land_use_2020 with their years, and
    2040 as the year to project to. Add slope and road_distance, and the distance to class 2."""
    keywords = ("land use", "land cover", "lulc", "forecast", "urban growth", "molusce", "ekde")

    def declare(self) -> list[Parameter]:
        target = "By default one step ahead: the years of the scenario, or else between the maps."
        return [
            *fields.two_maps(),
            *fields.two_years(),
            declare.number("TARGET_YEAR", "Year to project to", target),
            *fields.all_variables(),
            fields.scenario(),
            fields.allocation(default=0),
            declare.advanced(fields.protected()),
            declare.advanced(fields.regions("Each has its own matrix and calibration.")),
            fields.method(),
            declare.seed(),
            declare.raster_output("OUTPUT", "Projected land use"),
            declare.raster_output("PROBABILITY", "Class probabilities"),
            declare.model_output("Calibrated model", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import demand
        from ...core.landchange.allocation import allocate
        from ...core.landchange.calibration import calibrate
        from ...core.landchange.race import Race
        from ...core.landchange.reports.matrix import add_observed
        from ...core.landchange.reports.model import add_model
        from ...core.landchange.reports.projection import add_areas, add_projection
        from . import inputs, outputs

        part, seed = run.progress.part, run.integer("SEED")
        years, ahead = inputs.read_years(run), _years_ahead(run)
        past, final = inputs.read_past(run, part(0, 0.05))
        past = inputs.with_variables(run, past, part(0.05, 0.05))
        scenario = inputs.read_matrix(run, past)
        model, fitted = calibrate(past, final, years, run.choice("METHOD"), seed, part(0.05, 0.35))
        if path := run.output("MODEL"):
            model.save(path)
        if not any(map(run.given, ("OUTPUT", "PROBABILITY", "REPORT"))):
            return

        start = replace(past, land=final)
        outlook = inputs.look_ahead(run, model, start, scenario, ahead, 1, part(0.35, 0.55))
        forecast = outlook.forecast
        demand.warn_of_shortfalls(demand.shortfalls(forecast), "", run.progress)
        outputs.write_probability(run, "PROBABILITY", forecast, part(0.55, 0.65))
        if not (run.given("OUTPUT") or run.given("REPORT")):
            return

        race = Race(run.choice("ALLOCATION") == 1, (seed, 0, 0))
        after = allocate(forecast, race, part(0.65, 0.72))
        step, then = outlook.matrices[0].years, run.number("FINAL_YEAR")
        times = [0, 1] if step is None or then is None else [then, then + step]
        dated = times != [0, 1]
        when = f"by {times[1]:g}" if dated else "after one step"
        outputs.write_map(run, "OUTPUT", after, f"Land use {when}", part(0.72, 0.75))
        if report := run.report():
            add_projection(report, forecast, after, when)
            areas = np.array([[forecast.start.land.areas(), after.areas()]])
            add_areas(report, after, areas, times, "Year" if dated else "Step")
            add_observed(report, past, model.counts, years)
            add_model(report, model, past, fitted, seed, part(0.75, 1))


def _years_ahead(run: Run) -> float | None:
    final, target = run.number("FINAL_YEAR"), run.number("TARGET_YEAR")
    if target is None:
        return None
    if final is None:
        raise InputError("To project to a year, give the years of both maps too.")
    if target <= final:
        raise InputError(
            f"The year to project to ({target:g}) must come after the later map ({final:g})."
        )
    return target - final
