"""How an HPD limit moves with each observation and with the prior, from one gradient."""

from pathlib import Path

import jax
import numpy as np
from published import show

import jaxrel as rel

rel.configure()

MISSION, LEVEL = 2.0, 0.9
source = Path(__file__).with_name("insulating-fluid.csv")
times, removals = np.loadtxt(source, delimiter=",", skiprows=1, unpack=True)
# The known shape and the prior are for illustration. The prior counts as two failures.
model = rel.ProportionalHazards(rel.Weibull(shape=1.2, scale=1.0))
prior = rel.GammaPrior(shape=2.0, rate=25.0)


def limit(times: jax.Array, prior: rel.GammaPrior) -> jax.Array:
    """The lower end of the HPD interval for the reliability."""
    posterior = model.posterior(rel.LifeData.progressive(times, removals), prior)
    return posterior.reliability(MISSION).hpd(LEVEL).lower


# The interval's ends are roots, differentiated implicitly. A prior's gradient is shaped like it.
by_time, by_prior = jax.grad(limit, argnums=(0, 1))(times, prior)

inputs = [
    (f"failure {row + 1}, {removed:.0f} removed", time, slope)
    for row, (time, removed, slope) in enumerate(zip(times, removals, by_time, strict=True))
]
inputs += [("prior shape", prior.shape, by_prior.shape), ("prior rate", prior.rate, by_prior.rate)]
print(f"The {LEVEL:.0%} HPD interval for R({MISSION:g}) starts at {limit(times, prior):.4f}.")
show(
    "Its slope in each input, and about how far it moves if that input is 10% larger.",
    ["Input", "Value", "Slope", "Change"],
    [[name, value, slope, 0.1 * value * slope] for name, value, slope in inputs],
)
