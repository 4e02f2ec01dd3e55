"""Bivariate probabilities: the model, and how it comes from points, an image or a table."""
