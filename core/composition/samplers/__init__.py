"""The ways to draw from the posterior."""
