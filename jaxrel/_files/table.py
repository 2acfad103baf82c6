"""A CSV file as a header and rows of text."""

import codecs
import csv
import io
import re
import sys
from pathlib import Path
from typing import NamedTuple

from jaxrel._errors import DataError

MAX_BYTES = 256 * 2**20
# The UTF-32 mark begins with the UTF-16 one, so it must be tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


class Table(NamedTuple):
    """Cells without their surrounding spaces. Every row is as wide as the header."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # of each row, as an editor numbers them


def read_table(source: str) -> Table:
    """Read a comma-, semicolon- or tab-separated file with a header row. `-` is standard input."""
    text = _decode(read_bytes(source))
    first_line = text.lstrip().partition("\n")[0].partition("\r")[0]
    delimiter = next((mark for mark in ",;\t" if mark in first_line.strip()), ",")
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise DataError(f"line {reader.line_num} is not valid CSV: {error}") from None

    filled = [(line, row) for line, row in numbered if any(row)]
    if not filled:
        raise DataError("the file is empty")
    (_, header), *body = filled
    width = max(index for index, name in enumerate(header) if name) + 1
    for line, row in body:
        if any(row[width:]):
            raise DataError(
                f"line {line} has more cells than the header's {width}; the header must be the "
                "first line, and numbers need a decimal point and no thousands separator"
            )
        # Where semicolons part the columns, a point often parts the thousands.
        if delimiter == ";" and (cell := next(filter(_MAYBE_THOUSANDS.fullmatch, row), None)):
            raise DataError(
                f"line {line}: between semicolons, {cell} could mean {cell.replace('.', '')}; "
                "save the file with commas"
            )
    rows = [(row + [""] * width)[:width] for _, row in body]
    return Table(header[:width], rows, [line for line, _ in body])


def read_bytes(source: str) -> bytes:
    """The content of a file of any kind, up to `MAX_BYTES`. `-` is standard input."""
    try:
        with sys.stdin.buffer if source == "-" else Path(source).open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(f"cannot read the file: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise DataError(f"the file is over the limit of {MAX_BYTES // 2**20} MB")
    return content


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise DataError('this is not text in UTF-8; save it as "CSV UTF-8"')
    return text
