"""The jobs of point density."""

from __future__ import annotations

from dataclasses import replace

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from .common import ON_THE_GROUND, POINTS, PREDICTIONS, REPORT, TARGETS, TITLE, grid

_CHOSEN = "By default it is chosen from the points."
_COUNT = "How many individuals a point stands for. By default, one."

UNITS = Input(
    "units",
    Kind.CHOICE,
    "Units",
    "What the files hold; the legend shows points per km² all the same. For points in longitude "
    "and latitude, the map unit is the metre.",
    default="probability",
    options={
        "probability": "Probability per square map unit",
        "km2": "Points per km²",
        "cell": "Points per cell",
    },
)
PERCENTS = Input(
    "percents",
    Kind.TEXT,
    "Percents of the contours",
    "Such as 50,95 for the core area and the home range.",
    default="50,75,95",
    added=True,
)
METHOD = Input(
    "method",
    Kind.CHOICE,
    "Method",
    "The tuned method predicts new points best. Fixed has one bandwidth everywhere.",
    default="tuned",
    options={"tuned": "Adaptive, tuned", "published": "Adaptive, as published", "fixed": "Fixed"},
)
_BANDWIDTH = Input(
    "bandwidth",
    Kind.NUMBER,
    "Bandwidth",
    f"k in the kernel exp(-(r/k)²). {ON_THE_GROUND} {_CHOSEN}",
    positive=True,
    advanced=True,
)
SENSITIVITY = Input(
    "sensitivity",
    Kind.NUMBER,
    "Sensitivity",
    "α: a bandwidth is k times the relative density to this power. 0 gives a fixed "
    f"kernel and -0.5 is usual. {_CHOSEN}",
    low=-3,
    high=0,
)
_BANDWIDTH_USED = Output("bandwidth_used", Holds.NUMBER, "Bandwidth k")

MAP_DENSITY = Specification(
    "Adaptive point density",
    about="""Makes a heatmap (a kernel density estimate) of points, such as sightings, fires or
    accidents, with no radius to guess.
    The bandwidth is chosen from the points, and narrows where they crowd, so that both
    tight clusters and thinly settled land are shown well.

    The result is a true density, and the contours are the smallest areas that hold 50, 75 and 95%
    of it. For the home range (utilisation distribution) of a collared animal, also choose the time
    of each fix. The method is Brunsdon's adaptive kernel estimate.""",
    example="""Choose sightings.gpkg of the sample data, with birds as the weight and reserve.gpkg
    as the study area. Or choose deer.gpkg, with time as the time and animal as the group.""",
    keywords=(
        *("heatmap", "kernel density", "kde", "hotspot", "intensity", "home range", "gps"),
        *("akde", "utilisation distribution", "utilization distribution", "isopleth", "overlap"),
    ),
    inputs=[
        POINTS,
        Input("weight", Kind.FIELD, "Weight", "How much each point counts."),
        Input(
            "time_field",
            Kind.FIELD,
            "Time, for tracks",
            "Dates or numbers, for the fixes of a track. Without it, a range is far too small.",
        ),
        Input(
            "group_field",
            Kind.FIELD,
            "Group",
            "Such as the animal, species or year. Each gets a band and contours of its own.",
        ),
        PERCENTS,
        UNITS,
        *grid(
            "Where points can occur. No density spills over its edge; points outside are left out."
        ),
        TARGETS,
        *advanced(METHOD, _BANDWIDTH, SENSITIVITY),
        TITLE,
    ],
    outputs=[
        Output("output", Holds.VALUES, "Density", bands_with=("group_field",)),
        Output(
            "contours",
            Holds.POLYGONS,
            "Contours",
            "The smallest areas that hold those percents of it (isopleths).",
        ),
        Output(
            "overlap",
            Holds.TABLE,
            "Overlap of the groups",
            "For each pair, Bhattacharyya's coefficient and the hectares in both ranges.",
            needs=("group_field",),
        ),
        replace(PREDICTIONS, help="The targets with their density."),
        REPORT,
        replace(_BANDWIDTH_USED, help="With groups, the median over them."),
        Output("sensitivity_used", Holds.NUMBER, "Sensitivity α", "Likewise."),
    ],
)

RELATIVE_RISK = Specification(
    "Relative risk",
    about="""Maps where cases, such as of an illness or of failed nests, are commoner than the
    population at risk would have them. A heatmap of the cases alone mostly shows where people live.

    The result is the logarithm of the density of cases over that of controls (a log odds ratio),
    with outlines of where it differs significantly from an even risk.
    The bandwidth is chosen for that ratio.""",
    example="""Choose cases.gpkg and controls.gpkg of the sample data. The cases are commonest in
    the town, but the risk is highest in one village.""",
    keywords=(
        "epidemiology",
        "disease",
        "cluster",
        "hotspot",
        "case control",
        "kernel",
        "odds ratio",
    ),
    inputs=[
        replace(POINTS, label="Cases", help="Or cases and controls together, with a class field."),
        Input("weight", Kind.FIELD, "Number of cases", _COUNT),
        Input(
            "controls",
            Kind.POINTS,
            "Controls",
            "The population at risk, or a random sample of it, from the cases' area.",
        ),
        Input("control_weight", Kind.FIELD, "Number of controls", _COUNT, of="controls"),
        Input(
            "class_field",
            Kind.FIELD,
            "Or a class field",
            "If one layer holds all the points, the field that tells the cases from the others.",
        ),
        Input(
            "case_class",
            Kind.TEXT,
            "Class that counts as cases",
            "Such as lightning, among the causes of fires. All other classes are the controls.",
        ),
        *grid("Where cases and controls were sought. Points outside are left out."),
        TARGETS,
        _BANDWIDTH,
        TITLE,
    ],
    outputs=[
        Output(
            "output",
            Holds.VALUES,
            "Relative risk",
            "The natural logarithm of the ratio of the two densities.",
        ),
        Output(
            "significant",
            Holds.POLYGONS,
            "Significant areas",
            "Within them the two-sided p-value is below 0.05, and their own points bear that out.",
        ),
        replace(PREDICTIONS, help="The targets with their log_risk and p_value."),
        REPORT,
        _BANDWIDTH_USED,
    ],
)
