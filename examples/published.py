"""What the scripts that repeat a published result share: the printed figures, and a layout."""

import argparse
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


def printed(paper: str) -> dict[str, Any]:
    """The figures that a paper prints, with their source."""
    return json.loads(Path(__file__).with_suffix(".json").read_text("utf-8"))[paper]


def read_replications(description: str | None, default: int) -> int:
    """A script's one argument."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("replications", type=int, nargs="?", default=default)
    replications = parser.parse_args().replications
    if replications < 2:
        parser.error("replications must be at least 2, to give a standard error")
    return replications


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], names: int = 1) -> None:
    """Print a table whose first `names` columns are text. Numbers get four decimals."""
    cells = [[x if isinstance(x, str) else f"{x:.4f}" for x in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print(f"\n{title}\n")
    for row in cells:
        sides = "<" * names + ">" * (len(row) - names)
        print("  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip())
