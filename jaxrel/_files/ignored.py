"""Signs that a column with no role would change the answer.

Such a column may have a million serial numbers, so a check looks at its header or its first
cells, or searches it whole, before it takes it apart.
"""

import re

import numpy as np

from jaxrel._errors import DataError
from jaxrel._files import dates, numbers, status
from jaxrel._files.cells import EDGE, cell_at, listing, shown, unpack
from jaxrel._files.columns import Columns
from jaxrel._files.headers import TIMED, UNITS, is_temperature, is_weak, plain, role_of, unit_of
from jaxrel._files.options import DATE_ORDERS
from jaxrel._files.roles import place_of

_ABOUT_FAILURE = re.compile(r"fail|cens|susp|status|event|surviv|result|outcome|失效|故障")
_ABOUT_COUNTS = re.compile(
    r"units|weights?|n(um|o)?of.*|numberof.*|.*(count|qty|quantity)"
    r"|number|num|no|nr|#|pcs|pieces|amount|samplesize|menge|stück|stückzahl"
)
_ABOUT_NAMES = re.compile(r"(.*(serial|sample|specimen|unit))?(id|no|nr|number|#)?|sn|lot|batch")
_ABOUT_SURVIVORS = re.compile(
    r"(?:n|no|number|units|#)?(?:of)?"
    r"(?:surviv(?:ed|ors|ing)|remaining|(?:still)?(?:running|working)|alive|unfailed|(atrisk|risk))"
)
_OTHER_CENSORING = re.compile(r"(?:is)?(?:left|interval|l)cens.*|.*(trunc)(?:at.*)?")
_UNFAILED = (
    r"still (?:running|working|going|ok|in service|on test)|run[ -]?out|survived|suspended"
    r"|censored|unfailed|no failure|not failed|did not fail|didn't fail|未失效"
)
_SAYS_UNFAILED = re.compile(rf"\0(?:{_UNFAILED}|running|suspension|in service)[.!]?\0")
_HINTS_UNFAILED = re.compile(
    rf"\b(?:{_UNFAILED}|test (?:stopped|ended)|end of test)\b|(?<=\0)(?:ok|pass|passed|intact)\0"
)
_STEMS = "still|run|surviv|susp|censor|fail|in service|test|未失效|\0ok|\0pass|\0intact"
_SAYS_FAILED = re.compile(rf"\0(?:{'|'.join(sorted(status.FAILURE_WORDS))})\0")
_FEW_CODES = 12  # more distinct cells than this are not a status
_FEW_ROWS = 4  # so many counts may all differ by chance
_TOP = 4000  # characters of a column


def unexplained(columns: Columns) -> list[int]:
    """The columns with no role that the user has not spoken of, but for a frame's saved index."""
    header = columns.table.header
    left_out = {place_of(name, header) for name in columns.options.ignore}
    others = [place for place in columns.others if place not in left_out]
    if 0 in others and re.fullmatch(r"column1|unnamed:0|index|#|no|id", name := plain(header[0])):
        cells = _top(columns.table.columns[0])
        is_distinct = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
        if is_distinct and (len(cells) > _FEW_ROWS or not _ABOUT_COUNTS.fullmatch(name)):
            others.remove(0)
    return others


def check_for_a_status(columns: Columns, doubts: bool = True) -> None:
    """Where every row is taken for a failure, refuse a column that seems to say otherwise."""
    options, repeating, hints = columns.options, [], []
    options.forbid("no column is a status", "failed_value")
    for place in unexplained(columns):
        name, column = columns.table.header[place], columns.table.columns[place]
        if not column.strip(EDGE):
            continue
        codes = _few_codes(column)
        is_coded = bool(codes) and codes - {""} <= status.WORDS | status.FLAGS.keys()
        has_a_word = any(len(code) > 1 for code in codes & status.WORDS)
        if ((is_coded or has_a_word) and not codes <= status.FAILURE_WORDS | {"1"}) or (
            _ABOUT_FAILURE.search(name.casefold()) and (EDGE * 2 in column or len(codes) == 2)
        ):
            raise DataError(
                f"the column {shown(name)} reads like a status; if it is one give "
                f"{options.flag('status', name)}, and if not {options.flag('ignore', name)}"
            )
        hints += _check_the_comments(columns, place)
        repeating += [name] * (0 < len(codes) < len(columns.table.lines))
    if hints and doubts:
        columns.doubts += hints
    elif repeating and doubts:
        columns.doubts.append(
            f"every row is taken as a failure; if one of {listing(repeating)} says otherwise, "
            f"give {options.flag('status', 'COLUMN')}"
        )


