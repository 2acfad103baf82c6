"""Turn a log of a repairable system's failures into a `FailureHistory`."""

import dataclasses

import numpy as np

from jaxrel._data.failure_history import FailureHistory, Stopping
from jaxrel._errors import DataError, RowError
from jaxrel._files.columns import (
    BOUND_HEADERS,
    COUNT_HEADERS,
    SHARED_HEADERS,
    STATUS_WORDS,
    Columns,
    find_columns,
    listing,
    on_line,
    padded_length,
)
from jaxrel._files.reading import Found
from jaxrel._files.table import Table

# Not "id", which as often numbers the failures.
_SYSTEM_HEADERS = {"system", "systemid", "unit", "unitid", "serial", "machine", "vehicle", "系统"}
_HEADERS = SHARED_HEADERS | {"system": _SYSTEM_HEADERS, "failures": {"failures"}}
_REFUSED = BOUND_HEADERS | COUNT_HEADERS | {"entry", "removed", "exposure"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Log(Found):
    """The history, and how it was found in the table."""

    history: FailureHistory
    systems: int
    stopping: Stopping


def _log(
    history: FailureHistory, columns: Columns, systems: int, stopping: Stopping, doubts: list[str]
) -> Log:
    return Log(
        history=history.pad(padded_length(len(columns.table.rows))),
        systems=systems,
        stopping=stopping,
        doubts=doubts,
        account=columns.account,
        time_unit=columns.time_unit,
    )


def interpret_log(table: Table, end: float | None = None) -> Log:
    """Read failure times, perhaps with a system and a status, or counts of failures in intervals.

    A row that is not a failure is its system's end. `end` gives one to every system instead.
    """
    reason = (
        "has no place in a failure log, which has time, system and status, or time and failures"
    )
    columns = find_columns(table, _HEADERS, _REFUSED, reason)
    _refuse_an_unnamed_status(columns)
    return _grouped(columns, end) if "failures" in columns.places else _timed(columns, end)


def _grouped(columns: Columns, end: float | None) -> Log:
    if len(columns.places) > 2 or end is not None:
        raise DataError(
            "counts of failures take no system, status or --end; the last row is the end"
        )
    counts, name = columns.counts("failures"), columns.used["failures"]
    if len(counts) > 2 and np.array_equal(counts, np.arange(len(counts)) + 1):
        raise DataError(
            f"{name!r} runs 1, 2, 3, as if it numbered the failures; remove it if it does, "
            "or else join two intervals"
        )
    doubt = f"{name!r} never falls; it must count each interval's failures, not the total so far"
    doubts = [doubt] if len(counts) > 2 and np.all(np.diff(counts) >= 0) else []
    try:
        history = FailureHistory.grouped(columns.numbers("time"), counts)
    except RowError as error:
        raise on_line(error, columns.table.lines) from None
    return _log(history, columns, 1, Stopping.GROUPED, doubts)


def _timed(columns: Columns, end: float | None) -> Log:
    time, lines = columns.numbers("time"), columns.table.lines
    names = columns.names("system") if "system" in columns.places else [""] * len(time)
    failures: dict[str, list[int]] = {name: [] for name in names}
    ends: dict[str, float] = {}
    for row, (name, has_failed) in enumerate(zip(names, columns.has_failed(), strict=True)):
        if has_failed:
            failures[name].append(row)
        elif end is not None:
            raise DataError(f"line {lines[row]} is an end, so leave out --end")
        elif name in ends:
            raise DataError(f"line {lines[row]} is a second end; a system has only one")
        elif not 0 < time[row] < np.inf:
            raise DataError(f"line {lines[row]}: an end must be a finite time above 0")
        else:
            ends[name] = time[row]
    own = [ends.get(name, end) for name in failures]
    is_common = len(set(own)) == 1
    try:
        history = FailureHistory.several(
            [time[rows] for rows in failures.values()], own[0] if is_common else own
        )
    except RowError as error:
        raise on_line(error, [lines[row] for rows in failures.values() for row in rows]) from None
    unended = [name for name in failures if ends and name not in ends]
    doubt = f"with no row for an end, {listing(unended)} stopped at the last failure"
    return _log(history, columns, len(failures), history._stopping, [doubt] if unended else [])


def _refuse_an_unnamed_status(columns: Columns) -> None:
    """Else the row of a system's end would count as a failure."""
    if columns.status is None:
        for place, name in enumerate(columns.table.header):
            cells = {row[place].casefold() for row in columns.table.rows} - {""}
            if name in columns.ignored and cells and (cells <= STATUS_WORDS or cells == {"0", "1"}):
                raise DataError(
                    f"the column {name!r} reads like a status; name it so, or remove it"
                )
