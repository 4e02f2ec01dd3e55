"""The rasters, layers and tables that the jobs write."""
