"""The error and coverage of each group's estimates: alone, under a plug-in prior, and hierarchical.

Prints the table of docs/groups.md. An argument sets the number of groups simulated for each row.
"""

import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

import jaxrel as rel


def fleet(count: int, shape: float) -> Callable[[Array], Any]:
    """Gamma rates of mean 1, and exposures that run evenly from 1 to 5."""
    model, exposures = rel.ProportionalHazards(rel.Exponential(1.0)), jnp.linspace(1, 5, count)

    def replicate(key: Array) -> Any:
        first, second = jax.random.split(key)
        truth = rel.GammaPrior(shape, shape).sample(first, count)
        groups = rel.LifeData.exposures(jax.random.poisson(second, truth * exposures), exposures)
        prior = model.group_prior(groups)
        rates = model.posterior(groups, prior).rate, model.hierarchical_posterior(groups).rate
        estimates = groups.failures / exposures, *(it.mean() for it in rates)
        errors = [jnp.mean((it - truth) ** 2) for it in estimates]
        covered = [jnp.mean(jnp.abs(it.cdf(truth) - 0.5) < 0.45) for it in rates]
        return errors, covered, prior.pooled

    return replicate


def main(groups: int = 40_000) -> None:
    """Print the rows, and the largest standard error of a coverage."""
    rel.configure()
    for count in 10, 100:
        for shape in 1.0, 4.0, 25.0:
            result = rel.study(fleet(count, shape), jax.random.key(0), groups // count)
            errors, coverages, pooled = result.mean
            cells = [f"{it:.3f}" for it in errors] + [f"{it:.1%}" for it in (*coverages, pooled)]
            error = max(result.standard_error[1])
            print(f"| {count} | {shape:g} | {' | '.join(cells)} | {error:.1%}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
