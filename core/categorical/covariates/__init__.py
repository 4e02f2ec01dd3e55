"""From covariates to a prior for the classes."""
