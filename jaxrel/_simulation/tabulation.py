"""`RiskTable`: the figures of a risk study, and their layout as text, CSV, Markdown and LaTeX."""

import csv
import dataclasses
import io
import math
import re
from collections.abc import Callable
from typing import NamedTuple

# The measures that every table has, with their headings. A risk goes by the name of its loss.
POINT_MEASURES = {"bias": "Bias", "mae": "MAE", "rmse": "RMSE"}
INTERVAL_MEASURES = {"coverage": "Coverage", "length": "Length"}

_LABELS = ["Quantity", "Scheme", "Estimator"]
_MOST_DIGITS = 7  # an error below these is rounding, as when an estimator ignores the data
_MOST_DECIMALS = 8  # beyond which a power of ten is easier to read
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, the \\ or the rule before it would take these as its own arguments.
    "[": "{[}",
    "*": "{*}",
}


class Record(NamedTuple):
    """One figure of a risk table."""

    quantity: str
    scheme: str
    estimator: str
    measure: str
    value: float
    standard_error: float
    undefined: int
    """The number of replicates left out of this figure because they were NaN."""


@dataclasses.dataclass(frozen=True, repr=False)
class RiskTable:
    """What `risk_table` gives. `table[quantity, scheme, estimator, measure]` is one record."""

    records: tuple[Record, ...]
    replications: int
    notes: tuple[str, ...]
    """Why an estimator never had an answer, a test was lost, or a target was missed."""
    target_met: bool | None = None
    """Whether the standard error that was asked for was reached; None if none was."""

    def __getitem__(self, names: tuple[str, str, str, str]) -> Record:
        if not isinstance(names, tuple) or len(names) != 4:
            raise KeyError("a figure is table[quantity, scheme, estimator, measure]")
        found = list(self.records)
        for index, name in enumerate(names):
            choices = list(dict.fromkeys(record[index] for record in found))
            if name not in choices:
                raise KeyError(f"the {Record._fields[index]} is one of {choices}, not {name!r}")
            found = [record for record in found if record[index] == name]
        return found[0]

    def __repr__(self) -> str:
        header, *body = ("  ".join(row).rstrip() for row in _aligned(self._cells(str, str)))
        return "\n".join(
            [header, "-" * max(map(_width, [header, *body])), *body, "", *self._foot()]
        )

    def to_csv(self) -> str:
        """One line for each record, at full precision. A name like a formula gets a leading `'`."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*Record._fields, "replications"])
        for record in self.records:
            writer.writerow([*map(_csv_text, record[:4]), *record[4:], self.replications])
        return text.getvalue()

    def to_markdown(self) -> str:
        """The printed table, as a pipe table."""
        header, *body = _aligned(self._cells(_markdown_text, str))
        rule = [
            "-" * (_width(cell) - 1) + ("-" if column < len(_LABELS) else ":")
            for column, cell in enumerate(header)
        ]
        table = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])
        return "\n\n".join([table, *map(_markdown_text, self._foot())]) + "\n"

    def to_latex(self, *, escape: bool = True) -> str:
        """The printed table, as a `tabular` for booktabs. If not `escape`, the names are LaTeX."""
        cells = _aligned(self._cells(_latex_text if escape else str, _latex_number))
        lines = ["\\begin{tabular}{" + ("l" * len(_LABELS)).ljust(len(cells[0]), "r") + "}"]
        for index, row in enumerate(cells):
            if row[0].strip():  # the header, or the first row of a quantity
                lines.append("\\midrule" if index else "\\toprule")
            lines.append(" & ".join(row) + " \\\\")
        lines += ["\\bottomrule", "\\end{tabular}", *(f"% {line}" for line in self._foot())]
        return "\n".join(lines) + "\n"

    def _cells(self, text: Callable[[str], str], number: Callable[[str], str]) -> list[list[str]]:
        """The header and the rows. A quantity or a scheme is named only where it begins."""
        rows: dict[tuple[str, ...], dict[str, Record]] = {}
        for record in self.records:
            rows.setdefault(record[:3], {})[record.measure] = record
        present = dict.fromkeys(record.measure for record in self.records)
        measures = sorted(present, key=lambda measure: measure in INTERVAL_MEASURES)
        has_undefined = any(record.undefined for record in self.records)

        cells = [[*_LABELS, *(text(_heading(measure)) for measure in measures)]]
        cells[0] += ["Undefined"] * has_undefined
        above: tuple[str, ...] = ()
        for names, row in rows.items():
            labels = ["" if names[:n] == above[:n] else text(names[n - 1]) for n in (1, 2, 3)]
            figures = [number(_concise(row[name])) if name in row else "" for name in measures]
            cells.append([*labels, *figures] + [text(_undefined(row))] * has_undefined)
            above = names
        return cells

    def _foot(self) -> list[str]:
        lines = [
            f"Replications: {self.replications:,}. "
            "In brackets is the Monte Carlo standard error of the last digits."
        ]
        if any(record.undefined for record in self.records):
            lines.append("Undefined replicates had no answer, and the figures leave them out.")
        return lines + [f"Note: {note}." for note in self.notes]


def _heading(measure: str) -> str:
    return (POINT_MEASURES | INTERVAL_MEASURES).get(measure, measure)


def _undefined(row: dict[str, Record]) -> str:
    """The row's count, and that of any measure that lost more, as a loss may."""
    least = min(record.undefined for record in row.values())
    more = [f"{_heading(name)} {r.undefined}" for name, r in row.items() if r.undefined > least]
    return "; ".join([str(least), *more])


def _concise(record: Record) -> str:
    """0.01234 ± 0.00056 as 0.01234(56): the error to two digits, and the value to that place."""
    value, error = record.value, record.standard_error
    if math.isnan(value):
        return "-"
    if not abs(value) * 10.0 ** (1 - _MOST_DIGITS) < error < math.inf:
        return f"{value:.{_MOST_DIGITS - 1}g}"
    digits, _, power = f"{error:.1e}".partition("e")
    last = int(power) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    exponent = 0 if -_MOST_DECIMALS <= last <= 0 else max(first, last + 1)
    shown = f"{value / 10.0**exponent:z.{exponent - last}f}({digits.replace('.', '')})"
    return f"{shown}e{exponent:+03d}" if exponent else shown


def _width(text: str) -> int:
    from rich.cells import cell_len  # not at import, which must stay quick

    return cell_len(text)


def _aligned(cells: list[list[str]]) -> list[list[str]]:
    """Pad each column to one width: names to the left, and figures to the right."""
    widths = [max(3, *map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        space = " " * (widths[column] - _width(cell))
        return cell + space if column < len(_LABELS) else space + cell

    return [[padded(*numbered) for numbered in enumerate(row)] for row in cells]


def _csv_text(text: str) -> str:
    """Text that a spreadsheet will not run, even one that splits cells at semicolons."""
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@])""", r"\1'", text)


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\|*_`<\[&~$]", r"\\\g<0>", text)


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def _latex_number(text: str) -> str:
    if text == "-":
        return "--"
    digits, _, power = text.replace("inf", "\\infty").partition("e")
    return f"${digits}\\times10^{{{int(power)}}}$" if power else f"${digits}$"