def check_for_a_count(columns: Columns) -> None:
    """Where each row is taken for one unit, query a column that seems to count them."""
    for place in unexplained(columns):
        name, column = columns.table.header[place], columns.table.columns[place]
        if not _ABOUT_COUNTS.fullmatch(plain(name)) or _numbers_the_rows(column):
            continue
        # An amount with cents is a price, and a count of 1 changes nothing.
        is_price = plain(name) == "amount" and re.search(r"[.,](?!0+\0)\d\d?\0", column)
        if numbers.is_numeric(column) and not is_price and _few_codes(column) != {"1"}:
            flag = columns.options.flag("count", name)
            columns.doubts.append(
                f"each row is one unit; if {shown(name)} counts them, give {flag}"
            )


def check_for_a_time(columns: Columns) -> None:
    """Beside a time that was not recognised, failures and suspensions would be counts."""
    options = columns.options
    for place in unexplained(columns):
        if numbers.is_numeric(columns.table.columns[place]) and options.failures is None:
            name = columns.table.header[place]
            raise DataError(
                f"{shown(columns.header('failures'))} could hold times, or counts at each "
                f"{shown(name)}; give {options.flag('ignore', name)} for times, or "
                f"{options.flag('time', name)} for counts"
            )


def check_for_a_better_time(columns: Columns) -> None:
    """`T` may be a temperature and `age` a patient's. Any time may have a twin, or an odometer."""
    table, options, time = columns.table, columns.options, columns.header("time")
    if options.time is not None:
        return
    alike = rf"odometer.*|{re.escape(plain(time))}\d+"
    rivals = [
        name
        for place in unexplained(columns)
        if not is_temperature(name := table.header[place])
        and (is_weak(time) or re.fullmatch(alike, plain(name)))
        and not (_ABOUT_NAMES.fullmatch(plain(name)) or _ABOUT_COUNTS.fullmatch(plain(name)))
        and role_of(name) != "system"
        and not _numbers_the_rows(table.columns[place])
        and numbers.is_numeric(re.sub(r"\0(?:NA|\?|\.)(?=\0)", EDGE, table.columns[place]))
    ]
    if rivals:
        columns.doubts.append(
            f"the times are read from {shown(time)}, not from "
            f"{listing(rivals)}; say which holds them with {options.flag('time', 'COLUMN')}"
        )


def check_for_a_date(
    columns: Columns, began: np.ndarray, is_running: np.ndarray, as_of: float
) -> None:
    """Query a date within the life of a running unit: it may have left service then."""
    orders = [columns.date_order] if columns.date_order else list(DATE_ORDERS.values())
    for place in unexplained(columns):
        name, column = columns.table.header[place], columns.table.columns[place]
        sample = _top(EDGE + column.lstrip(f"{EDGE}-NA/"))[:20]
        if not is_running.any() or not any(map(dates.is_date, sample)):
            continue
        cells = unpack(column)
        for order in orders if any(map(dates.needs_order, sample)) else orders[:1]:
            day_of = {cell: dates.day_of(cell, order) or np.nan for cell in set(cells)}
            days = np.floor(np.fromiter(map(day_of.__getitem__, cells), float, len(cells)))
            if np.any(is_running & (began < days) & (days < np.floor(as_of))):
                columns.doubts.append(
                    f"some units that count as running have a date under {shown(name)}; if they "
                    f"left service then, give {columns.options.flag('removal_date', name)}"
                )
                break


def check_for_undated_failures(columns: Columns, has_failed: np.ndarray) -> None:
    """Refuse a column that calls a unit failed, where no date of failure does."""
    for place in unexplained(columns):
        name, column = columns.table.header[place], columns.table.columns[place].casefold()
        could_say = any(it in column for it in ("\0f", "失效", "故障"))  # quicker than the search
        if not (could_say and _SAYS_FAILED.search(column)):
            continue
        codes = _few_codes(column)
        # Among other letters, F is a sex or a plant.
        is_coded = bool(codes) and codes <= status.WORDS | {"", "p", "pass", "ok"}
        is_status = is_coded or _ABOUT_FAILURE.search(name.casefold())
        words = status.FAILURE_WORDS - (set() if is_status else {"f"})
        says_failed = np.array([cell in words for cell in unpack(column)])
        if (undated := says_failed & ~has_failed).any():
            where = columns.table.at(int(np.argmax(undated)), place)
            raise DataError(
                f"{where}: the unit failed, but has no failure date; add one, or if the column "
                f"is no status give {columns.options.flag('ignore', name)}"
            )


def check_for_survivors(columns: Columns, units: float, suspensions: float) -> None:
    """Refuse a column of those still on test, if it counts units that no row has."""
    flag = columns.options.flag
    for place in unexplained(columns):
        name = columns.table.header[place]
        if not (about := _ABOUT_SURVIVORS.fullmatch(plain(name))) or unit_of(name) or "%" in name:
            continue
        cells = [re.sub(r"[,. '](?=\d{3})", "", it) for it in unpack(columns.table.columns[place])]
        if not (counts := [float(it) for it in cells if re.fullmatch(r"\d+(\.0)?", it)]):
            continue
        is_at_risk = bool(about[1])  # which counts the row's own failures too
        if max(counts) > units or (not is_at_risk and min(counts[0], counts[-1]) > suspensions):
            raise DataError(
                f"{shown(name)} counts units that no row lists; if they stayed on test, add a row "
                f"for those left at the end; if they were withdrawn give "
                f"{flag('suspensions', name)}, and if neither {flag('ignore', name)}"
            )


