"""The layouts of a table of units, each as rows of failures and removals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxrel._errors import DataError
from jaxrel._files import dates, ignored, status, suspicions
from jaxrel._files.cells import shown, unpack
from jaxrel._files.columns import MISSING, Columns
from jaxrel._files.headers import DATED, plain, unit_of
from jaxrel._files.options import DATE_ORDERS

_OPEN_START, _OPEN_END = (rf"{MISSING}|{sign}(?i:inf|infinity|∞)" for sign in ("-?", r"\+?"))
_CENTURY = 36_525  # days
_SURPYVAL = {"0": 0, "1": 1, "-1": -1}


class Rows(NamedTuple):
    """As in `LifeData`, with the row of the table that each came from if that is not its own."""

    time: np.ndarray
    failed: np.ndarray
    removed: np.ndarray
    start: np.ndarray | None = None
    entry: np.ndarray | None = None
    source: np.ndarray | None = None


class Layout(NamedTuple):
    """Its name, the roles that it can have, and how to read it."""

    name: str
    roles: tuple[str, ...]
    read: Callable[[Columns], Rows]


def _counted(
    columns: Columns, time: np.ndarray, has_failed: np.ndarray, start: np.ndarray | None = None
) -> Rows:
    if "count" in columns:
        counts = columns.counts("count")
        suspicions.check_the_counts(columns, counts)
    else:
        counts = np.ones_like(time)
        ignored.check_for_a_count(columns)
    return Rows(time, counts * has_failed, counts * ~has_failed, start)


def _time(columns: Columns) -> np.ndarray:
    (time,) = columns.times("time")
    suspicions.check_the_foot(columns, time)
    suspicions.check_for_compact_dates(columns, time)
    ignored.check_for_a_better_time(columns)
    return time


def _alone(columns: Columns) -> Rows:
    time = _time(columns)
    ignored.check_for_a_status(columns)
    return _counted(columns, time, columns.has_failed())


def _with_status(columns: Columns) -> Rows:
    return _counted(columns, _time(columns), columns.has_failed())


def _progressive(columns: Columns) -> Rows:
    time, removed = _time(columns), columns.counts("removed")
    ignored.check_for_a_status(columns, doubts=False)
    suspicions.check_the_removals(columns, time, removed)
    return Rows(time, np.ones_like(time), removed)


def _counts_at_times(columns: Columns) -> Rows:
    removed = columns.counts("removed" if "removed" in columns else "suspensions")
    return Rows(_time(columns), columns.counts("failures"), removed)


def _surpyval(columns: Columns) -> Rows:
    ignored.check_for_truncation(columns)
    time, (cells, labels) = _time(columns), columns.codes()
    flags = np.array([_SURPYVAL.get(status.code_of(cell), np.nan) for cell in cells])[labels]
    cause = "c must be 0 (failed), 1 (right-censored) or -1 (left-censored)"
    columns.require(~np.isnan(flags), "status", cause)
    columns.failure_codes = sorted(cell for cell in cells if status.code_of(cell) != "1")
    return _counted(columns, time, flags != 1, np.where(flags == -1, -np.inf, time))


def _two_columns(columns: Columns) -> Rows:
    ignored.check_for_a_time(columns)
    roles = [role for role in ("failures", "suspensions") if role in columns]
    times = columns.times(*roles, missing=[MISSING] * len(roles))
    for column in times:
        suspicions.check_the_foot(columns, column)
    side, source = np.nonzero(~np.isnan(times))
    return Rows(np.array(times)[side, source], 1.0 * (side == 0), 1.0 * side, source=source)


def _intervals(columns: Columns) -> Rows:
    roles = "interval_start", "interval_end"
    start, end = columns.times(*roles, missing=[_OPEN_START, _OPEN_END])
    is_running = np.isnan(end) | ((end == -1) & ~(start <= -1))
    columns.require(~(is_running & np.isnan(start)), None, "both ends of the interval are open")
    columns.require(is_running | ~(end < start), None, "the interval ends before it starts")
    time = np.where(is_running, start, end)
    return _counted(columns, time, ~is_running, _opened(start, time))


def _inspections(columns: Columns) -> Rows:
    time, start = columns.times("time", "interval_start", missing=[None, _OPEN_START])
    has_failed = columns.has_failed()
    start = np.where(has_failed, start, time)
    return _counted(columns, time, has_failed, _opened(start, time))


def _opened(start: np.ndarray, time: np.ndarray) -> np.ndarray:
    """A start of 0 is left censoring, unless negative values show that 0 is no boundary."""
    is_zero = (start == 0) & (time > 0) & ~np.any((start < 0) | (time < 0))
    return np.where(np.isnan(start) | is_zero, -np.inf, start)


def _dated(columns: Columns) -> Rows:
    roles = [role for role in DATED if role in columns]
    has_dated_entry = "entry" in columns and dates.is_date(unpack(columns.packed("entry"))[0])
    days = columns.days(roles + ["entry"] * has_dated_entry)
    began = days["in_service"]
    columns.require(~np.isnan(began), "in_service", "there is no date")
    failure, removal = (days.get(role, np.full_like(began, np.nan)) for role in DATED[1:])
    columns.require(~(removal < failure), None, "the unit was removed before it failed")
    ended = np.where(np.isnan(failure), removal, failure)
    has_failed = ~np.isnan(failure)
    if "status" in columns:
        has_failed = columns.has_failed()
        columns.require(~has_failed | ~np.isnan(ended), None, "the unit failed, but has no date")
        cause = "the unit has a failure date, but its status is not a failure"
        columns.require(has_failed | np.isnan(failure), None, cause)
    else:
        ignored.check_for_undated_failures(columns, has_failed)

    as_of = _as_of(columns, np.isnan(ended))
    ignored.check_for_a_date(columns, began, np.isnan(ended), as_of)
    # The whole of that day counts, since a failure on it may have a time of day.
    for day in (began, ended):
        cause = f"a date is later than {columns.options.flag('as_of', columns.as_of)}"
        columns.require(~(day >= np.floor(as_of) + 1), None, cause)
    columns.require(~(ended < began), None, "the unit's life ends before its in-service date")
    time = np.where(np.isnan(ended), np.maximum(as_of, began), ended) - began
    columns.time_unit = "days"
    if time.max() > _CENTURY:
        where = columns.table.at(int(np.argmax(time)))
        columns.doubts.append(f"{where} spans over 100 years; a date may stand for a missing one")
    rows = _counted(columns, time, has_failed)
    if has_dated_entry:
        columns.require(~np.isnan(days["entry"]), "entry", "there is no date")
        return rows._replace(entry=np.maximum(days["entry"] - began, 0))
    if "entry" in columns and unit_of(columns.header("entry")) not in (None, "days"):
        raise DataError(f"beside dates, {shown(columns.header('entry'))} must be in days")
    return rows


def _as_of(columns: Columns, is_running: np.ndarray) -> float:
    options = columns.options
    if options.as_of is None:
        flag = options.flag("as_of", "DATE")
        cause = f"the unit is still running; give the date that the records reach with {flag}"
        columns.require(~is_running, None, cause)
        return np.inf
    orders = [options.date_order] if options.date_order else DATE_ORDERS.values()
    days = {dates.day_of(options.as_of.strip(), order) for order in orders}
    if len(readings := [day for day in days if day is not None]) != 1:
        flag = options.flag("as_of")
        raise DataError(f"{flag} takes a date such as 2024-03-31, not {shown(options.as_of)}")
    columns.as_of = dates.written(readings[0])
    return readings[0]


def is_surpyval(columns: Columns) -> bool:
    """Whether the status is SurPyval's `c`, and the user has not said what else it means."""
    is_named_so = (plain(columns.header("time")), plain(columns.header("status"))) == ("x", "c")
    return is_named_so and columns.options.failed_value is None


TIMES = Layout("times", ("time", "count"), _alone)
STATUS = Layout("times with a status", ("time", "status", "count"), _with_status)
SURPYVAL = Layout("x, c and n", STATUS.roles, _surpyval)
PROGRESSIVE = Layout("times with removals", ("time", "removed"), _progressive)
REMOVALS = Layout("counts at each time", ("time", "failures", "removed"), _counts_at_times)
SUSPENSIONS = REMOVALS._replace(roles=("time", "failures", "suspensions"))
TWO_COLUMNS = Layout("columns of times", ("failures", "suspensions"), _two_columns)
INTERVALS = Layout("intervals", ("interval_start", "interval_end", "count"), _intervals)
INSPECTIONS = Layout("inspections", (*STATUS.roles, "interval_start"), _inspections)
DATES = Layout("dates", (*DATED, "status", "count"), _dated)
