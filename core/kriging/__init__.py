"""Locally stationary kriging, after Crippa and De Carlo."""

from .estimator import Kriging
from .model import Model
from .prediction import Prediction
from .values.transform import Transform
from .workflow.interpolate import KrigingResult, krige
from .workflow.plan import PlanResult, plan_samples
from .workflow.simulate import SimulationResult, simulate_values
from .workflow.validate import CrossValidationResult, cross_validate
from .workflow.variograms import VariogramResult, local_variograms

__all__ = [
    "CrossValidationResult",
    "Kriging",
    "KrigingResult",
    "Model",
    "PlanResult",
    "Prediction",
    "SimulationResult",
    "Transform",
    "VariogramResult",
    "cross_validate",
    "krige",
    "local_variograms",
    "plan_samples",
    "simulate_values",
]
