import pytest

from jaxrel._files.options import ReadOptions
from jaxrel._files.read import read_log


def log_of(content, **options):
    return read_log(
        content.encode() if isinstance(content, str) else content, ReadOptions(**options)
    )


def test_a_system_with_no_failure_counts():
    log = log_of("t,unit,status\n9,b,end\n3,a,F\n9,a,S\n")
    assert (log.systems, log.history.failures, log.stopping.value) == (2, 1, "time")


def test_a_system_that_alone_has_no_end_is_queried():
    log = log_of("t,unit,status\n2,b,F\n3,a,F\n9,a,end\n")
    assert log.doubts == ["with no row for an end, 'b' stopped at the last failure"]


def test_counts_that_could_be_totals_are_queried():
    assert log_of("t,failures\n1,4\n2,6\n3,9\n").doubts
    assert not log_of("t,failures\n1,4\n2,6\n3,5\n").doubts


@pytest.mark.parametrize(
    "content",
    ["1.5\n1200\n", "Rig log\nHours;Mode\n1,5;seal\n1.200;seal\n", [["t"], [1.5], [1200]]],
)
def test_a_log_takes_the_forms_of_any_file(workbook, content):
    log = log_of(content if isinstance(content, str) else workbook(content))
    assert (log.history.failures, log.history.times[:2].tolist()) == (2, [1.5, 1200])
