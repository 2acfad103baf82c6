"""To be written."""


def arrhenius() -> None:
    """To be written."""


def inverse_power() -> None:
    """To be written."""
