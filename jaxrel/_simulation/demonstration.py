"""To be written."""


def demonstration_time() -> None:
    """To be written."""


def demonstration_units() -> None:
    """To be written."""
