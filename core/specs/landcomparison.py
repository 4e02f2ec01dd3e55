"""The jobs that compare maps of land use."""

from __future__ import annotations

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from . import landaccounts
from . import landinputs as shared
from .common import REPORT, TITLE
from .landchange import LAND_USE

_YEAR = "Needed only to pick the band of a time stack."


def _map(name: str, label: str, about: str) -> Input:
    return Input(name, Kind.RASTER, label, about, required=True)


TRANSITION_MATRIX = Specification(
    "Transition matrix",
    about="""Counts how much of each class became each other class between two land-use maps,
    and maps where. The report gives gains, losses and swap, a flow diagram, and an intensity
    analysis. The shares can be rescaled to another number of years.

    Edit either table, in QGIS or a spreadsheet, to make a scenario for the other tools.""",
    example="""In the sample data, choose land_use_2000 and land_use_2010 with their years, and
    rescale to 1 year to get yearly rates.""",
    keywords=(*LAND_USE, "markov", "cross tabulation", "change detection"),
    inputs=[
        *shared.TWO_MAPS,
        Input(
            "step_years",
            Kind.NUMBER,
            "Rescale to this many years",
            "The probabilities are then for this many years. The pixels stay as counted.",
            low=0,
        ),
        *landaccounts.INPUTS,
        *shared.reading(initial="earlier", final="later"),
        *shared.regions("Each gets its own matrix."),
        TITLE,
    ],
    outputs=[
        Output("change_map", Holds.CLASSES, "Map of transitions", "A code for each."),
        Output("output", Holds.TABLE, "Transition matrix", "Each transition's pixels and share."),
        Output("areas", Holds.TABLE, "Area of each class", "Hectares by class and year."),
        *landaccounts.OUTPUTS,
        REPORT,
    ],
)

VALIDATE_CHANGE = Specification(
    "Validate land change",
    about="""Compares a simulated map with what really happened since the start map: hits, misses,
    false alarms and the figure of merit, beside those of three simple rules: no change, random
    placing, and placing change next to the class that it becomes.

    For a fair test, the observed map must be later than the maps the model was calibrated on.""",
    example="""Project from land_use_2000 and land_use_2010 of the sample data to 2020. Then
    choose land_use_2010 as start, land_use_2020 as observed, and the projection as simulated.""",
    keywords=(*LAND_USE, "accuracy", "kappa", "roc", "toc", "pontius"),
    inputs=[
        _map("start", "Start map", "The map from which the simulation began."),
        _map("observed", "Observed map", "The real land use at the end."),
        _map("simulated", "Simulated map", "The projection for the same date."),
        Input(
            "probability",
            Kind.RASTER,
            "Class probabilities",
            "One band per class. It adds TOC, ROC and reliability plots to the report.",
        ),
        *advanced(
            Input("start_year", Kind.YEAR, "Year of the start map", _YEAR),
            Input("observed_year", Kind.YEAR, "Year of the observed map", _YEAR),
        ),
        *shared.reading(start="start", observed="observed"),
        TITLE,
    ],
    outputs=[
        Output("agreement", Holds.CLASSES, "Agreement", "Hits, misses and false alarms."),
        REPORT,
        Output("figure_of_merit", Holds.NUMBER, "Figure of merit"),
        Output("nearest_merit", Holds.NUMBER, "Figure of merit of the nearest-class rule"),
        Output("random_merit", Holds.NUMBER, "Figure of merit of random placing"),
    ],
)
