"""Running a job: its specification, its request for a grid and targets, and its outputs."""
