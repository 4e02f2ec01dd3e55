"""The jobs that learn land change and carry it on."""

from __future__ import annotations

from dataclasses import replace

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from . import landaccounts as accounts
from . import landinputs as shared
from .common import REALISATIONS, REPORT, SEED, TITLE
from .landinputs import LAND_USE
from .landlearning import CALIBRATION, MODEL

STEPS = Input("steps", Kind.INTEGER, "Number of steps", default=1, low=1, high=1000)
FUTURES = replace(REALISATIONS, default=1)
DRAW = replace(shared.ALLOCATION, default="random")
AMOUNT_FACTOR = Input(
    "amount_factor",
    Kind.NUMBER,
    "Vary the amount by up to this factor",
    "With 2, the realisations have from half to twice the demand, and the first has the "
    "demand itself. On real maps the next period often differs from the last by that "
    "much. Left empty, all have the same amount.",
    default=1.0,
    low=1,
    high=100,
    added=True,
    advanced=True,
)

_FUTURES = *LAND_USE, "scenario", "markov chain", "cellular automata", "prediction interval"
_CHANGE = Output("change", Holds.CLASSES, "Where land changes", "It holds the new class.")
_CHANGE_PROBABILITY = Output("change_probability", Holds.VALUES, "Probability of change")
_PROBABILITY = Output("probability", Holds.BANDS, "Class probabilities", "A band for each class.")
_TIMELINE = Output("timeline", Holds.BANDS, "Land use at each step", "A band for each.")
AREAS = Output(
    "areas", Holds.TABLE, "Area of each class", "Hectares by class and year, with 90% ranges."
)

PROJECT_CHANGE = Specification(
    "Project land change",
    about="""Learns from two land-use maps how much land changes and where, and carries that on
    from the later map. You get each class's hectares with a 90% range, maps of where land changes
    and how likely that is, and a report on how far to trust them.

    Two maps are enough. Variables such as slope or roads add what they know. A scenario sets the
    hectares to reach, and protected land and zoning say where change may go.""",
    example="""In the sample data, choose land_use_2010 and land_use_2020 with their years, and
    project to 2040. Then add roads as a variable, areas as the scenario, and zoning.""",
    keywords=(*_FUTURES, "forecast", "urban growth", "deforestation", "molusce", "terrset", "ekde"),
    inputs=[
        *shared.TWO_MAPS,
        Input(
            "target_year",
            Kind.YEAR,
            "Year to project to",
            "By default the last year of a table of areas, or else one period ahead.",
        ),
        shared.VARIABLES[0],
        *advanced(shared.VARIABLES[1]),
        *shared.SCENARIO,
        *accounts.INPUTS,
        shared.ALLOCATION,
        *CALIBRATION,
    ],
    outputs=[
        _CHANGE,
        _CHANGE_PROBABILITY,
        Output("output", Holds.CLASSES, "Projected land use"),
        _PROBABILITY,
        replace(_TIMELINE, made=False),
        AREAS,
        *accounts.OUTPUTS,
        replace(MODEL, made=False),
        REPORT,
    ],
)

TRANSITION_PROBABILITY = Specification(
    "Transition probability",
    about="""Maps the probability that each pixel changes within some years of a start map, and
    that of each class then, with one band per class. Over the whole map the probabilities add up
    to the areas of the model's trend, or of your scenario.""",
    example="""Choose a model from Calibrate land change, and land_use_2020 as the start map.""",
    keywords=(*LAND_USE, "markov chain", "transition potential", "suitability", "risk"),
    inputs=[
        *shared.model_and_start(
            "By default up to the last year of a table of areas, or else one period."
        ),
        *shared.SCENARIO,
        *accounts.INPUTS,
        *shared.START_DETAILS,
    ],
    outputs=[
        _CHANGE_PROBABILITY,
        replace(_PROBABILITY, name="output"),
        replace(AREAS, made=False),
        *accounts.OUTPUTS,
    ],
)

SIMULATE_CHANGE = Specification(
    "Simulate land change",
    about="""Draws plausible future land-use maps from a calibrated model. Each meets the demand
    to the pixel, or the log says why it cannot. The steps play in the Temporal Controller.

    After each step the map is measured anew, so that growth attracts growth. With many
    realisations, the probability of change shows what is sure.""",
    example="""Choose a model from Calibrate land change and land_use_2020 as the start map. Take
    areas as the scenario, add zoning, and draw 10 realisations in patches.""",
    keywords=(*_FUTURES, "monte carlo", "stochastic", "dinamica"),
    inputs=[
        *shared.model_and_start(
            "From the start map to the last step. By default up to the last year of a table of "
            "areas; or each step lasts the scenario's years, or else the calibration period."
        ),
        STEPS,
        *shared.SCENARIO,
        *accounts.INPUTS,
        Input(
            "patches",
            Kind.FLAG,
            "Change in patches",
            "Change comes in patches of the sizes seen in the calibration maps.",
            default=False,
        ),
        FUTURES,
        AMOUNT_FACTOR,
        DRAW,
        *shared.START_DETAILS,
        SEED,
        TITLE,
    ],
    outputs=[
        replace(_CHANGE, help="The new class, in the first realisation."),
        replace(
            _CHANGE_PROBABILITY,
            help="The share of the realisations in which a pixel changes. With only one, the "
            "model's probability.",
        ),
        Output("output", Holds.CLASSES, "Simulated land use", "The first realisation's last map."),
        _TIMELINE,
        Output(
            "frequency",
            Holds.BANDS,
            "Class frequencies",
            "For each class, the share of the realisations in which a pixel ends as that.",
        ),
        AREAS,
        *accounts.OUTPUTS,
        Output(
            "folder",
            Holds.FOLDER,
            "Folder of all maps",
            "Every step of every realisation.",
            made=False,
            replaces=r"realisation_\d+_step_\d+\.tif",
        ),
        REPORT,
    ],
)
