"""Recognise a table's columns, and turn it into `LifeData`."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxrel._data.life_data import Censoring, LifeData
from jaxrel._errors import DataError, RowError
from jaxrel._files.table import Table

_HEADERS = {
    "time": {"time", "times", "hours", "minutes", "days", "cycles", "life", "age", "t", "时间"},
    "removed": {"removed", "removals", "withdrawn", "r"},
    "failed": {"failed", "status", "event", "state", "category", "状态"},
    "censored": {"censored", "suspended"},
    "censor": {"censor"},
    "count": {"count", "counts", "n", "qty", "quantity", "freq", "frequency", "数量"},
    "entry": {"entry"},
}
_STATUS_ROLES = ("failed", "censored", "censor")
# Ignoring one of these would change the answer without a word.
_UNSUPPORTED = {"start", "end", "left", "right", "lower", "upper", "failures", "exposure"}

_FAILURE_WORDS = {"f", "fail", "failed", "failure", "失效", "故障"}
_SUSPENSION_WORDS = {"s", "c", "r", "susp", "suspended", "suspension", "cens", "censored"}
_SUSPENSION_WORDS |= {"running", "survived", "截尾", "删失"}
_FLAGS = {"1": True, "1.0": True, "true": True, "yes": True}
_FLAGS |= {"0": False, "0.0": False, "false": False, "no": False}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")
_LEAST_ROWS = 64  # data are padded to a power of two from here, to find a cached program


class Reading(NamedTuple):
    """The data, and how they were found in the table."""

    data: LifeData
    columns: dict[str, str]  # the header used for each role
    ignored: list[str]
    failure_codes: list[str]  # the values in a status column that were taken as a failure
    lines: list[int]


def interpret(table: Table, censoring: Censoring | None = None) -> Reading:
    """Read times alone, times with removals, or times with a status and perhaps a count.

    Unless `censoring` is given, it is `FAILURE` if units left only at the times of failures and
    none entered late, and otherwise `TIME`.
    """
    places = _find_columns(table.header)
    if not table.rows:
        raise DataError("the file has a header but no data")

    def column(role: str, parse: Callable[[str], float] = _number) -> np.ndarray:
        values = []
        for line, row in zip(table.lines, table.rows, strict=True):
            try:
                values.append(parse(row[places[role]]))
            except ValueError as error:
                name = table.header[places[role]]
                raise DataError(f"line {line}, column {name!r}: {error}") from None
        return np.array(values, float)

    time, codes = column("time"), []
    status = next((role for role in _STATUS_ROLES if role in places), None)
    if "removed" in places:
        removed = column("removed", _count)
        failed = column("failed", _count) if status else np.ones_like(time)
    else:
        counts = column("count", _count) if "count" in places else np.ones_like(time)
        flags = column(status, lambda cell: _has_failed(cell, status)) if status else 1.0
        failed, removed = counts * flags, counts * (1 - flags)
        if status:
            cells = (row[places[status]] for row in table.rows)
            codes = sorted({cell for cell in cells if _has_failed(cell, status)})
    if not np.any(failed + removed):
        raise DataError("every count is 0, so there are no units")
    entry = column("entry") if "entry" in places else None
    entry = entry if entry is not None and entry.any() else None
    if censoring is None:
        at_failures = np.isin(time[removed > 0], time[failed > 0]).all()
        censoring = Censoring.FAILURE if at_failures and entry is None else Censoring.TIME

    extra = max(_LEAST_ROWS, 2 ** (len(time) - 1).bit_length()) - len(time)
    padded = [None if c is None else np.pad(c, (0, extra)) for c in (time, failed, removed, entry)]
    try:
        data = LifeData(*padded[:3], entry=padded[3], censoring=censoring)
    except RowError as error:
        raise on_line(error, table.lines) from None
    if censoring is Censoring.FAILURE and entry is None and not removed.any():
        data = data._replace(_is_complete=True)
    used = {role: table.header[place] for role, place in places.items()}
    ignored = [name for i, name in enumerate(table.header) if name and i not in places.values()]
    return Reading(data, used, ignored, codes, table.lines)


def on_line(error: RowError, lines: list[int]) -> DataError:
    """Restate an error about a row of the data, with that row's line in the file."""
    return DataError(f"line {lines[error.index[-1]]}: {error.cause}")


def _find_columns(header: list[str]) -> dict[str, int]:
    """The place of each role. Case, spacing and a unit in brackets do not matter."""
    names = [re.sub(r"[\s_]", "", _BRACKETS.sub("", name)).casefold() for name in header]
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if name in _UNSUPPORTED:
            raise DataError(
                f"the column {header[place]!r} suggests intervals or totals, which the command "
                "does not read; rename the column if it is something else"
            )
        role = next((role for role, known in _HEADERS.items() if name in known), None)
        rivals = [r for r in (_STATUS_ROLES if role in _STATUS_ROLES else [role]) if r in places]
        if rivals:
            first = header[places[str(rivals[0])]]
            raise DataError(f"{first!r} and {header[place]!r} could be the same thing; rename one")
        if role is not None:
            places[role] = place

    found = ", ".join(repr(name[:30]) for name in header[:8])
    if "time" not in places:
        raise DataError(f"the first line must be a header with a column named time; found {found}")
    _check_brackets({role: header[place] for role, place in places.items()})
    has_status = any(role in places for role in _STATUS_ROLES)
    if "removed" in places:
        if "count" in places or (has_status and "failed" not in names):
            raise DataError("give either removals or a status and count, not both")
    elif not has_status and len(places) < sum(map(bool, header)):
        raise DataError(
            f"no column says which units failed; found {found}. Name one status or removed, "
            "or keep the times alone if all failed"
        )
    return places


def _check_brackets(headers: dict[str, str]) -> None:
    """What a header says in brackets is dropped, so refuse it where it could change the meaning."""
    found = {role: _BRACKETS.search(name) for role, name in headers.items()}
    notes = {role: match[1].strip().casefold() for role, match in found.items() if match}
    for role in notes.keys() - {"time", "entry"}:
        if not re.fullmatch(r"[01fs]/[01fs]", notes[role].replace(" ", "")):
            raise DataError(
                f"the note in the header {headers[role]!r} may change its meaning; remove it, and "
                "head a status failed if 1 is a failure, or censored if not"
            )
    if len({notes[role] for role in ("time", "entry") if role in notes}) > 1:
        raise DataError(f"{headers['time']!r} and {headers['entry']!r} must be in the same unit")


def _number(cell: str) -> float:
    if not cell:
        raise ValueError("the cell is empty")
    if not _NUMBER.fullmatch(cell):
        raise ValueError(f"{cell[:30]!r} is not a number such as 1234.5")
    return float(cell)


def _count(cell: str) -> float:
    value = _number(cell)
    if value < 0 or not value.is_integer():
        raise ValueError(f"{cell[:30]!r} is not a whole number, 0 or more")
    return value


def _has_failed(cell: str, role: str) -> bool:
    """Words decide by themselves; 0 and 1 follow the header."""
    code = cell.casefold()
    if code in _FAILURE_WORDS | _SUSPENSION_WORDS:
        return code in _FAILURE_WORDS
    if code not in _FLAGS:
        raise ValueError(f"{cell[:30]!r} is not a status; use 1 and 0, or F and S")
    if role == "censor":
        raise ValueError(
            "programs differ on whether 1 here means censored; name the column failed or censored"
        )
    return _FLAGS[code] == (role == "failed")
