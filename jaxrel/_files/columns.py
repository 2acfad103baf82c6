"""Find a table's columns by their headers, and read their cells."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from jaxrel._errors import DataError, RowError
from jaxrel._files.reading import Account
from jaxrel._files.table import Table

SHARED_HEADERS = {
    "time": {"time", "times", "hours", "minutes", "days", "cycles", "life", "age", "t", "时间"},
    "failed": {"failed", "status", "event", "state", "category", "状态"},
    "censored": {"censored", "suspended"},
    "censor": {"censor"},
}
COUNT_HEADERS = {"count", "counts", "n", "qty", "quantity", "freq", "frequency", "数量"}
BOUND_HEADERS = {"start", "end", "left", "right", "lower", "upper"}
_STATUS_ROLES = ("failed", "censored", "censor")

_FAILURE_WORDS = {"f", "fail", "failed", "failure", "失效", "故障"}
_SUSPENSION_WORDS = {"s", "c", "r", "susp", "suspended", "suspension", "cens", "censored"}
_SUSPENSION_WORDS |= {"running", "survived", "end", "截尾", "删失"}
STATUS_WORDS = _FAILURE_WORDS | _SUSPENSION_WORDS
_FLAGS = {"1": True, "1.0": True, "true": True, "yes": True}
_FLAGS |= {"0": False, "0.0": False, "false": False, "no": False}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")
_LEAST_ROWS = 64


class Columns(NamedTuple):
    """A table, and the place of each role in it."""

    table: Table
    places: dict[str, int]

    @property
    def used(self) -> dict[str, str]:
        """The header used for each role."""
        return {role: self.table.header[place] for role, place in self.places.items()}

    @property
    def ignored(self) -> list[str]:
        """The other headers."""
        header = self.table.header
        return [name for i, name in enumerate(header) if name and i not in self.places.values()]

    @property
    def status(self) -> str | None:
        """The role of the column that says which rows are failures."""
        return next((role for role in _STATUS_ROLES if role in self.places), None)

    @property
    def failure_codes(self) -> list[str]:
        """The values in a status column that are taken as a failure. Beside removals it counts."""
        if (role := self.status) is None or "removed" in self.places:
            return []
        return sorted(cell for cell in set(self.cells(role)) if _has_failed(cell, role))

    @property
    def account(self) -> Account:
        """For the summary of the file."""
        roles = dict.fromkeys(_STATUS_ROLES, "status") | {"removed": "removals"}
        used = {roles.get(role, role): name for role, name in self.used.items()}
        codes, lines = self.failure_codes, self.table.lines
        return Account(columns=used, ignored=self.ignored, failure_codes=codes, lines=lines)

    @property
    def time_unit(self) -> str | None:
        """If the header of the times is one."""
        name = plain(self.used.get("time", ""))
        return name if name in {"hours", "minutes", "days", "cycles"} else None

    def cells(self, role: str) -> list[str]:
        """A column as text."""
        return [row[self.places[role]] for row in self.table.rows]

    def names(self, role: str) -> list[str]:
        """A column of labels, no two of which differ only in case or spacing."""
        names, spellings = self.cells(role), dict[str, str]()
        for line, name in zip(self.table.lines, names, strict=True):
            if not name:
                raise DataError(f"line {line}: the {role} has no name")
            if (first := spellings.setdefault("".join(name.casefold().split()), name)) != name:
                raise DataError(f"line {line}: {name!r} could be the {role} {first!r}; respell one")
        return names

    def numbers(self, role: str) -> np.ndarray:
        """A column of any numbers."""
        return self._parsed(role, _number)

    def counts(self, role: str) -> np.ndarray:
        """A column of whole numbers."""
        return self._parsed(role, _count)

    def has_failed(self) -> np.ndarray:
        """1 for a failure and 0 for any other row. With no status column, all are failures."""
        if (role := self.status) is None:
            return np.ones(len(self.table.rows))
        return self._parsed(role, lambda cell: _has_failed(cell, role))

    def _parsed(self, role: str, parse: Callable[[str], float]) -> np.ndarray:
        values = []
        for line, cell in zip(self.table.lines, self.cells(role), strict=True):
            try:
                values.append(parse(cell))
            except ValueError as error:
                raise DataError(f"line {line}, column {self.used[role]!r}: {error}") from None
        return np.array(values, float)


def find_columns(
    table: Table,
    headers: Mapping[str, Collection[str]],
    refused: Collection[str],
    reason: str,
    named: Mapping[str, str] | None = None,
) -> Columns:
    """Give each role its place. To ignore a `refused` column would change the answer unseen.

    The user has `named` the columns for some further roles, and those can have no other.
    """
    header, places = table.header, dict[str, int]()
    taken = {role: _place_of(name, header) for role, name in (named or {}).items()}
    for place, name in enumerate(map(plain, header)):
        if place in taken.values():
            continue
        if name in refused:
            raise DataError(
                f"the column {header[place]!r} {reason}; rename the column if it is something else"
            )
        role = next((role for role, known in headers.items() if name in known), None)
        rivals = [r for r in (_STATUS_ROLES if role in _STATUS_ROLES else [role]) if r in places]
        if rivals:
            first = header[places[str(rivals[0])]]
            raise DataError(f"{first!r} and {header[place]!r} could be the same thing; rename one")
        if role is not None:
            places[role] = place

    if "time" in headers and "time" not in places:
        raise DataError(
            f"the first line must be a header with a column named time; found {listing(header)}"
        )
    _check_brackets(Columns(table, places).used)
    if not table.rows:
        raise DataError("the file has a header but no data")
    return Columns(table, places | taken)


def plain(header: str) -> str:
    """Case, spacing and a unit in brackets do not matter."""
    return re.sub(r"[\s_]", "", _BRACKETS.sub("", header)).casefold()


def listing(names: list[str]) -> str:
    """The first few, for a message."""
    return ", ".join(repr(name[:30]) for name in names[:8])


def padded_length(rows: int) -> int:
    """A power of two, so that a file is likely to find its programs in the cache."""
    return max(_LEAST_ROWS, 1 << (rows - 1).bit_length())


def on_line(error: RowError, lines: list[int]) -> DataError:
    """Restate an error about a row of the data, with that row's line in the file."""
    return DataError(f"line {lines[error.index[-1]]}: {error.cause}")


def _place_of(name: str, header: list[str]) -> int:
    places = [place for place, it in enumerate(header) if it == name]
    places = places or [place for place, it in enumerate(header) if plain(it) == plain(name)]
    if len(places) != 1:
        count = "more than one column" if places else "no column"
        raise DataError(f"{count} is named {name!r}; found {listing(header)}")
    return places[0]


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
    if math.isinf(value := float(cell)):
        raise ValueError(f"{cell[:30]!r} is too large to be a finite number")
    return value


def _count(cell: str) -> float:
    value = _number(cell)
    if value < 0 or not value.is_integer():
        raise ValueError(f"{cell[:30]!r} is not a whole number, 0 or more")
    return value


def _has_failed(cell: str, role: str) -> bool:
    """Words decide by themselves; 0 and 1 follow the header."""
    code = cell.casefold()
    if code in STATUS_WORDS:
        return code in _FAILURE_WORDS
    if code not in _FLAGS:
        raise ValueError(f"{cell[:30]!r} is not a status; use 1 and 0, or F and S")
    if role == "censor":
        raise ValueError(
            "programs differ on whether 1 here means censored; name the column failed or censored"
        )
    return _FLAGS[code] == (role == "failed")
