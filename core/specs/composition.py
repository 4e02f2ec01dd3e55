"""The job of mapping shares in space and time."""

from __future__ import annotations

from dataclasses import replace

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from .common import POINTS, PREDICTIONS, REPORT, SEED, SUPPORT, TARGETS, TITLE, VEIL, grid

EFFORT = Input(
    "effort",
    Kind.CHOICE,
    "Effort",
    "Standard goes on until the fit has converged, within a limit.",
    default="standard",
    options={"quick": "Quick look", "standard": "Standard", "thorough": "Thorough"},
)
SAMPLER = Input(
    "sampler",
    Kind.CHOICE,
    "Sampler",
    "All aim at the same posterior.",
    default="tuned",
    options={
        "tuned": "Tuned (recommended)",
        "published": "As published (Crank-Nicolson Langevin MCMC)",
        "hamiltonian": "Hamiltonian MCMC (the reference)",
    },
)
DETECTION_LIMIT = Input(
    "detection_limit",
    Kind.NUMBER,
    "Detection limit",
    "Smaller shares, and zeros, are raised to this. 0.001 means 0.1%.",
    default=0.001,
)
TIME_KIND = Input(
    "time_kind",
    Kind.CHOICE,
    "The times are",
    "Automatic takes numbers in a field named with 'age' or 'BP' as years before 1950, and any "
    "others as calendar years.",
    default="automatic",
    options={
        "automatic": "Automatic",
        "age": "Years before 1950",
        "year": "Calendar years",
        "other": "Other units",
    },
)
MAP_TIMES = Input(
    "map_times",
    Kind.CHOICE,
    "Times to map",
    "Up to 12 steps are always all mapped.",
    default="main",
    options={"all": "Every time step", "main": "The observed times, or the steps that you set"},
    added=True,
)
TIMELINE = Input(
    "timeline",
    Kind.FLAG,
    "Load a group of layers to step through time",
    "In Python, the result's display then lists those moments.",
    default=True,
)
THESIS_MODEL = Input(
    "thesis_model",
    Kind.CHOICE,
    "Model of the thesis",
    "Sets the priors below as Svensson (2019) did, except those that you fill in.",
    default="none",
    options={
        "none": "None: the tuned model",
        "A": "A: all parameters estimated",
        "B": "B: alpha fixed",
        "C": "C: alpha and kappa in space fixed",
    },
    added=True,
)

_SHORTER = "A shorter one has a prior probability of 1%. By default, a twelfth of the data's span."
_SCALED = "A multiple of the identity; the thesis has 1. By default, set from the data's spread."
_PRIORS = {
    "alpha": ("Fixed alpha", "The precision of an observation. By default, estimated."),
    "kappa_space": ("Fixed kappa in space", "Per cell. By default, estimated."),
    "kappa_time": ("Fixed kappa in time", "Per time step. By default, estimated."),
    "evenness": ("Fixed evenness", "0 to 1; 0 is the thesis's Dirichlet. By default, estimated."),
    "smoothness": ("Fixed smoothness in space", "0.1 to 1; the thesis has 1. By default, chosen."),
    "alpha_shape": ("Prior of alpha: shape", "Of a gamma distribution. By default 1.5."),
    "alpha_rate": ("Prior of alpha: rate", "The thesis has 0.1. By default, roughly that."),
    "space_range": ("Prior: shortest likely range, in cells", _SHORTER),
    "time_range": ("Prior: shortest likely range, in time steps", _SHORTER),
    "freedom": ("Prior of the covariances: degrees of freedom", "By default, 7 plus the shares."),
    "field_scale": ("Prior of the field's covariance: scale", _SCALED),
    "trend_scale": ("Prior of the trend's covariance: scale", _SCALED),
}

