"""Maps of classes from points, by Markovian-type categorical prediction.

`MCP` works on arrays. The functions do whole jobs from files to files, and need GDAL.
"""

from .curves.bivariate import Bivariate
from .estimator import MCP
from .validation import Validation
from .workflow.bivariate import BivariateProbabilities, bivariate_probabilities
from .workflow.mapping import CategoryMap, map_categories
from .workflow.simulate import CategorySimulation, simulate_categories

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
