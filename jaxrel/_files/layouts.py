"""Turn a table of units into `LifeData`."""

from collections.abc import Mapping

import numpy as np

from jaxrel._data.life_data import Censoring, LifeData
from jaxrel._errors import DataError, RowError
from jaxrel._files.columns import (
    BOUND_HEADERS,
    COUNT_HEADERS,
    SHARED_HEADERS,
    Columns,
    find_columns,
    listing,
    on_line,
    padded_length,
    plain,
)
from jaxrel._files.table import Table

_HEADERS = SHARED_HEADERS | {
    "removed": {"removed", "removals", "withdrawn", "r"},
    "count": COUNT_HEADERS,
    "entry": {"entry"},
}
_REFUSED = BOUND_HEADERS | {"failures", "exposure"}
UNIT_HEADERS = {name for role, names in _HEADERS.items() if role != "time" for name in names}


def interpret(
    table: Table, censoring: Censoring | None = None, named: Mapping[str, str] | None = None
) -> tuple[LifeData, Columns]:
    """Read times alone, times with removals, or times with a status and perhaps a count.

    Unless `censoring` is given, it is `FAILURE` if units left only at the times of failures and
    none entered late, and otherwise `TIME`. `named` is as for `find_columns`.
    """
    reason = "suggests intervals, which the command does not read, or totals, which need --group"
    for name in (named or {}).values():
        if plain(name) in {"time", "status", "failed", "censored", "removed", "count", "entry"}:
            raise DataError(f"the column {name!r} describes the lives, so it can have no other use")
    columns = find_columns(table, _HEADERS, _REFUSED, reason, named)
    _require_one_layout(columns)
    time, places = columns.numbers("time"), columns.places
    if "removed" in places:
        removed = columns.counts("removed")
        failed = columns.counts("failed") if columns.status else np.ones_like(time)
    else:
        counts = columns.counts("count") if "count" in places else np.ones_like(time)
        failed = counts * columns.has_failed()
        removed = counts - failed
    if not np.any(failed + removed):
        raise DataError("every count is 0, so there are no units")
    entry = columns.numbers("entry") if "entry" in places else None
    entry = entry if entry is not None and entry.any() else None
    if censoring is None:
        at_failures = np.isin(time[removed > 0], time[failed > 0]).all()
        censoring = Censoring.FAILURE if at_failures and entry is None else Censoring.TIME

    extra = padded_length(len(time)) - len(time)
    padded = [None if c is None else np.pad(c, (0, extra)) for c in (time, failed, removed, entry)]
    try:
        data = LifeData(*padded[:3], entry=padded[3], censoring=censoring)
    except RowError as error:
        raise on_line(error, table.lines) from None
    if censoring is Censoring.FAILURE and entry is None and not removed.any():
        data = data._replace(_is_complete=True)
    return data, columns


def _require_one_layout(columns: Columns) -> None:
    header, places = columns.table.header, columns.places
    if "removed" in places:
        if "count" in places or (columns.status and "failed" not in map(plain, header)):
            raise DataError("give either removals or a status and count, not both")
    elif not columns.status and columns.ignored:
        raise DataError(
            f"no column says which units failed; found {listing(header)}. Name one status or "
            "removed, or keep the times alone if all failed"
        )
