"""The two-parameter exponential model: a location and a scale, both unknown."""
