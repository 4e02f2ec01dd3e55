"""Comparing a simulation with what happened."""
