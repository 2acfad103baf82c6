"""An analysis as text for a person, or as JSON for a program."""

import json
import math
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from jaxrel import Censoring, GammaPrior, __version__
from jaxrel._cli import options
from jaxrel._cli.analysis import Analysis, Request, Sided
from jaxrel._files.layouts import Reading

_CENSORING = {
    Censoring.FAILURE: "ended by failures, not by the clock (see --censoring)",
    Censoring.TIME: "ended by the clock, or by chance",
}
_ROLES = {"failed": "status", "censored": "status", "censor": "status", "removed": "removals"}
_METHODS = {"mle": "MLE", "bayes": "Bayes"}


def print_json(source: str, reading: Reading, request: Request, analysis: Analysis) -> None:
    """Print strict JSON: an infinite value is a string, and a missing one null."""
    bayes = None
    if analysis.prior is not None:
        bayes = {
            "prior": request.prior,
            "shape": float(analysis.prior.shape),
            "rate": float(analysis.prior.rate),
            "loss": request.loss,
            "hpd": request.hpd,
        }
    results = [
        {
            "quantity": row.question.quantity,
            "argument": row.question.argument,
            "method": row.method,
            **{name: _strict(getattr(row, name)) for name in ("estimate", "lower", "upper")},
            "guarantee": row.guarantee,
        }
        for row in analysis.rows
    ]
    document = {
        "version": __version__,
        "data": {
            "source": source,
            "columns": _columns(reading),
            "ignored_columns": reading.ignored,
            "failure_codes": reading.failure_codes,
            **_counts(reading),
            "censoring": reading.data.censoring.name.lower(),
        },
        "model": {"name": request.model, "known": request.known},
        "level": request.level,
        "sided": request.sided.value,
        "bayes": bayes,
        "results": results,
        "notes": analysis.notes,
    }
    print(json.dumps(document, indent=2, allow_nan=False))


def print_text(source: str, reading: Reading, request: Request, analysis: Analysis) -> None:
    """Print what was read, then the table, then any notes."""
    # A fixed width, so that a narrow terminal never cuts the digits off a number.
    console = Console(markup=False, highlight=False, emoji=False, width=200)
    for name, text in _preamble(source, reading, request, analysis):
        console.print(f"{name:<9}{printable(text)}", soft_wrap=True)
    console.print()

    sides = ["lower", "upper"] if request.sided is Sided.TWO else [request.sided.value]
    table = Table("Quantity", "Method", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ["estimate", *sides]:
        table.add_column(heading.capitalize(), justify="right")
    table.add_column("Guarantee")
    for row in analysis.rows:
        numbers = (_number(getattr(row, name)) for name in ["estimate", *sides])
        label = row.question.label if row.method == "mle" else ""
        table.add_row(label, _METHODS[row.method], *numbers, row.guarantee or "-")
    console.print(table)
    if analysis.notes:
        console.print()
    for note in analysis.notes:
        console.print(f"Note: {note}.", soft_wrap=True)


def printable(text: str) -> str:
    """Text from a file, with nothing in it that a terminal would act on."""
    return "".join(char if char.isprintable() else " " for char in text)


def _preamble(
    source: str, reading: Reading, request: Request, analysis: Analysis
) -> list[tuple[str, str]]:
    columns = ", ".join(f"{role} from {name!r}" for role, name in _columns(reading).items())
    if reading.failure_codes:
        columns += f" ({' or '.join(reading.failure_codes)} means failed)"
    if reading.ignored:
        columns += f"; ignored {', '.join(map(repr, reading.ignored))}"
    known = "".join(f", {name} = {value:g}" for name, value in request.known.items())
    sided = "two-sided" if request.sided is Sided.TWO else f"one-sided, {request.sided.value}"
    lines = [
        ("Read", f"{source}: {columns}"),
        ("Units", "{units}: {failures} failed, {suspensions} suspended".format(**_counts(reading))),
        ("Test", _CENSORING[reading.data.censoring]),
        ("Model", f"{request.model}{known}: R(t) = {request.family.reliability}"),
        ("Limits", f"{100 * request.level:.10g}%, {sided}"),
    ]
    if analysis.prior is not None:
        intervals = ", HPD intervals" if request.hpd else ""
        lines.append(
            ("Bayes", f"{_prior(request, analysis.prior)}, {request.loss} loss{intervals}")
        )
    return lines


def _prior(request: Request, prior: GammaPrior) -> str:
    family, shape, rate = request.family, float(prior.shape), float(prior.rate)
    if isinstance(family, options.FreeFamily) and shape == rate == 0:
        return "reference prior"
    subject = family.prior_on if isinstance(family, options.FreeFamily) else "the rate"
    origin = " estimated from these data" if request.prior in options.EMPIRICAL_PRIORS else ""
    return f"gamma({shape:.5g}, {rate:.5g}) prior on {subject}{origin}"


def _columns(reading: Reading) -> dict[str, str]:
    return {_ROLES.get(role, role): name for role, name in reading.columns.items()}


def _counts(reading: Reading) -> dict[str, int]:
    units, failures = int(reading.data.units), int(reading.data.failures)
    return {"units": units, "failures": failures, "suspensions": units - failures}


def _strict(value: float | None) -> Any:
    return str(value) if value is not None and math.isinf(value) else value


def _number(value: float | None) -> str:
    """Four significant digits, and more where a reliability would otherwise round to 1."""
    if value is None:
        return "-"
    if 0.99 < value < 1:
        return f"{value:.{min(2 - math.floor(math.log10(1 - value)), 12)}f}"
    if 1e3 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return "0" if value == 0 else f"{value:#.4g}".removesuffix(".")
