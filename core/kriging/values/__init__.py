"""From measured values to the scores that are kriged, and back."""
