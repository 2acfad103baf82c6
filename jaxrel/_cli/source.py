"""The command's input: the flags that describe a file, and what is said of how it was read."""

import contextlib
import enum
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from jaxrel import Censoring, DataError
from jaxrel._errors import RowError
from jaxrel._files import read
from jaxrel._files.histories import Log
from jaxrel._files.options import ReadOptions
from jaxrel._files.reading import Found, Reading

Command = Callable[..., None]
File = Annotated[
    str, typer.Argument(metavar="FILE", help="A CSV, text or xlsx file; - for standard input.")
]


class Ended(enum.StrEnum):
    """What ended the test."""

    FAILURE = "failure"
    TIME = "time"


def _flag(metavar: str | None, text: str, kind: Any = str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


_LOG_FLAGS: dict[str, Any] = {}
_LIFE_FLAGS = {
    "group": _flag("COLUMN", "Answer for each group, alone and shrunk to the rest."),
    "exposure": _flag("COLUMN", "Each group's total time, beside failures."),
    "censoring": _flag(None, "What ended the test, if not what the file suggests.", Ended),
}
_CENSORING = {
    Censoring.FAILURE: "ended by failures, not by the clock (see --censoring)",
    Censoring.TIME: "ended by the clock, or by chance",
    Censoring.INTERVAL: "some failures are known only to lie between inspections",
    Censoring.EXPOSURE: "totals of failures and exposure",
}


def with_life_flags(command: Command) -> Command:
    """Put the flags for a file of lives in place of the command's parameter `file_options`."""
    return _with_flags(command, _LIFE_FLAGS)


def with_log_flags(command: Command) -> Command:
    """The same, with the flags for a log of failures."""
    return _with_flags(command, _LOG_FLAGS)


def _with_flags(command: Command, flags: dict[str, Any]) -> Command:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: value for name in flags if (value := arguments.pop(name)) is not None}
        if "censoring" in given:
            given["censoring"] = Censoring[given["censoring"].name]
        command(**arguments, file_options=ReadOptions(**given, for_command=True))

    # Typer takes a command's flags from its signature and annotations.
    own = dict(inspect.signature(command).parameters)
    del own["file_options"]
    for name, flag in flags.items():
        own[name] = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag
        )
    run.__signature__ = inspect.Signature(list(own.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {name: it.annotation for name, it in own.items()}
    return run


def read_lives(file: str, options: ReadOptions) -> Reading:
    """The lives, padded to a standard length. An error names the file."""
    with _in_file(file):
        return read.read_lives(file, options)


def read_log(file: str, options: ReadOptions, end: float | None) -> Log:
    """The log, likewise."""
    with _in_file(file):
        return read.read_log(file, options, end)


@contextlib.contextmanager
def _in_file(file: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{file}: {error}") from None


@contextlib.contextmanager
def naming_lines(file: str, found: Found) -> Iterator[None]:
    """Around an analysis, so that an error about a row of the data names its line."""
    try:
        yield
    except RowError as error:
        raise DataError(f"{file}: {found.located(error)}") from None


def fields(file: str, found: Found) -> dict[str, Any]:
    """How the file was read, for JSON. Lives have their counts and censoring too."""
    account = found.account
    said = {
        "source": file,
        "columns": account.columns,
        "ignored_columns": account.ignored,
        "failure_codes": account.failure_codes,
        "time_unit": found.time_unit,
    }
    if isinstance(found, Reading):
        return said | counts(found) | {"censoring": found.data.censoring.name.lower()}
    return said


def lines(file: str, found: Found) -> dict[str, str]:
    """The same for a person, under labels of up to 8 letters. The text is not escaped."""
    account = found.account
    codes = f" ({' or '.join(account.failure_codes)} means failed)" * bool(account.failure_codes)
    used = (
        f"{role} from {name!r}{codes * (role == 'status')}"
        for role, name in account.columns.items()
    )
    ignored = f"; ignored {', '.join(map(repr, account.ignored))}" * bool(account.ignored)
    said = {"Read": f"{file}: {', '.join(used)}{ignored}"}
    if isinstance(found, Reading):
        if found.data.censoring is not Censoring.EXPOSURE:
            said["Units"] = "{units}: {failures} failed, {suspensions} suspended".format(
                **counts(found)
            )
        said["Test"] = _CENSORING[found.data.censoring]
    return said


def counts(reading: Reading) -> dict[str, int | None]:
    """The `units`, `failures` and `suspensions`. Totals tell only the failures."""
    units, failures = int(reading.data.units.sum()), int(reading.data.failures.sum())
    if reading.data.censoring is Censoring.EXPOSURE:
        return {"units": None, "failures": failures, "suspensions": None}
    return {"units": units, "failures": failures, "suspensions": units - failures}
