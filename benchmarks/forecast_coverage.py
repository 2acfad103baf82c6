"""How often the approximate 95% limits cover, in forecasts and in tests that the clock stopped.

Prints the last table of docs/coverage.md. An argument sets the number of replications.
"""

import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from limit_coverage import TAIL, covers, report

import jaxrel as rel

Replicate = Callable[[Array], Any]


def fleet(model: Any, size: int) -> Replicate:
    """Three equal cohorts, of which about a tenth fail, forecast from 5 failures among 20."""
    truth, ages, period = rel.Weibull(2.0, 1.0), np.array([0.0, 0.2, 0.4]), 0.2
    chances = 1 - truth.reliability(ages + period) / truth.reliability(ages)

    def replicate(key: Array) -> Any:
        first, second = jax.random.split(key)
        posterior = model.posterior(rel.Scheme.type2(20, 5).sample(first, truth))
        count = jnp.sum(jax.random.uniform(second, (size // 3, 3)) < chances)
        # The limits are this posterior's quantiles, and two CDFs are quicker than those.
        cdf = posterior.failure_count(ages, period, size // 3).cdf(jnp.stack([count, count - 1]))
        holds = jnp.stack([cdf[0] >= TAIL, cdf[1] < 1 - TAIL])
        return {"failure count": [jnp.where(jnp.isnan(cdf), jnp.nan, holds)]}

    return replicate


def threshold(key: Array) -> Any:
    """20 units, until 5 failures are expected."""
    truth = rel.ShiftedExponential(1.0, 1.0)
    data = rel.Scheme.type1(20, truth.life(0.25)).sample(key, truth)
    limits = rel.TwoParameterExponential().confidence(data)
    return {
        "location": [covers(limits.location, truth.location)],
        "scale": [covers(limits.scale, truth.scale)],
        "life(0.1)": [covers(limits.life(0.1), truth.life(0.1))],
    }


def growth(key: Array) -> Any:
    """One system, until 10 failures are expected."""
    model, (first, second) = rel.PowerLawGrowth(), jax.random.split(key)
    truth = model.process(shape=0.6, rate=10.0)
    history = rel.GrowthScheme.timed(1.0, capacity=48).sample(first, truth)
    limits = model.confidence(history)
    following = (1 + jax.random.exponential(second) / 10) ** (1 / 0.6)
    return {
        "MTBF at twice the end": [covers(limits.mtbf(2.0), truth.mtbf(2.0))],
        "next failure": [covers(limits.future_failure(), following)],
    }


def main(replications: int = 10_000) -> None:
    """Print the rows."""
    rel.configure()
    known, unknown = rel.ProportionalHazards(rel.Weibull(2.0, 1.0)), rel.LocationScale(rel.Weibull)
    for size in 30, 3000:
        report(f"fleet of {size}, shape known", fleet(known, size), replications)
        report(f"fleet of {size}, shape unknown", fleet(unknown, size), replications // 4)
    report("two-parameter exponential", threshold, replications)
    report("growth", growth, replications)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
