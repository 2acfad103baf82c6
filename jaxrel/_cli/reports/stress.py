"""The report on an accelerated test, or any other regression."""

import functools
from typing import Any

import numpy as np

import jaxrel as rel
from jaxrel import LifeData
from jaxrel._cli import options
from jaxrel._cli.analysis import Request
from jaxrel._cli.regression import Covariate, Regressed
from jaxrel._cli.reports import cautions, checks, conclusions, lives, tables, wording
from jaxrel._files.reading import Reading
from jaxrel._fitting.deviance import Residuals
from jaxrel._report.contents import Contents, Figure

_MOST_CONDITIONS = 12  # beyond this the covariates are hardly the levels of a test
_ACTIVATION = (
    "An Arrhenius coefficient multiplies 1/kT: in log life, it is the activation energy in eV."
)


def contents(reading: Reading, request: Request, analysis: Regressed) -> Contents:
    """With no use condition, it leads with what the covariates do."""
    unit, covariates = reading.time_unit, analysis.covariates
    report = Contents("Accelerated life test" if analysis.use else "Life regression")
    if analysis.use:
        lives.add_answers(report, request, analysis, unit, f"units at {_in_use(covariates)}")
    else:
        report.basis.append("For a limit on life, give --use for each covariate.")
    report.answers += _effects(analysis)
    report.method["Limits from"] = lives.MODIFIED_ROOT

    matrix = analysis.matrix[: len(reading.covariates[0].values)]
    condition = analysis.use or matrix.mean(axis=0).tolist()
    moved = _moved(reading.data, request, analysis, condition)
    fitted = analysis.fitted.at(condition)
    residuals = Residuals.of(fitted.distribution, moved)
    report.method["Test of fit"] = str(check := checks.by_age(residuals))
    model = f"The {wording.model(request.model)}"
    report.warnings += cautions.on_fit(check, moved, model, "See the probability plot.")
    conditions, labels = np.unique(matrix, axis=0, return_inverse=True)
    if len(covariates) + 1 < len(conditions) <= _MOST_CONDITIONS:
        check = checks.by_condition(residuals, labels.ravel())
        report.method["Test of the relation"] = str(check)
        advice = "A high stress may have brought on a different cause of failure."
        relation = "The relation between life and the covariates"
        report.warnings += cautions.poor_fit(check.pvalue, relation, advice)

    life = next((it.question for it in analysis.rows if it.question.quantity == "life"), None)

    def attempt(name: str) -> tuple[Any, Any]:
        rival = rel.regress(options.distribution_of(name, {}), reading.data, analysis.matrix)
        return rival, life and life.ask(rival.at(condition).distribution)

    rivals = tables.Rivals.of(request.model, attempt)
    report.warnings += cautions.better_family(rivals) + _outside(reading, covariates)
    report.warnings += cautions.on_reach(analysis.rows, moved, unit)
    report.figures += _figures(reading, request, analysis, moved, fitted)
    remarks = [_ACTIVATION] * any(it.transform == "arrhenius" for it in covariates)
    report.tables.append(tables.estimates(analysis, unit, *remarks))
    report.tables.append(rivals.table(life and f"{life.label} in use"))
    return report


def _in_use(covariates: list[Covariate]) -> str:
    if len(covariates) == 1 and covariates[0].transform == "arrhenius":
        return f"{covariates[0].use:g} °C"
    return " and ".join(f"{it.column} = {it.use:g}" for it in covariates)


def _effects(analysis: Regressed) -> list[str]:
    said = []
    signs = conclusions.signs(analysis, "coefficient", 0.0)
    for covariate, sign in zip(analysis.covariates, signs, strict=True):
        if sign:
            rises = covariate.entered(2.0) > covariate.entered(1.0)
            effect = "lengthens" if (sign > 0) == rises else "shortens"
            said.append(f"Life {effect} as {covariate.column} rises.")
        else:
            said.append(f"The data do not show that life depends on {covariate.column}.")
    return said


def _moved(data: LifeData, request: Request, analysis: Regressed, to: list[float]) -> LifeData:
    """The times that the fit says each unit would have had at one condition."""
    shift = (np.array(to) - analysis.matrix) @ np.asarray(analysis.fitted.coefficients)
    shift = np.where(np.add(data.failed, data.removed) > 0, shift, 0.0)
    assert isinstance(request.family, options.FreeFamily)
    is_log = request.family.is_positive

    def move(times: Any) -> Any:
        if times is None:
            return None
        return np.asarray(times) * np.exp(shift) if is_log else np.asarray(times) + shift

    return data._replace(time=move(data.time), start=move(data.start), entry=move(data.entry))


def _outside(reading: Reading, covariates: list[Covariate]) -> list[str]:
    said = []
    for (_, values), covariate in zip(reading.covariates, covariates, strict=True):
        failing = values[np.asarray(reading.data.failed)[: len(values)] > 0]
        if covariate.use is not None and not failing.min() <= covariate.use <= failing.max():
            said.append(
                f"Units failed with {covariate.column} from {failing.min():g} to "
                f"{failing.max():g}, and the answer is for {covariate.use:g}. That is "
                f"extrapolation: it assumes that the {covariate.transform} relation, and the same "
                "cause of failure, hold that far, which the limits do not allow for."
            )
    return said


def _figures(
    reading: Reading, request: Request, analysis: Regressed, moved: LifeData, fitted: rel.Fit
) -> list[Figure]:
    unit, figures = reading.time_unit, []
    if len(analysis.covariates) == 1:
        (covariate,), ((header, values),) = analysis.covariates, reading.covariates
        draw = functools.partial(
            rel.plot.life_stress,
            reading.data,
            values,
            analysis.fitted,
            transform=covariate.entered,
            use=covariate.use,
            label=header,
            unit=unit,
        )
        caption = "The lines are the fitted times by which a given fraction has failed."
        figures.append(Figure("Life against stress", caption, draw))
    where = _in_use(analysis.covariates) if analysis.use else "the mean condition"
    level = request.wanted.level
    limits, band = lives.with_band(moved, fitted.confidence(), level)
    curves = moved, fitted.distribution, limits
    caption = f"Each unit's time is converted to {where} by the fit. {band}"
    for title, plot in (
        ("Probability plot", rel.plot.probability),
        ("Reliability", rel.plot.reliability),
    ):
        draw = functools.partial(plot, *curves, level=level, unit=unit)
        figures.append(Figure(title, caption, draw))
    return figures
