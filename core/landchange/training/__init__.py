"""What both models of change are trained and judged on: a sample of pixels, and its findings."""
