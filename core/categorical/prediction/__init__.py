"""From the neighbours of a place to the probabilities of its classes."""
