"""Five ways to estimate transition probabilities, behind one interface."""

from ...specs.landlearning import METHOD
from .base import ChangeEstimator
from .evidence import WeightsOfEvidence
from .networks import LogisticRegression, Perceptron
from .published import PublishedEKDE
from .tuned import TunedEKDE

# In the order of the tools' METHOD parameter.
ESTIMATORS: tuple[type[ChangeEstimator], ...] = (
    TunedEKDE,
    PublishedEKDE,
    WeightsOfEvidence,
    LogisticRegression,
    Perceptron,
)
METHODS = tuple(METHOD.options)

__all__ = [
    "ESTIMATORS",
    "METHODS",
    "ChangeEstimator",
    "LogisticRegression",
    "Perceptron",
    "PublishedEKDE",
    "TunedEKDE",
    "WeightsOfEvidence",
]
