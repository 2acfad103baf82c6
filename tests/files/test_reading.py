import codecs

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close

import jaxrel as rel
from jaxrel._files import table
from jaxrel._files.layouts import interpret


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "test.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return interpret(table.read_table(str(path)), **options)[0]

    return read


@pytest.mark.parametrize(
    "content",
    [
        "time,status\n1.5,1\n3,0\n",
        "Time (h), Failed \r\n1.5, TRUE\r\n\r\n3, false\r\n,\r\n",
        "hours,censored (0/1)\r1.5,0\r3,1",
        'id,"State",cycles,,\nA,F,15e-1,,\n"B, left",Suspended,3.0,,\n',
        "t\tevent\tqty\n1.5\tyes\t1\n3\tno\t1\n",
        "time;status\n1.5;1\n3;0\n",
        "time,censor\n1.5,F\n3,C\n",
        "time,failed,removed\n1.5,1,0\n3,0,1\n",
        "时间,状态\n1.5,失效\n3,截尾\n",
        codecs.BOM_UTF8 + b"time,status\n1.5,1\n3,0\n",
        "time,status\n1.5,1\n3,0\n".encode("utf-16"),
    ],
)
def test_forms_of_one_file(read, content):
    data = read(content)
    close(np.array([data.time, data.failed, data.removed])[:, :2], [[1.5, 3], [1, 0], [0, 1]])
    assert (data.units, data.censoring) == (2, rel.Censoring.TIME)


@pytest.mark.parametrize(
    ("content", "units", "censoring"),
    [
        ("time\n1\n2\n", 2, "FAILURE"),
        ("time,removed\n1,2\n2,3\n", 7, "FAILURE"),
        ("time,status,count\n1,1,1\n2,1,1\n2,0,1e12\n", 1e12 + 2, "FAILURE"),
        ("time,status,entry\n1,1,0.5\n2,1,0\n", 2, "TIME"),
    ],
)
def test_what_ended_the_test(read, content, units, censoring):
    data = read(content)
    assert (data.units, data.censoring.name) == (units, censoring)
    assert read(content, censoring=rel.Censoring.TIME).censoring is rel.Censoring.TIME


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,status\n", "no data"),
        ("1,0\n2,1\n", "must be a header"),
        ("time;status\n1.234;1\n", "line 2: .* 1.234 could mean 1234"),
        ("time\n1,5\n", "line 2 has more cells"),
        ('time\n"1,234"\n', "line 2, column 'time': '1,234' is not a number"),
        ("time,status\n1,1\n\n,0\n", "line 4, column 'time': the cell is empty"),
        ("time,status\nnan,1\n", "line 2.*not a number"),
        ("time,status\n1,1\n1e999,1\n", "line 3, column 'time': '1e999' is too large"),
        ("time,status\n1,2\n", "'2' is not a status"),
        ("time,censor\n1,1\n", "programs differ"),
        ("time,Status (1 = censored)\n1,1\n", "may change its meaning"),
        ("time,status,n (thousands)\n1,1,2\n", "may change its meaning"),
        ("time (h),entry (days)\n30,1\n", "same unit"),
        ("time,broken\n1,1\n", "no column says which units failed"),
        ("time,hours\n1,1\n", "could be the same thing"),
        ("time,status,censored\n1,1,0\n", "could be the same thing"),
        ("time,removed,n\n1,1,5\n", "not both"),
        ("time,removed\n1,1.5\n", "whole number"),
        ("time,status,count\n1,1,0\n", "no units"),
        ("start,time,status\n1,2,1\n", "intervals"),
        ("time,status,entry\n1,1,2\n", "line 2: the entry"),
        ('time\n"1\n', "not valid CSV"),
        ("durée\n1\n".encode("cp1252"), "UTF-8"),
    ],
)
def test_what_is_unclear_is_refused(read, content, message):
    with pytest.raises(rel.DataError, match=message):
        read(content)


def test_an_oversized_file_is_refused(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_BYTES", 8)
    with pytest.raises(rel.DataError, match="over the limit"):
        read("time\n1\n2\n3\n")


@settings(max_examples=200)
@given(
    st.sampled_from([b"", b"time,status\n", b"time,r\n1,"]),
    st.binary(max_size=30) | st.from_regex(rb'[-01e.,"\r\n ]{0,20}', fullmatch=True),
)
def test_any_bytes_give_data_or_a_data_error(read, start, rest):
    try:
        reading = read(start + rest)
    except rel.DataError:
        return
    assert reading.units >= 1
