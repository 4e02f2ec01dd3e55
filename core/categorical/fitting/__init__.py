"""Fitting the curves and the weights of the neighbours to held-out points."""
