"""Means over polygons, with errors that allow for the correlation within each."""
