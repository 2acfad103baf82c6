"""What the user has said about a file."""

import dataclasses

from jaxrel._data.life_data import Censoring


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is a keyword of `read` and a flag of the command. None leaves it to the file."""

    group: str | None = None
    exposure: str | None = None
    covariates: tuple[str, ...] = ()
    censoring: Censoring | None = None
    # The command spells the options as flags, and pads the data to a standard length.
    for_command: bool = False