def check_for_units(columns: Columns) -> None:
    """Refuse a column that gives the times in more than one unit."""
    table, options = columns.table, columns.options
    stated = {unit_of(columns.header(role)) for role in TIMED if role in columns}
    stated &= set(UNITS.values())
    # In a log, a column named unit has been taken for the system.
    is_guessed = "system" in columns and options.system is None
    for place in unexplained(columns) + ([columns.places["system"]] if is_guessed else []):
        name, column = table.header[place], table.columns[place]
        if not any(status.code_of(cell) in UNITS for cell in _top(column)[:20]):
            continue
        codes = _few_codes(column) - {""}
        words = sorted(codes & UNITS.keys())
        # Letters such as D and H are as likely to name the units on test.
        is_spelt = any(len(it) > 2 for it in words)
        is_headed = bool(re.search("unit|uom|单位", name.casefold()))
        is_units = (is_spelt or is_headed) if codes <= UNITS.keys() else (is_spelt and is_headed)
        if is_units and len(units := {UNITS[it] for it in words} | stated) > 1:
            raise DataError(
                f"{shown(name)} puts the times in {listing(sorted(map(str, units)))}; write them "
                f"in one unit, or if it is about something else give {options.flag('ignore', name)}"
            )


def check_for_other_censoring(columns: Columns) -> None:
    """Refuse a column that marks left censoring or truncation, unless it marks no row."""
    flag = columns.options.flag
    for place in unexplained(columns):
        name = columns.table.header[place]
        if not (about := _OTHER_CENSORING.fullmatch(plain(name))):
            continue
        codes = _few_codes(columns.table.columns[place])
        if not codes or not all(it == "" or status.FLAGS.get(it) is False for it in codes):
            advice = (
                f"if it is the age at which observation began give {flag('entry', name)}"
                if about[1]
                else "write such units as intervals, under start and end"
            )
            raise DataError(
                f"the column {shown(name)} would be left out; {advice}, or if it is something "
                f"else give {flag('ignore', name)}"
            )


def check_for_truncation(columns: Columns) -> None:
    """SurPyval's right truncation has no counterpart here, and changes the likelihood."""
    if "tr" in (plain(columns.table.header[place]) for place in unexplained(columns)):
        flag = columns.options.flag("ignore", "tr")
        raise DataError(
            f"right truncation is not supported; if 'tr' is something else, give {flag}"
        )


def _check_the_comments(columns: Columns, place: int) -> list[str]:
    """Refuse a cell that says only that its unit did not fail. One that says more is a doubt."""
    table, column = columns.table, columns.table.columns[place].casefold()
    if not any(stem in column for stem in _STEMS.split("|")):
        return []
    said = _SAYS_UNFAILED.search(column)
    if not (found := said or _HINTS_UNFAILED.search(column)):
        return []
    row, cell = cell_at(column, column.rindex(EDGE, 0, found.start() + 1))
    cause = (
        f"{table.at(row, place)}: {shown(cell)} reads like a status, but every row is taken as a "
        "failure; add a status column, or if all did fail give "
        f"{columns.options.flag('ignore', table.header[place])}"
    )
    if said:
        raise DataError(cause)
    return [cause]


def _top(column: str) -> list[str]:
    """The first cells of a packed column."""
    return unpack(column[:_TOP])


def _few_codes(column: str) -> set[str]:
    """The distinct cells as codes, or none if they are many."""
    if len(set(_top(column))) > _FEW_CODES or len(cells := set(unpack(column))) > _FEW_CODES:
        return set()
    return set(map(status.code_of, cells))


def _numbers_the_rows(column: str) -> bool:
    """Whether it runs 1, 2, 3 in some order, perhaps with gaps, or anew for each group."""
    cells = _top(column)
    if not cells or not all(re.fullmatch(r"[0-9]{1,15}", cell) for cell in cells):
        return False
    values = np.array(cells, float)
    steps, is_long = np.diff(values), len(values) > _FEW_ROWS
    if len(set(cells)) < len(cells):
        restarts = (values[1:] == 1) & (steps < 0)
        return bool(values.max() > 2 and np.all((steps == 1) | restarts))
    span = np.ptp(values) + 1
    is_run = span == len(values) and (len(values) > 1 or values[0] <= 1)
    return bool(is_run or (is_long and span < 2 * len(values)))
