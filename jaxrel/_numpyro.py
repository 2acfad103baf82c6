"""To be written."""


def observe() -> None:
    """To be written."""


def to_numpyro() -> None:
    """To be written."""
