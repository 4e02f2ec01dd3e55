"""The reports of densities and of relative risk."""
