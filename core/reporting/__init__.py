"""The report page, and the figures that several methods share."""
