"""The kriging systems of a fitted model."""
