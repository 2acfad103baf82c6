"""The analysis behind `jaxrel analyze`, as plain values for either kind of output."""

import dataclasses
import enum
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from jaxrel import GammaPrior, LifeData, Limits, Marginal, NoEstimateError, ProportionalHazards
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
    guarantee: str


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


def analyze(data: LifeData, request: Request) -> Analysis:
    """Answer every question by maximum likelihood and, if there is a prior, by Bayes."""
    family, analysis = options.FAMILIES[request.model], Analysis()
    model = ProportionalHazards(family.baseline(**request.known))
    loss = options.parse_loss(request.loss)
    prior = None if request.prior is None else options.parse_prior(request.prior)

    confidence = model.confidence(data)
    mle = analysis.attempt("{cause}; the limits still hold", model.mle, data)
    posterior, advice = None, "{cause}; give --prior gamma:SHAPE,RATE"
    if isinstance(prior, str):
        prior = analysis.attempt(advice, model.empirical_prior, data, prior)
    if prior is not None:
        analysis.prior, posterior = prior, analysis.attempt(advice, model.posterior, data, prior)

    for question in _questions(family, request):
        estimate = None if mle is None else float(question.ask(mle))
        analysis.rows.append(_row(question, "mle", estimate, question.ask(confidence), request))
        if posterior is not None:
            marginal = question.ask(posterior)
            note = f"{question.label}: {{cause}}; try --loss absolute"
            found = analysis.attempt(note, marginal.estimate, loss)
            estimate = None if found is None else float(found)
            analysis.rows.append(_row(question, "bayes", estimate, marginal, request))
    return analysis


def _questions(family: options.Family, request: Request) -> Iterator[Question]:
    def at(name: str, argument: float) -> Callable[[Any], Any]:
        return lambda result: getattr(result, name)(argument)

    yield Question("rate", None, lambda result: result.rate)
    if family.scale_at is not None:
        yield Question("scale", None, at("life", -math.expm1(-family.scale_at)))
    yield Question("mean_life", None, lambda result: result.mean_life())
    for p in request.fractions:
        yield Question("life", p, at("life", p))
    for t in request.times:
        yield Question("reliability", t, at("reliability", t))
        yield Question("hazard", t, at("hazard", t))


def _row(
    question: Question, method: str, estimate: float | None, limits: Limits, request: Request
) -> Row:
    ends: tuple[Any, Any]
    if request.sided is Sided.LOWER:
        ends = limits.lower(request.level), None
    elif request.sided is Sided.UPPER:
        ends = None, limits.upper(request.level)
    elif request.hpd and isinstance(limits, Marginal):
        ends = limits.hpd(request.level)
    else:
        ends = limits.interval(request.level)
    lower, upper = (None if end is None else float(end) for end in ends)
    return Row(question, method, estimate, lower, upper, limits.guarantee.value)
