"""The parts of the kriging reports."""
