"""One cell of a table: seeded samples, and a judge of the limits that each one gives."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

import jaxrel as rel

TAIL = 0.05  # every limit is one-sided, at 95%
SAMPLES = 10_000
FEWER = 2_500  # where a sample takes milliseconds
FEWEST = 1_000  # and where it takes up to a tenth of a second, as in a peer
SHORTFALL = 2.0  # percentage points under the level, beyond which a figure is set in bold


class Samples(NamedTuple):
    """Stacked datasets, each with the value to be covered and the arguments of the question.

    The design reaches a judge only as these arrays, so cells of one shape share a program.
    """

    data: Any
    value: ArrayLike
    arguments: tuple[ArrayLike, ...] = ()


Draw = Callable[[np.random.Generator, int], Samples]
Judge = Callable[[Samples], ArrayLike]
"""For each sample, whether the lower and the upper limit covered; NaN if there was none."""
Method = Callable[[Any], Any]
"""From one dataset to something that answers questions with `Limits`."""


def coverages(outcomes: np.ndarray) -> str:
    """Percent covered, lower / upper, and in brackets the percent that lacked a limit."""
    missing = np.isnan(outcomes).any(axis=1)
    if missing.all():
        return "none"
    percents = np.round(100 * np.nanmean(outcomes, axis=0), 1)
    least = 100 * (1 - TAIL) - SHORTFALL
    text = " / ".join(f"**{it:.1f}**" if it < least else f"{it:.1f}" for it in percents)
    return f"{text} ({100 * missing.mean():.1f})" if missing.mean() >= 0.0005 else text


class Cell(NamedTuple):
    """Every cell starts from one seed, so those with the same `draw` judge the same samples."""

    draw: Draw
    judge: Judge
    samples: int = SAMPLES
    show: Callable[[np.ndarray], str] = coverages

    def outcomes(self) -> np.ndarray:
        """A row for each sample."""
        return np.asarray(self.judge(self.draw(np.random.default_rng(0), self.samples)), float)


class Table(NamedTuple):
    """Each row is its labels, then its cells. An empty label also serves as a blank cell."""

    header: list[str]
    rows: list[list[str | Cell]]


def ask(result: Any, question: str, arguments: tuple[ArrayLike, ...]) -> Any:
    """A parameter by its name, or the answer to a method."""
    found = getattr(result, question)
    return found(*arguments) if callable(found) else found


def covers(limits: rel.Limits, value: ArrayLike) -> Array:
    """Whether the lower and the upper limit are on the right side of the value."""
    if isinstance(limits, rel.Marginal):  # one CDF is quicker than two quantiles
        below = limits.cdf(value)
        return jnp.where(jnp.isnan(below), jnp.nan, jnp.stack([below > TAIL, below < 1 - TAIL]))
    lower, upper = limits.interval(1 - 2 * TAIL)
    sides = rel.Interval(lower, jnp.inf), rel.Interval(-jnp.inf, upper)
    return jnp.stack([side.covers(value) for side in sides])


@functools.cache
def judge(method: Method, question: str) -> Judge:
    """The judge of one method's limits on one question."""
    return rel.batched(lambda it: covers(ask(method(it.data), question, it.arguments), it.value))


def repeated(count: int, *values: ArrayLike) -> tuple[np.ndarray, ...]:
    """Each value, once for every sample."""
    return tuple(np.broadcast_to(np.asarray(it, float), (count, *np.shape(it))) for it in values)
