"""Random fields under a kriging model: a few places exactly, or whole maps through the points."""

from .exact import covariance_matrix, simulate

__all__ = ["covariance_matrix", "simulate"]
