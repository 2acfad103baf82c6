import pytest

from jaxrel._files.histories import interpret_log
from jaxrel._files.table import read_table


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "log.csv").write_text(content)
        return str(tmp_path / "log.csv")

    return saved


def test_a_system_with_no_failure_counts(saved):
    log = interpret_log(read_table(saved("t,unit,status\n9,b,end\n3,a,F\n9,a,S\n")))
    assert (log.systems, log.history.failures, log.stopping.value) == (2, 1, "time")


def test_a_system_that_alone_has_no_end_is_queried(saved):
    log = interpret_log(read_table(saved("t,unit,status\n2,b,F\n3,a,F\n9,a,end\n")))
    assert log.doubts == ["with no row for an end, 'b' stopped at the last failure"]


def test_counts_that_could_be_totals_are_queried(saved):
    assert interpret_log(read_table(saved("t,failures\n1,4\n2,6\n3,9\n"))).doubts
    assert not interpret_log(read_table(saved("t,failures\n1,4\n2,6\n3,5\n"))).doubts