RECONSTRUCT = Specification(
    "Reconstruct shares",
    about="""Makes complete maps of shares that add up to a whole, with their uncertainty, from
    scattered observations: land cover from pollen at uneven ages, or sand, silt and clay at one
    date. Shares may be fractions, percentages or counts, and may hold zeros.

    With a time field there are maps through time, and layers to step through them. The report
    says how well unseen places are predicted. The method is a Bayesian Dirichlet model on a
    Gaussian Markov random field (Svensson 2019). The log says how long a run will take.""",
    example="""Choose pollen.gpkg of the sample data, the shares conifer, broadleaf and open, and
    the time field age. Hold out core % 5 = 0 to see how well unseen cores are predicted.""",
    keywords=(
        *("pollen", "compositional data", "land cover", "soil texture", "palaeo", "proportions"),
        *("reveals", "dirichlet", "gmrf", "spde", "mcmc", "bayesian", "log-ratio", "regional mean"),
    ),
    inputs=[
        replace(POINTS, help="One point for each site and time."),
        Input(
            "fields",
            Kind.FIELDS,
            "Fields of the shares",
            "Two to twelve fields. They are scaled to sum to 1.",
            required=True,
        ),
        Input("time_field", Kind.FIELD, "Time", "Ages, years or dates.", default=""),
        Input(
            "time_step",
            Kind.NUMBER,
            "Time step",
            "In the time's units, or in days for dates. By default, chosen to suit.",
            positive=True,
        ),
        Input(
            "covariates",
            Kind.RASTERS,
            "Covariates",
            "Rasters that the shares follow, such as elevation.",
        ),
        Input(
            "hold_out",
            Kind.CONDITION,
            "Hold out",
            "Points for which this is true only test the result.",
            default="",
        ),
        *grid("Cells outside these polygons are empty, and count in no average."),
        replace(TARGETS, help=f"{TARGETS.help} They need the same time field."),
        Input(
            "areas",
            Kind.POLYGONS,
            "Polygons to average over",
            "Such as regions or catchments. Each gets its mean shares through time, with bounds.",
        ),
        Input(
            "area_field",
            Kind.FIELD,
            "Field with the polygons' names",
            "By default, the first that looks like names.",
            of="areas",
            advanced=True,
        ),
        *advanced(EFFORT, SAMPLER, DETECTION_LIMIT, TIME_KIND, MAP_TIMES, TIMELINE, THESIS_MODEL),
        *(
            Input(name, Kind.NUMBER, *texts, low=0, positive=name != "evenness", advanced=True)
            for name, texts in _PRIORS.items()
        ),
        SEED,
        TITLE,
    ],
    outputs=[
        Output("output", Holds.BANDS, "Shares", "All shares of one time after another."),
        Output("largest", Holds.BANDS, "Largest share", "Its class at each time."),
        Output("lower", Holds.BANDS, "Lower 90% credible bound", made=False),
        Output("upper", Holds.BANDS, "Upper 90% credible bound", made=False),
        Output("netcdf", Holds.FILE, "All maps as NetCDF", made=False, ending="nc"),
        SUPPORT,
        VEIL,
        replace(
            PREDICTIONS,
            help="lo_ and hi_ bound the true share, and obs_lo_ and obs_hi_ a new observation.",
        ),
        Output(
            "area_means",
            Holds.TABLE,
            "Means over the polygons",
            "For each polygon and time, each share with its 90% credible interval.",
            needs=("areas",),
        ),
        Output("diagnostics", Holds.TABLE, "Parameters and convergence", made=False),
        REPORT,
        Output("acd", Holds.NUMBER, "Average compositional distance of the held-out points"),
        Output(
            "coverage",
            Holds.NUMBER,
            "Share of the held-out values in their 90% prediction intervals",
        ),
        Output(
            "expected_acd",
            Holds.NUMBER,
            "Average compositional distance expected at the targets or on the map",
            "It comes with the report.",
        ),
        Output("converged", Holds.NUMBER, "1 if the fit has converged, else 0"),
    ],
)
