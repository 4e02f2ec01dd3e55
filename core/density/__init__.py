"""Adaptive point density (Brunsdon 1995), home ranges, and relative risk."""

from .estimator import AdaptiveDensity
from .risk.estimator import RelativeRisk
from .risk.field import Risk
from .risk.workflow import RiskResult, relative_risk
from .workflow import DensityBand, DensityResult, map_density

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
