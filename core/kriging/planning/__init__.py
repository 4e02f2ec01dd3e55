"""Sampling design: where further points would tell most, and which present ones tell least."""
