"""Turn a table with a column of labels into stacked groups."""

from typing import NamedTuple

import jax
import numpy as np

from jaxrel._data.life_data import Censoring, LifeData
from jaxrel._errors import DataError
from jaxrel._files.columns import Columns, find_columns, plain
from jaxrel._files.layouts import UNIT_HEADERS, Reading, interpret
from jaxrel._files.table import Table

_MOST_CELLS = 2**24  # once each group is padded to the largest


class Groups(NamedTuple):
    """The groups, in the order in which the file first names them."""

    names: list[str]
    stacked: LifeData
    columns: Columns
    whole: LifeData | None  # the rows as one dataset, unless they are totals

    @property
    def reading(self) -> Reading:
        """For the summary of the file."""
        return Reading(self.stacked, self.columns)


def has_totals(table: Table) -> bool:
    """Whether its rows are counts of failures in an exposure."""
    return "failures" in map(plain, table.header)


def interpret_groups(
    table: Table, group: str, exposure: str | None = None, censoring: Censoring | None = None
) -> Groups:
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
    return Groups(names, stacked, columns, whole)


def _totals(table: Table, group: str, exposure: str | None) -> Groups:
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
    return Groups(names, LifeData.exposures(*totals), columns, None)


def _labels(columns: Columns) -> tuple[list[str], np.ndarray]:
    cells = columns.names("group")
    places = {name: place for place, name in enumerate(dict.fromkeys(cells))}
    if len(places) < 2:
        raise DataError(f"the column {columns.used['group']!r} names only one group")
    return list(places), np.array([places[cell] for cell in cells])
