"""The whole jobs, from files to files."""
