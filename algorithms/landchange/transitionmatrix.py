"""The tool that counts what became of each class."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields


class TransitionMatrix(Tool):
    title = "Transition matrix"
    about = """Counts how much of each class became each other class between two land-use maps,
    and maps where. The shares can be rescaled to another number of years.

    Edit the table, in QGIS or a spreadsheet, to make a scenario for the other tools."""
    example = """In the sample data, choose land_use_2000 and land_use_2010 with their years, and
    rescale to 1 year to get yearly rates."""
    keywords = ("land use", "land cover", "lulc", "markov", "cross tabulation", "change detection")
    compiles = False

    def declare(self) -> list[Parameter]:
        step = "The probabilities are then for this many years. The pixels stay as counted."
        return [
            *fields.two_maps(),
            *fields.two_years(),
            declare.number("STEP_YEARS", "Rescale to this many years", step, low=0),
            fields.regions("Each gets its own matrix."),
            declare.features_output("OUTPUT", "Transition matrix"),
            declare.raster_output("CHANGE_MAP", "Map of transitions"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import scenario
        from ...core.landchange.calibration import observed_counts
        from ...core.landchange.changemap import write_change_map
        from ...core.landchange.matrices import Matrix
        from ...core.landchange.reports.matrix import add_observed, add_rescaled
        from . import inputs

        years, step = inputs.read_years(run), run.number("STEP_YEARS")
        if step is not None and years is None:
            run.progress.warn(
                f"The maps have no years, so {step:g} years count as {step:g} periods."
            )
        past, final = inputs.read_past(run, run.progress.part(0, 0.6))
        counts = observed_counts(past, final, run.progress)
        matrices = [
            Matrix.of_counts(final.codes, own, years or 1.0).over(step, run.progress)
            for own in counts
        ]
        rows = [
            row
            for each in zip(matrices, counts, past.region_codes)
            for row in scenario.table_rows(*each)
        ]
        columns = scenario.FIELDS + ([scenario.REGION_FIELD] if past.regions else [])
        run.write_features("OUTPUT", columns, rows)
        if path := run.output("CHANGE_MAP"):
            legend = write_change_map(path, past.land, final, run.progress.part(0.6, 1))
            run.style("CHANGE_MAP", styles.classes(legend))
        if report := run.report():
            add_observed(report, past, counts, years)
            if step not in (None, years):
                add_rescaled(report, past, counts, matrices)
