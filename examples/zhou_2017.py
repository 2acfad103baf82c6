"""Zhou (2017): three approximate lower limits on a two-parameter exponential's reliability."""

from collections.abc import Callable

import jax
import numpy as np
from published import printed, read_replications, show

import jaxrel as rel

replications = read_replications(__doc__, default=100_000)
rel.configure()

book = printed("zhou2017")
model, level = rel.TwoParameterExponential(nonnegative=False), book["level"]
tests = {"{r} of {n}".format(**test): test for test in book["tests"]}
METHODS = ["simple", "grubbs", "normal"]
POINTS = 1000  # enough to fix the three decimals shown
SIMULATED, TRUE_RELIABILITY = "5 of 10", 0.7  # the smallest test, where the methods differ most

# Any samples will do: given n and r, a limit depends only on (t - first failure)/exposure.
data = rel.LifeData.stack(
    [rel.LifeData.type2(np.arange(1.0, test["r"] + 1), n=test["n"]) for test in tests.values()]
)
# Up to the first failure all the methods are exact, so the grid ends just after it.
at_first_failure = (1 - level) ** (1 / np.array([test["n"] for test in tests.values()]))
exact = np.linspace(book["least_limit"], at_first_failure - 1e-9, POINTS)  # a column for each test
times = model.confidence(data).life(1 - exact).lower(level)


def accuracy(method: str) -> dict[str, tuple[float, float, float]]:
    """In each test, a method's worst error and its least and greatest true confidence."""
    limits = np.asarray(model.confidence(data, method=method).reliability(times).lower(level))
    # The posterior's limits are the exact ones, so this is the level that gives the same limit.
    levels = 1 - np.asarray(model.posterior(data).reliability(times).cdf(limits))
    return {
        name: (errors[np.abs(errors).argmax()], confidence.min(), confidence.max())
        for name, errors, confidence in zip(tests, (limits - exact).T, levels.T, strict=True)
    }


def one_sided(method: str) -> Callable:
    """A lower limit, as an interval whose coverage can be measured."""
    return lambda data, ask: rel.Interval(ask(model.confidence(data, method)).lower(level), 1.0)


print(book["source"])
ours = {method: accuracy(method) for method in METHODS}
rows = []
for name, test in tests.items():
    for method in METHODS:
        (error, least, most), theirs = ours[method][name], test[method]
        figures = f"{error:+.3f}", theirs[0], f"{least:.3f} to {most:.3f}", " to ".join(theirs[1:])
        rows.append([name, method, *figures])
title = f"Lower {level:.0%} limits on R(t), where the exact one is {book['least_limit']} or more."
header = ["Failures", "Method", "Worst error", "Reference", "True confidence", "Reference"]
show(title, header, rows, names=2)
print("\nThe book's tables were not available; the reference was computed without this library.")

print(f"\nThe same limits in simulated tests, at a true reliability of {TRUE_RELIABILITY}:\n")
table = rel.risk_table(
    rel.ShiftedExponential(location=0.0, scale=1.0),
    schemes={SIMULATED: rel.Scheme.type2(tests[SIMULATED]["n"], tests[SIMULATED]["r"])},
    quantities={"R(t)": lambda result: result.reliability(-np.log(TRUE_RELIABILITY))},
    estimators={method: one_sided(method) for method in ["exact", *METHODS]},
    key=jax.random.key(0),
    replications=replications,
)
print(table)
