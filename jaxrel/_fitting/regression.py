"""To be written."""


def regress() -> None:
    """To be written."""
