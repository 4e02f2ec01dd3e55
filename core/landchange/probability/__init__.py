"""How likely each pixel is to change."""
