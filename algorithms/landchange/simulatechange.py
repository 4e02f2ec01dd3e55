"""The tool that simulates futures from a saved model."""

from __future__ import annotations

import numpy as np

from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields


class SimulateChange(Tool):
    title = "Simulate land change"
    about = """Draws plausible future land-use maps from a calibrated model. Each meets the demand
    of the transition matrix to the pixel, or the log says why it cannot.

    With several steps, distances and neighbourhood shares are measured anew after each, so that
    growth attracts growth. With many realisations, the frequencies show what is sure."""
    example = """Choose a model from Calibrate land change, land_use_2020 as the start map, and the
    model's variables. Go 20 years ahead in 2 steps, in patches, with scenario.csv."""
    keywords = ("land use", "land cover", "lulc", "scenario", "cellular automata", "monte carlo")

    def declare(self) -> list[Parameter]:
        years = """From the start map to the last step. By default each step lasts the scenario's
        years, or else the calibration period."""
        patches = "Change comes in patches of the sizes seen in the calibration maps."
        return [
            *fields.outlook(" ".join(years.split())),
            declare.integer("STEPS", "Number of steps", default=1, low=1, high=1000),
            fields.allocation(default=1),
            declare.flag("PATCHES", "Change in patches", patches),
            declare.integer(
                "REALISATIONS", "Number of realisations", default=1, low=1, high=10_000
            ),
            declare.seed(),
            declare.raster_output("OUTPUT", "Simulated land use"),
            declare.raster_output("FREQUENCY", "Class frequencies", made=False),
            declare.folder_output("Folder of all maps", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import demand
        from ...core.landchange.reports.projection import add_areas, add_projection
        from ...core.landchange.simulation import Frequency, Simulation
        from . import inputs, outputs

        steps, random = run.integer("STEPS"), run.choice("ALLOCATION") == 1
        realisations = _realisations(run, random)
        first = 0.6 / (steps * realisations) ** 0.5
        outlook = inputs.read_outlook(run, steps, run.progress.part(0, first))
        simulation = Simulation(
            outlook.model,
            outlook.start,
            outlook.matrices,
            outlook.forecast,
            steps,
            random,
            run.flag("PATCHES"),
            run.integer("SEED"),
        )
        start, years = outlook.start.land, run.number("YEARS")
        when = f"after {years:g} years" if years else f"after step {steps}"
        frequency, report, idle = Frequency(start), run.report(), run.progress.still()
        areas = np.tile(start.areas(), (realisations, steps + 1, 1))
        warned = set()
        for step in simulation.run(realisations, run.progress.part(first, 0.95)):
            areas[step.realisation, step.number + 1] = step.land.areas()
            if folder := run.output("FOLDER"):
                name = step.file_name(realisations, steps)
                step.land.write(folder / name, f"Land use after step {step.number + 1}", idle)
            if step.unmet and step.number not in warned:
                warned.add(step.number)
                during = f" in step {step.number + 1}" if steps > 1 else ""
                demand.warn_of_shortfalls(step.unmet, during, run.progress)
            if step.number == steps - 1 and run.given("FREQUENCY"):
                frequency.add(step.land, idle)
            if step.number == steps - 1 and step.realisation == 0:
                outputs.write_map(run, "OUTPUT", step.land, f"Land use {when}", idle)
                if report:
                    add_projection(report, outlook.forecast, step.land, when)
        if path := run.output("FREQUENCY", outputs.gain_style(outlook.forecast, 1.0)):
            frequency.write(path, run.progress.part(0.95, 1))
        if report:
            times = np.linspace(0, years or steps, steps + 1).tolist()
            add_areas(report, start, areas, times, "Years ahead" if years else "Step")


def _realisations(run: Run, random: bool) -> int:
    """Return how many realisations the outputs that were asked for need."""
    count = run.integer("REALISATIONS")
    if count > 1 and not random:
        run.progress.warn(
            "With the most likely pixels first, realisations hardly differ, so their frequencies "
            "say nothing about uncertainty. Choose the random draw for that."
        )
    return count if any(map(run.given, ("FREQUENCY", "FOLDER", "REPORT"))) else 1
