"""The report on one sample of lives."""

import contextlib
import functools
from typing import Any

import jax
import numpy as np

import jaxrel as rel
from jaxrel import DataError, Distribution, LifeData, NoEstimateError
from jaxrel._cli import options
from jaxrel._cli.analysis import Analysis, Request
from jaxrel._cli.reports import cautions, tables, wording
from jaxrel._cli.rows import Question
from jaxrel._files.reading import Reading
from jaxrel._fitting.deviance import Residuals, pvalue_by_age
from jaxrel._report.contents import Contents, Figure

RIVALS = "weibull", "lognormal", "loglogistic", "exponential"
_MOST_SIMULATED = 512  # rows in each simulated test of fit
_MOST_SHADED = 2**16  # rows; beyond this the bands would take minutes
_BY_AGE = "failures seen against those expected, in stretches of age"
MODIFIED_ROOT = "the likelihood ratio, corrected for few failures (the modified root, r*)"


def contents(reading: Reading, request: Request, analysis: Analysis) -> Contents:
    """With the tests of fit that it needs."""
    data, unit = reading.data, reading.time_unit
    failures, units = np.sum(data.failed), np.sum(data.failed) + np.sum(data.removed)
    report = Contents("Life data analysis")
    add_answers(report, request, analysis, unit)
    report.answers += _ageing(request, analysis)

    report.method["Limits from"] = _source_of_limits(request, analysis)
    pvalue, report.method["Test of fit"] = _test_of_fit(data, request, analysis.results.mle)
    life, used = _first_life(analysis), None if request.known else request.model
    rivals = _rivals(data, used, life, failures)
    report.warnings += [
        *cautions.poor_fit(
            pvalue,
            f"The {wording.model(request.model)}",
            "Look for a bend in the probability plot, which often means two causes of failure.",
        ),
        *cautions.better_family(rivals, used),
        *cautions.few_failures(int(failures)),
        *cautions.far_past(analysis.rows, longest_time(data), unit),
        *cautions.far_below(analysis.rows, units),
    ]
    report.figures += _figures(data, request, analysis, unit, has_failures=failures > 0)
    report.tables += [tables.estimates(analysis, unit), rivals.table(used, life.label)]
    return report


def add_answers(
    report: Contents, request: Request, analysis: Analysis, unit: str | None, units: str = "units"
) -> None:
    """A sentence on each life and reliability, and what they rest on."""
    level, found = request.wanted.level, wording.lower_limits(analysis, "life", "reliability")
    for row in sorted(found.rows, key=lambda row: row.lower is None):
        claim = wording.claim(row, unit, units)
        claim = claim or f"the {row.question.label} cannot be shown to be above 0"
        report.answers.append(f"{wording.assurance(row, level)}, {claim}.")
    stated = " and ".join(f"a {name} of {value:g}" for name, value in request.known.items())
    stated = f", with {stated} as you stated" if stated else ""
    report.basis.append(f"This assumes the {wording.model(request.model)}{stated}.")
    report.basis += wording.basis(found.rows, request.wanted, unit)
    report.basis += map(wording.sentence, found.notes)


def longest_time(data: LifeData) -> float:
    """Of any unit."""
    return float(np.max(data.time, where=np.add(data.failed, data.removed) > 0, initial=-np.inf))


def with_band(data: LifeData, limits: Any, level: float) -> tuple[Any, str]:
    """The limits to shade in a plot, and the words for that in its caption."""
    if data.time.size > _MOST_SHADED:
        return None, "The rows are too many for a band; ask for limits with --at."
    return limits, wording.band(level)


def with_line(pvalue: float | None, method: str = _BY_AGE) -> tuple[float | None, str]:
    """A p-value, with its line in the method."""
    if pvalue is None:
        return None, "none, since the failures or their distinct times are too few"
    return pvalue, f"{method}: {wording.chance(pvalue)}"


