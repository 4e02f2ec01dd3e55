"""Sums of many Gaussian kernels, at points and over cells, in near-linear time."""
