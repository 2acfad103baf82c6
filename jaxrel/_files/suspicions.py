"""Signs that a table, though it can be read, does not mean what it seems to."""

import itertools
import re

import numpy as np

from jaxrel._errors import DataError
from jaxrel._files import status
from jaxrel._files.cells import cell_at, listing, shown, unpack
from jaxrel._files.columns import Columns
from jaxrel._files.dates import is_date
from jaxrel._files.headers import plain
from jaxrel._files.numbers import is_numeric
from jaxrel._files.roles import place_of
from jaxrel._files.table import TOTAL

_ABOUT_FAILURE = re.compile(r"fail|cens|susp|status|event|surviv|result|outcome|失效|故障")
_ABOUT_COUNTS = re.compile(r"^(units|weights?|n(um|o)?of.*|numberof.*|.*(count|qty|quantity))$")
_TOTAL = re.compile(rf"\0(?:{TOTAL})\0", re.IGNORECASE)
_FEW_CODES = 12  # more distinct cells than this are not a status


def unexplained(columns: Columns) -> list[int]:
    """The columns with no role that the user has not spoken of, but for a frame's saved index."""
    header = columns.table.header
    left_out = {place_of(name, header) for name in columns.options.ignore}
    if re.fullmatch(r"column1|unnamed:0|index|#|no|id", plain(header[0])):
        cells = unpack(columns.table.columns[0])
        if all(map(str.isdigit, cells)) and len(set(cells)) == len(cells):
            left_out.add(0)
    return [place for place in columns.others if place not in left_out]


def check_for_a_status(columns: Columns, doubts: bool = True) -> None:
    """Where every row is taken for a failure, refuse a column that seems to say otherwise."""
    options, repeating = columns.options, []
    options.forbid("no column is a status", "failed_value")
    for place in unexplained(columns):
        name, cells = columns.table.header[place], set(unpack(columns.table.columns[place]))
        if cells == {""}:
            continue
        codes = set(map(status.code_of, cells)) if len(cells) <= _FEW_CODES else set()
        is_coded = bool(codes) and codes - {""} <= status.WORDS | status.FLAGS.keys()
        has_a_word = any(len(code) > 1 for code in codes & status.WORDS)
        if ((is_coded or has_a_word) and not codes <= status.FAILURE_WORDS | {"1"}) or (
            _ABOUT_FAILURE.search(name.casefold()) and ("" in cells or len(codes) == 2)
        ):
            raise DataError(
                f"the column {shown(name)} reads like a status; if it is one give "
                f"{options.flag('status', name)}, and if not {options.flag('ignore', name)}"
            )
        repeating += [name] * (0 < len(codes) < len(columns.table.lines))
    if repeating and doubts:
        columns.doubts.append(
            f"every row is taken as a failure; if one of {listing(repeating)} says otherwise, "
            f"give {options.flag('status', 'COLUMN')}"
        )


def check_for_a_count(columns: Columns) -> None:
    """Where each row is taken for one unit, query a column that seems to count them."""
    for place in unexplained(columns):
        name = columns.table.header[place]
        if _ABOUT_COUNTS.match(plain(name)) and is_numeric(columns.table.columns[place]):
            flag = columns.options.flag("count", name)
            columns.doubts.append(
                f"each row is one unit; if {shown(name)} counts them, give {flag}"
            )


def check_for_a_time(columns: Columns) -> None:
    """Beside a time that was not recognised, failures and suspensions would be counts."""
    options = columns.options
    for place in unexplained(columns):
        if is_numeric(columns.table.columns[place]) and options.failures is None:
            name = columns.table.header[place]
            raise DataError(
                f"{shown(columns.header('failures'))} could hold times, or counts at each "
                f"{shown(name)}; give {options.flag('ignore', name)} for times, or "
                f"{options.flag('time', name)} for counts"
            )


def check_for_a_date(columns: Columns, is_running: np.ndarray) -> None:
    """Query a date that only some of the running units have: they may have left service then."""
    for place in unexplained(columns):
        cells = list(itertools.compress(unpack(columns.table.columns[place]), is_running))
        if "" in cells and is_date(next(filter(None, cells), "")):
            name = columns.table.header[place]
            columns.doubts.append(
                f"some units that count as running have a date under {shown(name)}; if they left "
                f"service then, give {columns.options.flag('removal_date', name)}"
            )


def check_for_truncation(columns: Columns) -> None:
    """SurPyval's right truncation has no counterpart here, and changes the likelihood."""
    if "tr" in (plain(columns.table.header[place]) for place in unexplained(columns)):
        flag = columns.options.flag("ignore", "tr")
        raise DataError(
            f"right truncation is not supported; if 'tr' is something else, give {flag}"
        )


def check_the_counts(columns: Columns, counts: np.ndarray) -> None:
    """A column named n as often numbers the rows."""
    name, options = columns.header("count"), columns.options
    is_numbering = len(counts) > 3 and np.array_equal(counts, np.arange(len(counts)) + 1)
    if is_numbering and options.count is None:
        raise DataError(
            f"{shown(name)} runs 1, 2, 3, as if it numbered the rows; if it does give "
            f"{options.flag('ignore', name)}, and if not {options.flag('count', name)}"
        )


def check_the_removals(columns: Columns, time: np.ndarray, removed: np.ndarray) -> None:
    """A progressive test is listed in order of time. A list of units need not be."""
    if removed.max() == 1 and np.any(time[1:] < time[:-1]) and columns.options.removed is None:
        name, flag = columns.header("removed"), columns.options.flag
        columns.doubts.append(
            f"{shown(name)} is read as survivors withdrawn at each failure; if it marks the units "
            f"that did not fail, give {flag('status', name)} and {flag('failed_value', '0')}"
        )


def check_for_subtotals(columns: Columns) -> None:
    """A row of totals above the foot would be read as one more unit."""
    table = columns.table
    labels = [columns.places[role] for role in ("group", "system") if role in columns]
    for place in labels + [0] * (0 in unexplained(columns)):
        text = table.columns[place].casefold()
        if ("total" in text or "计" in text) and (found := _TOTAL.search(table.columns[place])):
            row, cell = cell_at(table.columns[place], found.start())
            advice = f"give {columns.options.flag('ignore', table.header[place])}"
            raise DataError(
                f"{table.at(row, place)}: {shown(cell)} looks like a row of totals; remove it, or "
                f"if it is not, {'rename it' if place in labels else advice}"
            )


def check_the_foot(columns: Columns, values: np.ndarray) -> None:
    """Query a last value that is the sum of the others, though nothing labels it so."""
    rows = np.flatnonzero(~np.isnan(values))
    with np.errstate(all="ignore"):
        if (
            len(rows) > 3
            and values[rows[-1]] > 0
            and np.isclose(values[rows[-1]], values[rows[:-1]].sum(), rtol=1e-9, atol=0)
        ):
            where = columns.table.at(int(rows[-1]))
            columns.doubts.append(f"{where} is the sum of those above; if it is a total, remove it")
