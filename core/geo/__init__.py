"""Places on the earth: coordinate systems, grids, projections and study areas."""
