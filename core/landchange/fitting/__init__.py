"""Learning where land changes, and the model that holds it."""
