"""Any table reads back the same in any form, and any bytes give data or a `DataError`."""

import contextlib
import csv
import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

import jaxrel as rel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AS_OF = datetime.date(2024, 6, 30)
CODES = [("status", "F", "S"), ("Event", 1, 0), ("censored", "no", "yes"), ("状态", "失效", "删失")]
DATE_FORMATS = {"%Y-%m-%d": None, "%d.%m.%Y": "day-first", "%m/%d/%Y": "month-first"}
# Eighths, which have up to three decimals and are written exactly.
TIMES = st.integers(1, 16_000_000).map(lambda eighths: eighths / 8)
UNITS = st.lists(st.tuples(TIMES, st.booleans(), st.integers(1, 10**12)), min_size=1, max_size=8)


@st.composite
def tables(draw):
    """Columns by header, the options that they need, and the rows that they mean."""
    units = draw(UNITS)
    times, failed, counts = map(list, zip(*units, strict=True))
    expected = [(t, n * f, n * (not f)) for t, f, n in units]
    match draw(st.sampled_from(["times", "status", "removals", "two", "intervals", "dates"])):
        case "times":
            return {"Time (h)": times}, {}, [(t, 1, 0) for t in times]
        case "status":
            name, yes, no = draw(st.sampled_from(CODES))
            columns = {"hours": times, name: [yes if it else no for it in failed], "qty": counts}
            return columns, {"count": "qty"}, expected
        case "removals":
            return {"t": times, "removed": counts}, {}, [(t, 1, n) for t, _, n in units]
        case "two":
            sides = [[t for t, f, _ in units if f == side] for side in (True, False)]
            padded = [it + [None] * (len(units) - len(it)) for it in sides]
            expected = [(t, 1, 0) for t in sides[0]] + [(t, 0, 1) for t in sides[1]]
            return dict(zip(["failures", "right censored"], padded, strict=True)), {}, expected
        case "intervals":
            ends = [t + 2 if f else None for t, f, _ in units]
            expected = [(t + 2 * f, f, not f, t)[: 3 + any(failed)] for t, f, _ in units]
            return {"left": times, "right": ends}, {}, expected
    began = [AS_OF - datetime.timedelta(int(t) % 5000) for t in times]
    columns = {"In-service date": began, "Failure date": [AS_OF if f else None for f in failed]}
    return columns, {"as_of": AS_OF}, [(int(t) % 5000, f, not f) for t, f, _ in units]


def as_text(draw, header, body):
    """The bytes, and the options that settle what this form leaves open."""
    separator, decimal = draw(st.sampled_from(",;\t ")), draw(st.sampled_from(".,"))
    # Only semicolons put a lone 1.234 in doubt.
    marks = "," if decimal == "." else "." * (separator == ";")
    thousands = draw(st.sampled_from(["", " ", marks]))
    date_format = draw(st.sampled_from(list(DATE_FORMATS)))

    def written(cell):
        if isinstance(cell, float | int):
            marks = {ord(","): thousands, ord("."): decimal}
            return f"{cell:,}".removesuffix(".0").translate(marks)
        blank = "NA" if separator == " " else ""
        return f"{cell:{date_format}}" if isinstance(cell, datetime.date) else cell or blank

    text = io.StringIO(newline="")
    writer = csv.writer(
        text,
        delimiter=separator,
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    extra = [""] * draw(st.integers(0, 2)) * (separator != " ")
    writer.writerows(draw(st.sampled_from([[], [["Life test, 20°C"], []], [["# lot 7"]]])))
    writer.writerows([*map(written, row), *extra] for row in [header, *body])
    encodings = ["utf-8", "utf-8-sig", "utf-16", "gbk"] + ["cp1252"] * ("状态" not in header)
    settling = {"decimal": decimal, "date_order": DATE_FORMATS[date_format]}
    return text.getvalue().encode(draw(st.sampled_from(encodings))), settling


@settings(max_examples=300)
@given(tables(), st.sampled_from(["text"] * 5 + ["xlsx", "pandas", "polars"]), st.data())
def test_any_table_reads_back_the_same(rows, workbook, table, form, data):
    columns, options, expected = table
    header = data.draw(st.permutations(list(columns)))
    body, settling = list(zip(*map(columns.get, header), strict=True)), {}
    if form == "text":
        source, settling = as_text(data.draw, header, body)
    elif form == "xlsx":
        source = workbook([["Life test"], header, *body])
    else:
        source = (pd if form == "pandas" else pl).DataFrame({it: columns[it] for it in header})
    note(source)
    try:
        found = rows(source, **options)
    except rel.DataError as error:
        named = {name: value for name, value in settling.items() if f"{name}=" in str(error)}
        if not named:
            raise
        found = rows(source, **options, **named)
    assert found == expected


def check(source, **options):
    with contextlib.suppress(rel.DataError):
        data = rel.read(source, **options)
        assert np.isfinite(data.time).all()
        assert np.sum(np.asarray(data.failed) + np.asarray(data.removed)) >= 1


PIECES = [*(bytes([it]) for it in b'-019e.,;:/"#*<>() \t\r\n\0\xa0\xff'), b"NA", b"total", b"time"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 4), st.sampled_from([b"", *PIECES])), max_size=4
)
VALID = [
    b"Test\ntime,status,n,entry\n1.5,F,2,0\n3,S,1,1\n",
    b"left;right\n;1,5\n2;*\n",
    b"failures suspensions\n1 2\n3 NA\n",
    b"1.5\n2\n",
    b"x,c\n30:00:00,-1\n",
    b"installed,failure date\n13/01/2024,2024-02-01 10:00\n",
]


def mutated(content, edits):
    for fraction, length, piece in edits:
        start = int(fraction * len(content))
        content = content[:start] + piece + content[start + length :]
    return content


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=20).map(b"".join))
def test_any_bytes(content):
    check(content)


@settings(max_examples=600)
@given(st.sampled_from(VALID), EDITS)
def test_any_damage_to_text(content, edits):
    check(mutated(content, edits))


@settings(max_examples=100)
@given(st.sampled_from([b"PK", b"<sheetData", b"<sheets", b"<cellXfs", b"<Types"]), EDITS)
def test_any_damage_to_a_workbook(workbook, mark, edits):
    table = [["time", "status", "seen"], [1.5, "F", AS_OF], [3, "S", "=A1"]]
    content = workbook(table, edit=lambda xml: mutated(xml, edits * (mark in xml)))
    check(mutated(content, edits * (mark == b"PK")))