def _ageing(request: Request, analysis: Analysis) -> list[str]:
    """What an engineer reads from a Weibull shape."""
    shape = analysis.rows[0]
    if request.model != "weibull" or shape.question.quantity != "shape" or not shape.estimate:
        return []
    if shape.lower is not None and shape.lower > 1:
        meaning = "the failure rate rises with age (wear-out)"
    elif shape.upper is not None and shape.upper < 1:
        meaning = "the failure rate falls with age (early failures)"
    else:
        meaning = "its limits do not rule out a constant failure rate"
    return [f"The Weibull shape is about {wording.amount(shape.estimate)}: {meaning}."]


def _source_of_limits(request: Request, analysis: Analysis) -> str:
    if isinstance(request.family, options.Family):
        return "the chi-square law of the total exposure"
    if request.model == options.THRESHOLD_MODEL:
        return "the laws of the first failure and of the total time after it"
    if all(row.guarantee != "exact" for row in analysis.rows):
        return MODIFIED_ROOT
    exact = "the laws of the pivots, given the sample's configuration (Lawless's method)"
    return f"{exact}; approximate ones from {MODIFIED_ROOT}"


def _test_of_fit(
    data: LifeData, request: Request, fitted: Distribution | None
) -> tuple[float | None, str]:
    if fitted is None or np.sum(data.failed) < 2:
        return with_line(None)
    is_planned = data.censoring is rel.Censoring.FAILURE
    rows = np.sum(data.failed) + np.sum(data.removed) * (not is_planned)
    if rows <= _MOST_SIMULATED and data.start is None and data.entry is None:
        family = options.distribution_of(request.model, request.known)
        with contextlib.suppress(DataError, NoEstimateError):
            outcome = rel.anderson_darling(family, data, jax.random.key(0), fixed=request.known)
            return with_line(float(outcome.pvalue), "Anderson–Darling, against 999 simulated tests")
    return with_line(pvalue_by_age(Residuals.of(fitted, data)))


def _first_life(analysis: Analysis) -> Question:
    return next(row.question for row in analysis.rows if row.question.quantity == "life")


def _rivals(data: LifeData, used: str | None, life: Question, failures: float) -> tables.Rivals:
    if failures < 2:
        return tables.Rivals([], ["Families cannot be ranked with fewer than two failures."])

    def attempt(name: str) -> tuple[Any, Any]:
        fitted = rel.fit(options.distribution_of(name, {}), data)
        return fitted, life.ask(fitted.distribution)

    return tables.Rivals.of([*RIVALS, *([used] if used else [])], attempt)


def _figures(
    data: LifeData, request: Request, analysis: Analysis, unit: str | None, has_failures: bool
) -> list[Figure]:
    (mle, confidence, posterior), level = analysis.results, request.wanted.level
    limits, band = with_band(data, posterior if confidence is None else confidence, level)

    def figure(title: str, caption: str, draw: Any, **more: Any) -> Figure:
        bound = functools.partial(draw, data, mle, limits, level=level, unit=unit, **more)
        return Figure(title, f"{caption} {band}", bound)

    until = max(request.times, default=-np.inf)
    span = {"until": 1.05 * until} if until > longest_time(data) else {}
    figures = [
        figure(
            "Probability plot",
            "If the model is right, the failures scatter about the line.",
            rel.plot.probability,
        ),
        figure("Reliability", "The fraction still working.", rel.plot.reliability, **span),
        figure("Hazard", "The failure rate of units still working.", rel.plot.hazard, **span),
    ][not has_failures :]
    if posterior is not None:
        life, loss = _first_life(analysis), {request.loss: options.parse_loss(request.loss)}
        label = life.label + (f" ({unit})" if unit else "")
        draw = functools.partial(
            rel.plot.posterior, life.ask(posterior), level=level, losses=loss, label=label
        )
        caption = f"What the prior and the data together say of the {life.label}."
        figures.append(Figure("Posterior", caption, draw))
    return figures
