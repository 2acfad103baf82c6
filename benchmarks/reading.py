"""Time `rel.read` on a million rows in several forms, and measure the peak memory.

Each file is read in a process of its own. The exit code is 1 if a result is wrong.
"""

import csv
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
from measuring import apart, peak_bytes

import jaxrel as rel

ROWS = 1_000_000
AS_OF = "2024-12-31"


def save(path: Path, rows: Iterable[Sequence[Any]], separator: str = ",") -> None:
    """As a workbook or as text, by the suffix."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        book.save(path)
    else:
        with path.open("w", newline="") as stream:
            csv.writer(stream, delimiter=separator).writerows(rows)


def measure(path: Path, options: dict[str, str]) -> tuple[float, float, float, list[float]]:
    """The CPU seconds, the peak memory before and after, and two sums to check."""
    rel.configure(devices=1)
    rel.read(b"time\n1\n")  # starts JAX
    before, start = peak_bytes() / 2**20, time.process_time()
    data = rel.read(path, **options)
    seconds = time.process_time() - start
    return (
        seconds,
        before,
        peak_bytes() / 2**20,
        [np.sum(np.asarray(it)) for it in (data.time, data.failed)],
    )


def main() -> int:
    """Print a line for each form."""
    rng = np.random.default_rng(0)
    hours, failed = np.round(5000 * rng.weibull(1.5, ROWS), 2), rng.random(ROWS) < 0.3
    days = rng.integers(1, 3000, ROWS)
    serials, codes = [f"SN{i:07}" for i in range(ROWS)], np.where(failed, "F", "S").tolist()
    header, began = ("serial", "hours", "status"), (np.datetime64(AS_OF) - days).astype(str)
    plain = [header, *zip(serials, hours.tolist(), codes, strict=True)]
    german = (f"{it:,.2f}".translate(str.maketrans(",.", ".,")) for it in hours)
    dated = zip(serials, began, np.where(failed, AS_OF, ""), strict=True)
    forms = {
        "plain.csv": (plain, ",", {}, hours),
        "decimal-commas.csv": ([header, *zip(serials, german, codes, strict=True)], ";", {}, hours),
        "dates.csv": ([("serial", "installed", "failed on"), *dated], ",", {"as_of": AS_OF}, days),
        "workbook.xlsx": (plain, "", {}, hours),
    }
    all_right = True
    print(f"{'file':20}{'MB':>5}{'CPU s':>8}{'peak MB':>9}{'before':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (rows, separator, options, times) in forms.items():
            save(path := Path(folder, name), rows, separator)
            seconds, before, peak, sums = apart(measure, path, options)
            is_right = np.allclose(sums, [times.sum(), failed.sum()], rtol=1e-12)
            size, all_right = path.stat().st_size / 2**20, all_right and is_right
            verdict = "" if is_right else "  WRONG"
            print(
                f"{name:20}{size:5.0f}{seconds:8.1f}{peak:9.0f}{before:8.0f}{verdict}", flush=True
            )
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
