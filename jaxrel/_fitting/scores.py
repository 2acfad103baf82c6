"""To be written."""


def brier_score() -> None:
    """To be written."""


def concordance() -> None:
    """To be written."""
