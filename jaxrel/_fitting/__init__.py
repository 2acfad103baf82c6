"""Maximum likelihood for any family, its limits, and checks of the fit that assume no family."""
