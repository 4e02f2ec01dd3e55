"""Choosing how wide each point's kernel is."""
