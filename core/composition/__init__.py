"""Shares in space and time: Dirichlet observations of a separable GMRF (Svensson 2019)."""

from .conditioning import Shares
from .draws import Summary
from .estimator import DirichletGMRF, Validation
from .model.priors import Priors
from .outputs import ReconstructionResult
from .workflow import reconstruct

__all__ = [
    "DirichletGMRF",
    "Priors",
    "ReconstructionResult",
    "Shares",
    "Summary",
    "Validation",
    "reconstruct",
]
