"""One unknown rate that multiplies a known hazard."""
