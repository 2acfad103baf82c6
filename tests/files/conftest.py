import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest

import jaxrel as rel


@pytest.fixture(scope="session")
def read():
    """`rel.read`, but text is the content of a file."""

    def read(content, **options):
        return rel.read(content.encode() if isinstance(content, str) else content, **options)

    return read


@pytest.fixture(scope="session")
def rows(read):
    """What is read, as (time, failed, removed) and any start and entry."""

    def rows(content, **options):
        data = content if isinstance(content, rel.LifeData) else read(content, **options)
        columns = (data.time, data.failed, data.removed, data.start, data.entry)
        return list(
            zip(*(np.asarray(it).tolist() for it in columns if it is not None), strict=True)
        )

    return rows


@pytest.fixture(scope="session")
def workbook():
    """The bytes of a workbook. `prepare` changes it in openpyxl, and `edit` its XML."""

    def workbook(rows, prepare=None, edit=None):
        book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        if prepare:
            prepare(book)
        book.save(saved)
        with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w") as new:
            for name in old.namelist():
                # With no clock in it, the bytes are the same in every run.
                part = re.sub(rb"\d{4}-\d\d-\d\dT[\d:]+Z", b"2024-01-01T00:00:00Z", old.read(name))
                part = edit(part) if edit else part
                new.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
        return edited.getvalue()

    return workbook
