"""The methods of land change, compared on a synthetic problem whose truth is known."""

from .workflow import ComparisonResult, compare_methods

__all__ = ["ComparisonResult", "compare_methods"]
