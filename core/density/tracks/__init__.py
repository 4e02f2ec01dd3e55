"""Points that follow one another in time, such as the fixes of a collared animal."""
