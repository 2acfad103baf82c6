"""Compare four estimators and an interval over simulated progressive tests, as in Chen (2024).

Usage: python examples/risk_study.py [REPLICATIONS]
"""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import jax

import jaxrel as rel
from jaxrel.losses import Balanced, Linex, Loss, SquaredError

rel.configure()

model = rel.ProportionalHazards(rel.Lomax(shape=1.0, scale=1.0))


def posterior(data: rel.LifeData) -> Any:
    """Empirical Bayes: the prior is estimated from the same data."""
    return model.posterior(data, model.empirical_prior(data))


def balanced(loss: Loss) -> Callable:
    """The Bayes estimator under a loss that pulls it halfway toward the MLE."""
    return lambda data, ask: ask(posterior(data)).estimate(
        Balanced(loss, weight=0.5, target=ask(model.mle(data)))
    )


compare = functools.partial(
    rel.risk_table,
    model.distribution(rate=0.75),
    schemes={"n=30, m=20": rel.Scheme.progressive([1, 0] * 10)},
    quantities={
        "rate": lambda result: result.rate,
        "R(1.1)": lambda result: result.reliability(1.1),
        "h(1.1)": lambda result: result.hazard(1.1),
    },
    estimators={
        "MLE": lambda data, ask: ask(model.mle(data)),
        "UMVUE": lambda data, ask: ask(model.umvue(data)),
        "balanced squared": balanced(SquaredError()),
        "balanced LINEX": balanced(Linex(1.0)),
        "90% HPD": lambda data, ask: ask(posterior(data)).hpd(0.9),
    },
    key=jax.random.key(0),
)

replications = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
print(f"Simulating {replications:,} tests of 30 Lomax units, progressively censored at 20 failures")
compare(replications=1)  # compiles
began = time.perf_counter()
table = compare(replications=replications)
print(f"Done in {time.perf_counter() - began:.2f} s after compiling.\n")
print(table)
