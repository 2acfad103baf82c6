"""Turn a table with a column of labels into stacked groups."""

import jax
import numpy as np

from jaxrel._data.life_data import Censoring, LifeData
from jaxrel._errors import DataError
from jaxrel._files.columns import Columns, find_columns, plain
from jaxrel._files.layouts import UNIT_HEADERS, interpret
from jaxrel._files.reading import Groups, Reading
from jaxrel._files.table import Table

_MOST_CELLS = 2**24  # once each group is padded to the largest


def has_totals(table: Table) -> bool:
    """Whether its rows are counts of failures in an exposure."""
    return "failures" in map(plain, table.header)


def interpret_groups(
    table: Table, group: str, exposure: str | None = None, censoring: Censoring | None = None
) -> Reading:
    """Read units as `interpret` does, or totals. A group may have many rows of either."""
    if has_totals(table):
        if censoring is not None:
            raise DataError("totals do not say how a test ended, so leave out --censoring")
        return _totals(table, group, exposure)
    if exposure is not None:
        raise DataError("--exposure is for a file of totals, with a column named failures")
    data, columns = interpret(table, censoring, {"group": group})
    names, labels = _labels(columns)
    if len(names) * np.bincount(labels).max() > _MOST_CELLS:
        raise DataError("the groups are too many, and too unequal, to be padded to the largest")
    whole = jax.tree.map(lambda column: column[: len(labels)], data)
    stacked = whole.split(labels)
    if censoring is Censoring.FAILURE:  # the user's word that each group was a test of its own
        stacked = stacked._replace(censoring=censoring)
    for name, time in zip(names, np.max(stacked.time, axis=1), strict=True):
        if time == 0:
            raise DataError(f"no unit of the group {name!r} ran for any time; leave it out")
    return _reading(Groups(names, stacked, whole), columns)


def _totals(table: Table, group: str, exposure: str | None) -> Reading:
    if exposure is None and "exposure" not in map(plain, table.header):
        raise DataError("beside failures, name the column of total times with --exposure COLUMN")
    named = {"group": group, "exposure": exposure or "exposure"}
    reason = "has no place among totals, which have a group, failures and an exposure"
    columns = find_columns(table, {"failures": {"failures"}}, UNIT_HEADERS, reason, named)
    if len(set(columns.places.values())) < 3:
        raise DataError("the group, the failures and the exposure must be three different columns")
    names, labels = _labels(columns)
    failures, exposures = columns.counts("failures"), columns.numbers("exposure")
    for line, value in zip(table.lines, exposures, strict=True):
        if not 0 < value < np.inf:
            raise DataError(f"line {line}: the exposure must be a finite number above 0")
    totals = (np.bincount(labels, column) for column in (failures, exposures))
    return _reading(Groups(names, LifeData.exposures(*totals), None), columns)


def _reading(groups: Groups, columns: Columns) -> Reading:
    account, unit = columns.account, columns.time_unit
    return Reading(data=groups.stacked, groups=groups, account=account, time_unit=unit)


def _labels(columns: Columns) -> tuple[list[str], np.ndarray]:
    cells = columns.names("group")
    places = {name: place for place, name in enumerate(dict.fromkeys(cells))}
    if len(places) < 2:
        raise DataError(f"the column {columns.used['group']!r} names only one group")
    return list(places), np.array([places[cell] for cell in cells])
