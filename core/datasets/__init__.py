"""The generated sample data of every family."""
