"""How often the default 95% limits and the posterior's cover, where no limit is exact.

Prints the tables of docs/coverage.md. An argument sets the number of replications.
"""

import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

import jaxrel as rel

TAIL = 0.05
Question = Callable[[Any], Any]


def covers(limits: rel.Limits, truth: Array) -> Array:
    """Whether the lower and the upper limit are on the right side of the truth."""
    if isinstance(limits, rel.Marginal):  # one CDF is quicker than two quantiles
        below = limits.cdf(truth)
        return jnp.where(jnp.isnan(below), jnp.nan, jnp.stack([below > TAIL, below < 1 - TAIL]))
    lower, upper = limits.interval(1 - 2 * TAIL)
    sides = rel.Interval(lower, jnp.inf), rel.Interval(-jnp.inf, upper)
    return jnp.stack([side.covers(truth) for side in sides])


def report(design: str, replicate: Callable[[Array], Any], replications: int) -> None:
    """One row for each question, with a cell for each method."""
    result = rel.study(replicate, jax.random.key(0), replications)
    for name, methods in result.mean.items():
        cells = [f"{100 * lower:.1f} / {100 * upper:.1f}" for lower, upper in methods]
        left_out = max(int(counts.max()) for counts in result.undefined[name])
        print(f"| {design} | {name} | {' | '.join(cells)} | {left_out} |", flush=True)


def one_sample(
    truth: rel.Distribution, scheme: rel.Scheme, questions: dict[str, Question]
) -> Callable[[Array], Any]:
    """A replicate. A test with fewer than two failures is left out."""
    family = type(truth)

    def replicate(key: Array) -> Any:
        data = scheme.sample(key, truth)
        results = rel.fit(family, data).confidence(), rel.LocationScale(family).posterior(data)
        enough = jnp.where(data.failures >= 2, 1.0, jnp.nan)
        return {
            name: [enough * covers(ask(result), ask(truth)) for result in results]
            for name, ask in questions.items()
        }

    return replicate


def inexact(truth: rel.Distribution) -> dict[str, Question]:
    """The questions that have no exact limit."""
    low, early, median, high = truth.life(jnp.array([0.05, 0.1, 0.5, 0.95]))
    return {
        "mean life": lambda it: it.mean_life(),
        "hazard at B10": lambda it: it.hazard(early),
        "hazard at the median": lambda it: it.hazard(median),
        "within the middle 90%": lambda it: it.within(low, high),
    }


def stress_strength(n: int) -> Callable[[Array], Any]:
    """Normal, with equal spreads and a reliability of 0.99."""
    strength, stress = rel.Normal(3.29, 1.0), rel.Normal(0.0, 1.0)
    model, scheme = rel.LocationScale(rel.Normal), rel.Scheme.complete(n)
    truth = strength.exceeds(stress)

    def replicate(key: Array) -> Any:
        first, second = map(scheme.sample, jax.random.split(key), (strength, stress))
        methods = model.confidence, model.posterior
        return {
            "stress known": [covers(way(first).exceeds(stress), truth) for way in methods],
            "both unknown": [covers(way(first).exceeds(way(second)), truth) for way in methods],
        }

    return replicate


def main(replications: int = 10_000) -> None:
    """Print the rows."""
    rel.configure()
    weibull, lognormal = rel.Weibull(2.0, 1.0), rel.LogNormal(0.0, 1.0)
    for truth, n, m in [
        (weibull, 5, 5),
        (weibull, 20, 5),
        (lognormal, 20, 10),
        (rel.LogLogistic(2.0, 1.0), 5, 5),
    ]:
        replicate = one_sample(truth, rel.Scheme.type2(n, m), inexact(truth))
        report(f"{type(truth).__name__}, {m} of {n}", replicate, replications)
    report("Normal, 5 of each", stress_strength(5), replications)
    lives = {f"life({p})": (lambda it, p=p: it.life(p)) for p in (0.01, 0.1, 0.5)}
    for truth, n in [(weibull, 20), (weibull, 100), (lognormal, 20)]:
        replicate = one_sample(truth, rel.Scheme.type1(n, truth.life(5 / n)), lives)
        report(f"{type(truth).__name__}, {n} units, by the clock", replicate, replications)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
