"""The advanced settings of a reconstruction."""

from __future__ import annotations

from ..common import compat
from ..common import parameters as declare
from ..common.parameters import Parameter

_SAMPLERS = {
    "tuned": "Tuned (recommended)",
    "published": "As published (Crank-Nicolson Langevin)",
    "hamiltonian": "Hamiltonian (the reference)",
    "fast": "Fast (an approximation)",
}
_EFFORTS = {"quick": "Quick look", "standard": "Standard", "thorough": "Thorough"}
_TIME_KINDS = {
    "automatic": "Automatic",
    "age": "Years before 1950",
    "year": "Calendar years",
    "other": "Other units",
}
_MAP_TIMES = {"all": "Every time step", "main": "The observed times, or the steps that you set"}
_MODELS = {
    "none": "None: the tuned model",
    "A": "A: all parameters estimated",
    "B": "B: alpha fixed",
    "C": "C: alpha and kappa in space fixed",
}

_SHORTER = (
    "A shorter range has a prior probability of 1%. By default, a twelfth of the data's span."
)
_SCALED = "A multiple of the identity; the thesis has 1. By default, set from the data's spread."
_PRIORS = {
    "ALPHA": ("Fixed alpha", "The precision of an observation. By default, estimated."),
    "KAPPA_SPACE": ("Fixed kappa in space", "Per cell. By default, estimated."),
    "KAPPA_TIME": ("Fixed kappa in time", "Per time step. By default, estimated."),
    "EVENNESS": (
        "Fixed evenness",
        "0 to 1; 0 is the thesis's Dirichlet law. By default, estimated.",
    ),
    "SMOOTHNESS": ("Fixed smoothness in space", "0.1 to 1; the thesis has 1. By default, chosen."),
    "ALPHA_SHAPE": ("Prior of alpha: shape", "Of a gamma distribution. By default 1.5."),
    "ALPHA_RATE": (
        "Prior of alpha: rate",
        "The thesis has 0.1. By default, uncertain around that.",
    ),
    "SPACE_RANGE": ("Prior: shortest likely range, in cells", _SHORTER),
    "TIME_RANGE": ("Prior: shortest likely range, in time steps", _SHORTER),
    "FREEDOM": ("Prior of the covariances: degrees of freedom", "By default, 7 plus the shares."),
    "FIELD_SCALE": ("Prior of the field's covariance: scale", _SCALED),
    "TREND_SCALE": ("Prior of the trend's covariance: scale", _SCALED),
}


def advanced_parameters() -> list[Parameter]:
    """How to sample, how to read and show times, and the priors."""
    map_times = declare.choice(
        "MAP_TIMES", "Times to map", _MAP_TIMES, "Up to 12 steps are always all mapped."
    )
    map_times.setGuiDefaultValueOverride(1)  # Scripts count on a band for every step.
    model = declare.choice(
        "THESIS_MODEL",
        "Model of the thesis",
        _MODELS,
        "Sets the priors below as Svensson (2019) did, except those that you fill in.",
    )
    for newer in map_times, model:  # Chains that were saved without them stay valid.
        newer.setFlags(newer.flags() | compat.OPTIONAL)
    parameters = [
        declare.choice(
            "EFFORT",
            "Effort",
            _EFFORTS,
            "Standard goes on until the fit has converged, within a limit.",
            default=1,
        ),
        declare.choice("SAMPLER", "Sampler", _SAMPLERS, "All aim at the same posterior."),
        declare.number(
            "DETECTION_LIMIT",
            "Detection limit",
            "Smaller shares, and zeros, are raised to this. 0.001 means 0.1%.",
            default=0.001,
        ),
        declare.choice(
            "TIME_KIND",
            "The times are",
            _TIME_KINDS,
            "Automatic takes numbers in a field named with 'age' or 'BP' as years before 1950, "
            "and any others as calendar years.",
        ),
        map_times,
        declare.flag("TIMELINE", "Load a group of layers to step through time", default=True),
        model,
        *(declare.number(name, *texts) for name, texts in _PRIORS.items()),
    ]
    return [*map(declare.advanced, parameters), declare.seed()]
