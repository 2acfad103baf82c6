"""What each kind of analysis says in its report."""

from jaxrel._cli.analysis import Analysis, Request
from jaxrel._cli.groups import Grouped
from jaxrel._cli.regression import Regressed
from jaxrel._cli.reports import groups, lives, stress
from jaxrel._cli.reports.growth import contents as of_growth
from jaxrel._files.reading import Reading
from jaxrel._report.contents import Contents

__all__ = ["of_analysis", "of_growth"]


def of_analysis(reading: Reading, request: Request, analysis: Analysis) -> Contents:
    """The report for whatever `jaxrel analyze` did."""
    if isinstance(analysis, Grouped):
        return groups.contents(reading, request, analysis)
    if isinstance(analysis, Regressed):
        return stress.contents(reading, request, analysis)
    return lives.contents(reading, request, analysis)
