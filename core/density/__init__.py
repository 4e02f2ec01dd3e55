"""Adaptive point density (Brunsdon 1995), home ranges, and relative risk."""

from .estimator import AdaptiveDensity
from .risk.estimator import RelativeRisk
from .risk.field import Risk
from .workflow.density import DensityBand, DensityResult, map_density
from .workflow.risk import RiskResult, relative_risk

__all__ = [
    "AdaptiveDensity",
    "DensityBand",
    "DensityResult",
    "RelativeRisk",
    "Risk",
    "RiskResult",
    "map_density",
    "relative_risk",
]
