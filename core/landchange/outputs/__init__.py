"""The rasters and tables that the jobs write."""
