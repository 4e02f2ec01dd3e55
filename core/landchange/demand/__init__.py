"""How much land is to change."""
