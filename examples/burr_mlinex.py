"""The Burr XII shape and hazard under compound MLINEX loss, with Jeffreys's prior."""

import math
from collections.abc import Callable

import jax
from published import read_replications, show

import jaxrel as rel
from jaxrel.losses import CompoundMLinex

replications = read_replications(__doc__, default=100_000)
rel.configure()

# Only the source's formula is available, not its figures, so these settings are our own.
model = rel.ProportionalHazards(rel.BurrXII(c=2.0, k=1.0))  # whose rate is the shape k
truth = model.distribution(rate=1.5)
schemes = {
    "8 of 18": rel.Scheme.progressive([2, 0, 0, 3, 0, 1, 0, 4]),
    "20 of 30": rel.Scheme.type2(n=30, m=20),
}
quantities = {"shape": lambda result: result.rate, "h(0.5)": lambda result: result.hazard(0.5)}


def bayes(c: float) -> Callable:
    """The Bayes estimator: (Γ(m + c)/Γ(m − c))^(1/2c)/T for the shape, at the exposure T."""
    return lambda data, ask: ask(model.posterior(data)).estimate(CompoundMLinex(c))


def as_printed(c: float) -> Callable:
    """The source's formula, (Γ(m + c)/(Γ(m − c)T²))^(1/2c), which is right only at c = 1."""

    def estimate(data: rel.LifeData, ask: Callable) -> jax.Array:
        m = len(data.time)
        exposure = m / model.mle(data).rate
        ratio = math.gamma(m + c) / math.gamma(m - c)
        return ask(model.distribution((ratio / exposure**2) ** (1 / (2 * c))))

    return estimate


print("A note in Chinese on the Burr XII shape and hazard under compound MLINEX loss")
data = schemes["8 of 18"].sample(jax.random.key(1), truth)
estimates = {
    (name, c): [ask(truth), as_printed(c)(data, ask), bayes(c)(data, ask)]
    for name, ask in quantities.items()
    for c in (0.5, 1.0, 2.0)
}
show(
    "Estimates from one simulated test, with 8 failures among 18 units.",
    ["Quantity", "c", "True", "Printed formula", "Ours"],
    [[name, f"{c:g}", *figures] for (name, c), figures in estimates.items()],
    names=2,
)

print("\nErrors, and the risk under compound MLINEX loss, at c = 2.\n")
table = rel.risk_table(
    truth,
    schemes=schemes,
    quantities=quantities,
    estimators={
        "MLE": lambda data, ask: ask(model.mle(data)),
        "printed formula": as_printed(2.0),
        "ours": bayes(2.0),
    },
    losses={"Risk": CompoundMLinex(2.0)},
    key=jax.random.key(0),
    replications=replications,
)
print(table)
