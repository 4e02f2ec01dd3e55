"""The automatic model: what the pattern of the maps themselves says about where land changes."""
