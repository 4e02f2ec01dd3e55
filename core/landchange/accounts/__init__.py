"""Hectares by district, and tonnes of carbon dioxide."""
