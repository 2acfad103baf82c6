"""Ten power-plant pumps, by empirical Bayes and by a full hierarchical model in NumPyro.

The data are from Gaver and O'Muircheartaigh (1987). An argument sets the number of draws.
"""

import sys
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions, infer

import jaxrel as rel


def hierarchy(pumps: rel.LifeData) -> None:
    """The hyperprior is that of `hierarchical_posterior`, but for a limit on the log mean."""
    middle = jnp.log(pumps.failures.mean())
    shape = jnp.exp(numpyro.sample("log_shape", distributions.Logistic(middle, 1.0)))
    mean = jnp.exp(numpyro.sample("log_mean", distributions.Uniform(-20.0, 20.0)))
    with numpyro.plate("pump", len(pumps.failures)):
        rate = numpyro.sample("rate", distributions.Gamma(shape, shape / mean))
    rel.observe("failures", rel.Exponential(rate), pumps)


def main(draws: int = 10_000) -> dict[str, Any]:
    """Print each pump's rate with a 90% interval, three ways, and return them."""
    rel.configure()
    _, failures, hours = np.loadtxt(Path(__file__).with_suffix(".csv"), delimiter=",", skiprows=1).T
    model, pumps = (
        rel.ProportionalHazards(rel.Exponential(1.0)),
        rel.LifeData.exposures(failures, hours),
    )
    prior = model.group_prior(pumps)
    rates = {
        "plug-in prior": model.posterior(pumps, prior).rate,
        "hierarchical_posterior": model.hierarchical_posterior(pumps).rate,
    }
    columns = {name: np.array([it.mean(), *it.interval(0.9)]) for name, it in rates.items()}

    sampler = infer.MCMC(
        infer.NUTS(hierarchy), num_warmup=500, num_samples=draws, progress_bar=False
    )
    sampler.run(jax.random.key(0), pumps)
    drawn = sampler.get_samples()["rate"]
    columns["NumPyro"] = np.array([drawn.mean(axis=0), *np.quantile(drawn, [0.05, 0.95], axis=0)])

    print(f"The fitted prior is Gamma({prior.shape:.4f}, {prior.rate:.4f}).")
    print("Failures in 1,000 hours: the posterior mean, and a 90% interval.\n")
    print("pump  alone" + "".join(f"{name:>26}" for name in columns))
    for pump, alone in enumerate(failures / hours):
        cells = ("{:.3f} ({:.3f} to {:.3f})".format(*it[:, pump]) for it in columns.values())
        print(f"{pump + 1:4} {alone:6.3f}" + "".join(f"{cell:>26}" for cell in cells))
    return columns


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
