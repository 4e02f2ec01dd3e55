"""The variogram models, and how they change across a map."""
