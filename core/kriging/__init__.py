"""Locally stationary kriging, after Crippa and De Carlo."""

from .estimator import Kriging
from .model import Model
from .prediction import Prediction
from .results import CrossValidationResult, KrigingResult, VariogramResult
from .simulation.workflow import SimulationResult, simulate_values
from .values.transform import Transform
from .workflow import cross_validate, krige, local_variograms

__all__ = [
    "CrossValidationResult",
    "Kriging",
    "KrigingResult",
    "Model",
    "Prediction",
    "SimulationResult",
    "Transform",
    "VariogramResult",
    "cross_validate",
    "krige",
    "local_variograms",
    "simulate_values",
]
