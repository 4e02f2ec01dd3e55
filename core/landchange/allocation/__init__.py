"""Choosing the pixels that change."""
