"""The ways into the reader."""

from jaxrel._files.columns import Columns
from jaxrel._files.groups import interpret_groups
from jaxrel._files.histories import Log, interpret_log
from jaxrel._files.layouts import interpret
from jaxrel._files.options import ReadOptions
from jaxrel._files.reading import CovariateColumn, Reading
from jaxrel._files.table import read_table


def read_lives(source: str, options: ReadOptions) -> Reading:
    """The lives of units, or totals."""
    table = read_table(source)
    if options.group is not None:
        return interpret_groups(table, options.group, options.exposure, options.censoring)
    named = {f"covariate {index + 1}": name for index, name in enumerate(options.covariates)}
    columns: Columns
    data, columns = interpret(table, options.censoring, named)
    covariates = [CovariateColumn(columns.used[role], columns.numbers(role)) for role in named]
    return Reading(
        data=data, covariates=covariates, account=columns.account, time_unit=columns.time_unit
    )


def read_log(source: str, options: ReadOptions, end: float | None = None) -> Log:
    """The failures of repairable systems."""
    return interpret_log(read_table(source), end)
