"""The Gaussian variational approximation, whose cost grows in step with the sites and times.

Each node's observations are replaced by a Gaussian one that acts as they do under the posterior
(`pseudoobservations`). What is left is a linear system (`system`) in the prior's covariance
(`prior`), which sparse factors (`vecchia`) make cheap. Newton's method finds the hyperparameters.
"""
