"""The analysis behind `jaxrel analyze`, as plain values for either kind of output."""

import dataclasses
import enum
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from jaxrel import (
    DataError,
    GammaPrior,
    LifeData,
    Limits,
    LocationScale,
    Marginal,
    NoEstimateError,
    ProportionalHazards,
)
from jaxrel._cli import options

T = TypeVar("T")


class Sided(enum.StrEnum):
    """Which limits to give."""

    TWO = "two"
    LOWER = "lower"
    UPPER = "upper"


class Request(NamedTuple):
    """What was asked. There is no Bayes analysis if `prior` is None."""

    model: str
    known: dict[str, float]
    times: list[float]
    fractions: list[float]
    level: float
    sided: Sided
    prior: str | None
    loss: str
    hpd: bool

    @property
    def family(self) -> options.Family | options.FreeFamily:
        """The family that the model's name and known parameters select."""
        return options.family_of(self.model, self.known)


class Question(NamedTuple):
    """One quantity. `ask` puts the question to the result of any method."""

    quantity: str
    argument: float | None
    ask: Callable[[Any], Any]

    @property
    def label(self) -> str:
        """Its name in the table."""
        if self.argument is None:
            return self.quantity.replace("_", " ")
        if self.quantity == "life":
            return f"B{100 * self.argument:g} life"
        return f"{self.quantity} at {self.argument:g}"


class Row(NamedTuple):
    """One method's answer to one question. None is a value that is missing."""

    question: Question
    method: str
    estimate: float | None
    lower: float | None
    upper: float | None
    guarantee: str | None


@dataclasses.dataclass
class Analysis:
    """The rows of the table, the prior that was used, and why anything is missing."""

    rows: list[Row] = dataclasses.field(default_factory=list)
    prior: GammaPrior | None = None
    notes: list[str] = dataclasses.field(default_factory=list)

    def attempt(self, note: str, compute: Callable[..., T], *args: Any) -> T | None:
        """`compute(*args)`, or None and a note if that has no answer."""
        try:
            return compute(*args)
        except NoEstimateError as error:
            # What follows the semicolon is advice for a programmer.
            self.notes.append(note.format(cause=str(error).partition(";")[0]))
            return None

    def add(
        self,
        question: Question,
        method: str,
        estimate: float | None,
        limits: Limits | None,
        request: Request,
    ) -> None:
        """Add a row, with whichever of its numbers exist."""
        note = f"{question.label}: {{cause}}"
        found = None if limits is None else self.attempt(note, _ends, limits, request)
        *ends, fell_back = found or (None, None, False)
        if fell_back:
            self.notes.append(note.format(cause="a limit is from the plain profile likelihood"))
        lower, upper = (None if end is None else float(end) for end in ends)
        guarantee = None if limits is None else limits.guarantee.value
        self.rows.append(Row(question, method, estimate, lower, upper, guarantee))


class _Results(NamedTuple):
    """What each method gave; None where it has no answer or was not asked."""

    mle: Any
    confidence: Any
    posterior: Any


def analyze(data: LifeData, request: Request) -> Analysis:
    """Answer every question by maximum likelihood and, if there is a prior, by Bayes."""
    family, analysis, loss = request.family, Analysis(), options.parse_loss(request.loss)
    prior = None if request.prior is None else options.parse_prior(request.prior)
    if isinstance(family, options.Family):
        model = ProportionalHazards(family.baseline(**request.known))
        mle, confidence, posterior = _one_unknown(model, data, prior, analysis)
    else:
        mle, confidence, posterior = _two_unknowns(family, data, prior, analysis)

    for question in _questions(family, request):
        estimate = None if mle is None else float(question.ask(mle))
        limits = None if confidence is None else question.ask(confidence)
        analysis.add(question, "mle", estimate, limits, request)
        if posterior is not None:
            marginal = question.ask(posterior)
            note = f"{question.label}: {{cause}}; try --loss absolute"
            found = analysis.attempt(note, marginal.estimate, loss)
            analysis.add(
                question, "bayes", None if found is None else float(found), marginal, request
            )
    return analysis


def _one_unknown(
    model: ProportionalHazards, data: LifeData, prior: GammaPrior | str | None, analysis: Analysis
) -> _Results:
    confidence = model.confidence(data)
    mle = analysis.attempt("{cause}; the limits still hold", model.mle, data)
    posterior, advice = None, "{cause}; give --prior gamma:SHAPE,RATE"
    if isinstance(prior, str):
        prior = analysis.attempt(advice, model.empirical_prior, data, prior)
    if prior is not None:
        analysis.prior, posterior = prior, analysis.attempt(advice, model.posterior, data, prior)
    return _Results(mle, confidence, posterior)


def _two_unknowns(
    family: options.FreeFamily, data: LifeData, prior: GammaPrior | str | None, analysis: Analysis
) -> _Results:
    model, posterior = LocationScale(family.family), None
    if prior is not None:
        is_reference = isinstance(prior, GammaPrior) and prior.shape == prior.rate == 0
        if isinstance(prior, str) or not (is_reference or family.prior_on):
            takes = "reference or gamma:SHAPE,RATE" if family.prior_on else "reference"
            raise DataError(f"--prior must be {takes} when both parameters are unknown")
        if data.entry is not None:
            raise DataError("with late entry, Bayes rows need a model with one unknown")
        analysis.prior = prior
        posterior = analysis.attempt(
            "{cause}", model.posterior, data, None if is_reference else prior
        )
    advice = "{cause}; with --model weibull --known shape=VALUE there are limits still"
    confidence = analysis.attempt(advice, model.confidence, data)
    if confidence is None and posterior is None:
        raise NoEstimateError(analysis.notes[-1])
    return _Results(None if confidence is None else model.mle(data), confidence, posterior)


def _questions(family: options.Family | options.FreeFamily, request: Request) -> Iterator[Question]:
    def at(name: str, argument: float) -> Callable[[Any], Any]:
        return lambda result: getattr(result, name)(argument)

    for name in family.parameters if isinstance(family, options.FreeFamily) else ["rate"]:
        yield Question(name, None, operator.attrgetter(name))
    if isinstance(family, options.Family) and family.scale_at is not None:
        yield Question("scale", None, at("life", -math.expm1(-family.scale_at)))
    yield Question("mean_life", None, lambda result: result.mean_life())
    for p in request.fractions:
        yield Question("life", p, at("life", p))
    for t in request.times:
        yield Question("reliability", t, at("reliability", t))
        yield Question("hazard", t, at("hazard", t))


def _ends(limits: Limits, request: Request) -> tuple[Any, Any, bool]:
    """The limits that were asked for, and whether one fell back on the profile likelihood."""
    has_lower, has_upper = request.sided is not Sided.UPPER, request.sided is not Sided.LOWER
    if hasattr(limits, "details"):
        found = limits.details((1 + request.level) / 2 if has_lower == has_upper else request.level)
        fell_back = (has_lower and found.lower_fell_back) or (has_upper and found.upper_fell_back)
        return found.lower if has_lower else None, found.upper if has_upper else None, fell_back
    if not has_upper:
        return limits.lower(request.level), None, False
    if not has_lower:
        return None, limits.upper(request.level), False
    if request.hpd and isinstance(limits, Marginal):
        return *limits.hpd(request.level), False
    return *limits.interval(request.level), False
