"""Land-use change: seven whole jobs from files to files, and five estimators on arrays.

The jobs need GDAL. The estimators need only NumPy and SciPy.
"""

from .demand.intensity import IntensityAnalysis
from .estimators import (
    LogisticRegression,
    Perceptron,
    PublishedEKDE,
    TunedEKDE,
    WeightsOfEvidence,
)
from .workflow.calibrate import CalibrationResult, calibrate_change
from .workflow.compare import ComparisonResult, compare_scenarios
from .workflow.future import FutureResult
from .workflow.matrix import MatrixResult, transition_matrix
from .workflow.probability import ProbabilityResult, transition_probability
from .workflow.project import ProjectionResult, project_change
from .workflow.simulate import SimulationResult, simulate_change
from .workflow.validate import ValidationResult, validate_change

__all__ = [
    "CalibrationResult",
    "ComparisonResult",
    "FutureResult",
    "IntensityAnalysis",
    "LogisticRegression",
    "MatrixResult",
    "Perceptron",
    "ProbabilityResult",
    "ProjectionResult",
    "PublishedEKDE",
    "SimulationResult",
    "TunedEKDE",
    "ValidationResult",
    "WeightsOfEvidence",
    "calibrate_change",
    "compare_scenarios",
    "project_change",
    "simulate_change",
    "transition_matrix",
    "transition_probability",
    "validate_change",
]
