"""The table of docs/groups.md: each group alone, under a plug-in prior, and hierarchical."""

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxrel as rel
from calibration.cells import TAIL, Cell, Draw, Samples, Table

GROUPS = 40_000  # in each row


def _fleets(size: int, shape: float) -> Draw:
    def draw(rng: np.random.Generator, count: int) -> Samples:
        rates, exposures = rng.gamma(shape, 1 / shape, (count, size)), np.linspace(1, 5, size)
        return Samples(rel.LifeData.exposures(rng.poisson(rates * exposures), exposures), rates)

    return draw


@rel.batched
def _judge(fleet: Samples) -> Array:
    """Three mean squared errors, two coverages, and whether the fleet was pooled."""
    model, groups = rel.ProportionalHazards(rel.Exponential(1.0)), fleet.data
    prior = model.group_prior(groups)
    rates = model.posterior(groups, prior).rate, model.hierarchical_posterior(groups).rate
    alone = groups.failures / jnp.linspace(1, 5, len(fleet.value))
    errors = [jnp.mean((it - fleet.value) ** 2) for it in (alone, *(it.mean() for it in rates))]
    covered = [jnp.mean(jnp.abs(it.cdf(fleet.value) - 0.5) < 0.5 - TAIL) for it in rates]
    return jnp.array([*errors, *covered, prior.pooled])


def _show(outcomes: np.ndarray) -> str:
    means = np.mean(outcomes, axis=0)
    return " | ".join([*(f"{it:.3f}" for it in means[:3]), *(f"{it:.1%}" for it in means[3:])])


def groups() -> Table:
    """Gamma rates of mean 1, and exposures that run evenly from 1 to 5."""
    rows = [
        [str(size), f"{shape:g}", Cell(_fleets(size, shape), _judge, GROUPS // size, _show)]
        for size in (10, 100)
        for shape in (1.0, 4.0, 25.0)
    ]
    header = ["groups", "true α", "squared error: alone", "plug-in", "hierarchical"]
    return Table([*header, "90% coverage: plug-in", "hierarchical", "fleets pooled"], rows)
