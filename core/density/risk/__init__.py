"""Relative risk: the density of cases over that of the population at risk."""
