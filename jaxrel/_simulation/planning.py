"""To be written."""


def best_scheme() -> None:
    """To be written."""


def expected_duration() -> None:
    """To be written."""


def expected_precision() -> None:
    """To be written."""
