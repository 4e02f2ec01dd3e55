"""The jobs that compare maps of land use."""

from __future__ import annotations

from dataclasses import replace

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from . import landaccounts
from . import landinputs as shared
from .common import REPORT, TITLE
from .landchange import LAND_USE
from .landlearning import SERIES

_SERIES = (
    "They add each class through time, the flicker, and the year of change. Each needs its year in "
    "its name or its band's description. The other bands of a stack serve by themselves."
)
_YEAR = "Needed only to pick the band of a time stack."
# These dialogs have room for the carbon stocks before "Advanced".
_ACCOUNTS = [replace(one, advanced=one.kind is Kind.FIELD) for one in landaccounts.INPUTS]


def _map(name: str, label: str, about: str) -> Input:
    return Input(name, Kind.RASTER, label, about, required=True)


TRANSITION_MATRIX = Specification(
    "Transition matrix",
    about="""Counts how much of each class became each other class between two land-use maps,
    and maps where. The report gives gains, losses and swap, a flow diagram, and an intensity
    analysis. The shares can be rescaled to another number of years. It also gives areas by
    district and emissions, and from further maps each class through time.

    Edit either table, in QGIS or a spreadsheet, to make a scenario for the other tools.""",
    example="""In the sample data, choose land_use_2000 and land_use_2010 with their years, and
    rescale to 1 year to get yearly rates.""",
    keywords=(
        *LAND_USE,
        "markov",
        "cross tabulation",
        "change detection",
        "intensity analysis",
        "time series",
        "zonal statistics",
        "emissions",
    ),
    inputs=[
        *shared.TWO_MAPS,
        Input(
            "step_years",
            Kind.NUMBER,
            "Rescale to this many years",
            "The probabilities are then for this many years. The pixels stay as counted.",
            low=0,
        ),
        replace(SERIES, help=_SERIES),
        *_ACCOUNTS,
        *shared.reading(initial="earlier", final="later"),
        landaccounts.CLASS_GROUPS,
        *shared.regions("Each gets its own matrix."),
        TITLE,
    ],
    outputs=[
        Output("change_map", Holds.CLASSES, "Map of transitions", "A code for each."),
        Output("change_year", Holds.CLASSES, "Year of change", "It is made from a series of maps."),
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
    keywords=(*LAND_USE, "accuracy", "kappa", "roc", "toc", "pontius", "vt0007", "medae", "redd"),
    inputs=[
        _map("start", "Start map", "The map from which the simulation began."),
        _map("observed", "Observed map", "The real land use at the end."),
        _map("simulated", "Simulated map", "The projection for the same date."),
        Input(
            "probability",
            Kind.RASTER,
            "Class probabilities",
            "One band per class. It adds the test in squares, and TOC, ROC and reliability plots.",
        ),
        *advanced(
            Input(
                "forest",
                Kind.TEXT,
                "Forest classes, for the test in squares",
                "Codes or names. By default those called forest, or else the one that lost most.",
                default="",
            ),
            Input(
                "square_hectares",
                Kind.NUMBER,
                "Area of its squares",
                "VT0007 takes the median area of the projects. By default 100,000, or on a smaller "
                "map a fiftieth of it.",
                positive=True,
                unit="ha",
            ),
            Input("start_year", Kind.YEAR, "Year of the start map", _YEAR),
            Input("observed_year", Kind.YEAR, "Year of the observed map", _YEAR),
        ),
        *shared.reading(start="start", observed="observed"),
        landaccounts.CLASS_GROUPS,
        TITLE,
    ],
    outputs=[
        Output("agreement", Holds.CLASSES, "Agreement", "Hits, misses and false alarms."),
        REPORT,
        Output("figure_of_merit", Holds.NUMBER, "Figure of merit"),
        Output("nearest_merit", Holds.NUMBER, "Figure of merit of the nearest-class rule"),
        Output("random_merit", Holds.NUMBER, "Figure of merit of random placing"),
        Output("simulated_hectares", Holds.NUMBER, "Hectares of simulated change"),
        Output("observed_hectares", Holds.NUMBER, "Hectares of observed change"),
        Output("median_error", Holds.NUMBER, "Median absolute error in squares (ha)"),
        Output("benchmark_median_error", Holds.NUMBER, "That of the benchmark by distance (ha)"),
    ],
)

COMPARE_SCENARIOS = Specification(
    "Compare scenarios",
    about="""Sets the futures of one map side by side: the hectares of each class and the
    emissions, for the whole map and by district. It maps where each scenario differs from the
    first, and says where the change that a plan prevents goes instead (leakage).

    Class probabilities give sounder figures for districts than projected maps do.""",
    example="""Project the sample data to 2040 twice, the second time with zoning, and keep the
    class probabilities. Choose both here, with land_use_2020 as the start, and add districts and
    carbon.""",
    keywords=(
        *LAND_USE,
        "baseline",
        "leakage",
        "redd",
        "carbon",
        "zonal statistics",
        "plan",
        "emissions",
        "invest",
    ),
    inputs=[
        _map("start", "Start map", "The map from which all scenarios were projected."),
        Input(
            "scenarios",
            Kind.RASTERS,
            "Scenarios",
            "Class probabilities or projected maps of one year. The first is the baseline.",
            required=True,
        ),
        Input(
            "scenario_names",
            Kind.TEXT,
            "Their names",
            "Such as: Trend; Green belt. By default, the names of the layers.",
            default="",
        ),
        Input(
            "target_year",
            Kind.YEAR,
            "Year of the scenarios",
            "For the report, and to pick the band of a time stack. By default, the last band.",
        ),
        *_ACCOUNTS,
        *advanced(Input("start_year", Kind.YEAR, "Year of the start map", _YEAR)),
        *shared.reading(start="start"),
        landaccounts.CLASS_GROUPS,
        TITLE,
    ],
    outputs=[
        Output(
            "difference",
            Holds.BANDS,
            "Where the scenarios differ",
            "A band for each but the baseline: from -1, where change is prevented, to 1.",
        ),
        Output("areas", Holds.TABLE, "Areas side by side", "By scenario, district and class."),
        replace(landaccounts.EMISSIONS, help="Net tonnes of CO₂ by scenario and district."),
        REPORT,
    ],
)
