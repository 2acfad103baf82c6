"""Compare four estimators over simulated progressive tests, as in Chen (2024).

Usage: python examples/risk_study.py [REPLICATIONS]
"""

import sys
import time

import jax

import jaxrel as rel
from jaxrel import losses

rel.configure()

model = rel.ProportionalHazards(rel.Lomax(shape=1.0, scale=1.0))
truth = model.distribution(rate=0.75)
scheme = rel.Scheme.progressive([1, 0] * 10)  # 30 units, 20 failures
QUESTIONS = {
    "rate": lambda result: result.rate,
    "R(1.1)": lambda result: result.reliability(1.1),
    "h(1.1)": lambda result: result.hazard(1.1),
}


def replicate(key: jax.Array) -> dict[tuple[str, str], jax.Array]:
    """Simulate one test and analyse it."""
    data = scheme.sample(key, truth)
    mle, umvue = model.mle(data), model.umvue(data)
    posterior = model.posterior(data, model.empirical_prior(data))
    results = {}
    for name, ask in QUESTIONS.items():
        marginal, interval = ask(posterior), ask(posterior).hpd(0.9)
        estimates = {"MLE": ask(mle), "UMVUE": ask(umvue)}
        for label, loss in [("squared", losses.SquaredError()), ("LINEX", losses.Linex(1.0))]:
            balanced = losses.Balanced(loss, weight=0.5, target=ask(mle))
            estimates[f"balanced {label}"] = marginal.estimate(balanced)
        for label, estimate in estimates.items():
            results[f"MSE, {label}", name] = (estimate - ask(truth)) ** 2
        results["90% HPD, coverage", name] = interval.covers(ask(truth))
        results["90% HPD, length", name] = interval.upper - interval.lower
    return results


replications = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
print(f"Simulating {replications:,} tests of 30 Lomax units, progressively censored at 20 failures")
rel.study(replicate, jax.random.key(0), 1)  # compiles
began = time.perf_counter()
study = rel.study(replicate, jax.random.key(0), replications)
print(
    f"Done in {time.perf_counter() - began:.2f} s after compiling. Standard errors in brackets.\n"
)

print(" " * 22 + "".join(f"{name:>20}" for name in QUESTIONS))
for row in sorted({row for row, _ in study.mean}):
    cells = (f"{study.mean[row, n]:.5f} ({study.standard_error[row, n]:.0e})" for n in QUESTIONS)
    print(f"{row:22}" + "".join(f"{cell:>20}" for cell in cells))
