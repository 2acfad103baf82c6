"""The report on groups."""

import functools
from typing import Any

import numpy as np

import jaxrel as rel
from jaxrel import Censoring
from jaxrel._cli.analysis import Request
from jaxrel._cli.groups import Grouped
from jaxrel._cli.reports import cautions, lives, tables, wording
from jaxrel._cli.rows import Row
from jaxrel._files.reading import Reading
from jaxrel._fitting.deviance import Residuals, pvalue_by_age
from jaxrel._report.contents import Contents, Figure


def contents(reading: Reading, request: Request, analysis: Grouped) -> Contents:
    """It leads with the weakest group, which a posterior may pick out with no penalty."""
    data, unit, report = reading.data, reading.time_unit, Contents("Analysis of groups")
    is_totals = data.censoring is Censoring.EXPOSURE
    _add_answers(report, request, analysis, reading)

    pvalue, report.method["Test of fit"] = None, "none, since totals cannot check the model"
    if not is_totals:
        residuals = Residuals.of(analysis.baseline, data).with_own_rates(len(analysis.names))
        pvalue, report.method["Test of fit"] = lives.with_line(pvalue_by_age(residuals))
        report.warnings += cautions.far_past(analysis.rows, lives.longest_time(data), unit)
    report.warnings[:0] = [
        *cautions.poor_fit(pvalue, "The model", "Analyse a group by itself to see its plots."),
        *cautions.few_failures(int(np.sum(data.failed))),
    ]
    quantities = ["rate", "life"] if is_totals else ["life", "reliability"]
    questions = {row.question.label: row.question for row in analysis.rows}.values()
    shown = (next((it for it in questions if it.quantity == name), None) for name in quantities)
    report.figures += (_figure(analysis, it.label, it.quantity, unit) for it in shown if it)
    report.tables.append(tables.estimates(analysis, unit))
    return report


def _add_answers(report: Contents, request: Request, analysis: Grouped, reading: Reading) -> None:
    unit, column = reading.time_unit, reading.account.columns["group"]
    life = next(row.question for row in analysis.rows if row.question.quantity == "life")
    marginal, level = life.ask(analysis.results.posterior), request.wanted.level
    medians = np.asarray(marginal.quantile(0.5))
    weakest, strongest = int(medians.argmin()), int(medians.argmax())
    names = [f"({column} {analysis.names[it]})" for it in (weakest, strongest)]
    units = f"units in the weakest group {names[0]}"
    if analysis.has_limits:
        lower = float(np.asarray(marginal.lower(level))[weakest])
        row = Row(life, "bayes", None, lower, None, marginal.guarantee.value)
        claim = wording.claim(row, unit, units) or f"no {life.label} above 0 can be shown"
        report.answers.append(f"With {wording.percent(level)} probability, {claim}.")
        report.basis += wording.basis([row], request.wanted, unit)
    else:
        report.basis += wording.basis([], request.wanted, unit)
        report.warnings.append(
            "These are estimates with no limits, since limits that took the fitted shape as known "
            "would be too narrow. If you know the shape, state it with --known shape=VALUE."
        )
    least, most = (wording.amount(float(medians[it]), unit) for it in (weakest, strongest))
    report.answers += [
        f"The {life.label} runs from about {least} {names[0]} to about {most} {names[1]}.",
        f"There are {len(medians):,} groups, and {analysis.spread}.",
    ]
    report.basis.insert(
        0, "Each group's own record is weighed with the others', as members of one population."
    )


def _figure(analysis: Grouped, label: str, quantity: str, unit: str | None) -> Figure:
    def column(method: str, name: str) -> Any:
        rows = (it for it in analysis.rows if it.question.label == label and it.method == method)
        return np.array([getattr(row, name) for row in rows], float)

    ends = column("bayes", "lower"), column("bayes", "upper")
    units = {"life": f" ({unit})", "rate": f" (failures / {unit})"} if unit else {}
    title = label[0].upper() + label[1:]
    draw = functools.partial(
        rel.plot.shrinkage,
        column("mle", "estimate"),
        column("bayes", "estimate"),
        names=analysis.names,
        intervals=ends if np.isfinite(ends).all() else None,
        label=title + units.get(quantity, ""),
    )
    caption = "Each group alone, and shrunk toward the rest. One with little data moves furthest."
    return Figure(title, caption, draw)
