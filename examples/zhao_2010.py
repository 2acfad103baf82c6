"""Zhao, Wei and Huang (2010): how much the prior moves an exponential mean life."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from published import printed, read_replications, show

import jaxrel as rel
from jaxrel.losses import CompoundLinex

replications = read_replications(__doc__, default=100_000)
rel.configure()

paper = printed("zhao2010")
model = rel.ProportionalHazards(rel.Exponential(1.0))
hours, failures = np.array(paper["hours"], float), np.array(paper["failures"])
units = int(failures.sum())


def sensitivity(number: int, corner: str, rows: Any, columns: Any, prior: rel.GammaPrior) -> Any:
    """A whole table in one call, since the prior's parameters broadcast."""
    table = paper[f"table{number}"]
    # The paper takes each unit to have failed at the very inspection that found it.
    data = rel.LifeData.type2(np.repeat(hours, failures)[: table["failures_used"]], n=units)
    ours = 1 / model.posterior(data, prior).rate.estimate(CompoundLinex(paper["c"]))

    lines = []
    for value, theirs, found in zip(rows, table["printed"], np.asarray(ours), strict=True):
        lines += [[f"{value:g}", "printed", *theirs], ["", "ours", *found]]
    title = f"Table {number}: the mean life in hours, from {table['failures_used']} failures."
    show(title, [corner, "", *(f"{value:g}" for value in columns)], lines, names=2)
    print(f"The largest difference is {np.abs(ours - np.array(table['printed'])).max():.5f}.")
    return ours


class Inspections:
    """A scheme of our own: all that is seen is how many units failed between inspections."""

    def sample(self, key: jax.Array, truth: rel.Distribution) -> rel.LifeData:
        ends = np.append(hours, np.inf)
        found_at = jnp.searchsorted(hours, truth.sample(key, units), method="compare_all")
        counts = jnp.bincount(found_at, length=len(ends))
        return rel.LifeData.intervals(np.append(0.0, hours), ends, counts)


def as_exact_times(data: rel.LifeData, ask: Callable) -> jax.Array:
    """The MLE on the paper's reading of the data."""
    return ask(model.mle(rel.LifeData(data.time, data.failed, data.removed)))


def as_intervals(data: rel.LifeData, ask: Callable) -> jax.Array:
    """The MLE from what the inspections showed."""
    return ask(rel.fit(rel.Exponential, data).distribution)


print(paper["source"])
rates, shapes = (np.array(paper["table2"][k]) for k in ("rows_prior_rate", "columns_prior_shape"))
table2 = sensitivity(2, "rate \\ shape", rates, shapes, rel.GammaPrior(shapes, rates[:, None]))
shapes, rates = (np.array(paper["table3"][k]) for k in ("rows_prior_shape", "columns_prior_rate"))
table3 = sensitivity(3, "shape \\ rate", shapes, rates, rel.GammaPrior(shapes[:, None], rates))

grouped = rel.LifeData.intervals(np.append(0.0, hours[:-1]), hours, failures)
exact = rel.LifeData.complete(np.repeat(hours, failures))
fit = rel.fit(rel.Exponential, grouped)
lives = {
    name: [estimate.mean_life(), *limits.mean_life().interval(0.9)]
    for name, estimate, limits in [
        ("as exact times", model.mle(exact), model.confidence(exact)),
        ("as intervals", fit.distribution, fit.confidence()),
    ]
}
show(
    "In truth, each unit failed at some time between two inspections.",
    ["Data read", "MLE of the mean life", "90% interval from", "to"],
    [[name, *figures] for name, figures in lives.items()],
)

truth = fit.distribution
print(f"\nBoth readings of simulated inspections, at a true mean of {truth.mean_life():.2f}:\n")
readings = rel.risk_table(
    truth,
    schemes={"inspections": Inspections()},
    quantities={"mean life": lambda result: result.mean_life()},
    estimators={"as exact times": as_exact_times, "as intervals": as_intervals},
    key=jax.random.key(0),
    replications=replications,
)
print(readings)
