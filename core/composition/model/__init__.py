"""The Dirichlet-GMRF model: its cells and steps, its priors, and its posterior density."""
