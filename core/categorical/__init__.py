"""Maps of classes from points, by Markovian-type categorical prediction.

`MCP` works on arrays. The functions do whole jobs from files to files, and need GDAL.
"""

from .curves.bivariate import Bivariate
from .estimator import MCP
from .results import BivariateProbabilities, CategoryMap, CategorySimulation
from .validation import Validation
from .workflow import bivariate_probabilities, map_categories, simulate_categories

__all__ = [
    "MCP",
    "Bivariate",
    "BivariateProbabilities",
    "CategoryMap",
    "CategorySimulation",
    "Validation",
    "bivariate_probabilities",
    "map_categories",
    "simulate_categories",
]
