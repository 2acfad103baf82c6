"""A prior that depends on covariates, against negative binomial regression in SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize, special, stats
from support import close

import jaxrel as rel

MODEL, KEY = rel.ProportionalHazards(rel.Exponential(1.0)), jax.random.key(0)
RNG = np.random.default_rng(0)
LOAD, HOURS = RNG.normal(size=2000), RNG.uniform(0.5, 5, 2000)
FAILURES = RNG.poisson(HOURS * np.exp(0.7 * LOAD - 0.5) * RNG.gamma(3, 1 / 3, 2000))
GROUPS = rel.LifeData.exposures(FAILURES, HOURS)


def prior_of(w, load):
    return rel.GammaPrior(jnp.exp(w[0]), jnp.exp(w[0] - w[1] - w[2] * load))


def deviance(w):
    shape, expected = np.exp(w[0]), HOURS * np.exp(w[1] + w[2] * LOAD)
    constants = special.gammaln(FAILURES + 1) - FAILURES * np.log(HOURS)
    return -np.sum(stats.nbinom.logpmf(FAILURES, shape, shape / (shape + expected)) + constants)


@pytest.mark.parametrize(
    ("optimizer", "steps", "batch_size", "atol"),
    [
        (optax.adam(optax.cosine_decay_schedule(0.05, 2000)), 2000, 256, 0.03),
        pytest.param(optax.lbfgs(), 30, 2000, 1e-5, marks=pytest.mark.exhaustive),
    ],
    ids=["adam", "lbfgs"],
)
def test_training_reaches_the_maximum(optimizer, steps, batch_size, atol):
    best = optimize.minimize(deviance, np.zeros(3), method="Nelder-Mead", tol=1e-9)
    trained = MODEL.train_prior(
        GROUPS, LOAD, prior_of, np.zeros(3), optimizer, key=KEY, steps=steps, batch_size=batch_size
    )
    close(trained.parameters, best.x, rtol=0, atol=atol)
    close(trained.log_marginal_likelihood, -deviance(np.array(trained.parameters)))
    close(trained.prior.mean, np.exp(trained.parameters[1] + trained.parameters[2] * LOAD))
    assert trained.losses.shape == (steps,)


@pytest.mark.exhaustive
def test_named_covariates_may_index_the_parameters():
    def by_site(w, x):
        return rel.GammaPrior(3.0, 3 * jnp.exp(-w["site"][x["site"]] - w["load"] * x["load"]))

    covariates = {"site": [i % 2 for i in range(2000)], "load": LOAD}
    start = {"site": np.zeros(2), "load": 0}
    trained = MODEL.train_prior(GROUPS, covariates, by_site, start, optax.adam(0.01), key=KEY)
    close(np.hstack(jax.tree.leaves(trained.parameters)), [0.7, -0.5, -0.5], atol=0.1)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"covariates": LOAD[:5]}, rel.DataError, "2000 groups, but covariates of shape"),
        ({"prior_of": lambda w, x: w}, rel.DataError, "must be a GammaPrior"),
        ({"prior_of": lambda w, x: prior_of(w, x[:, None])}, rel.DataError, "for each group"),
        ({"optimizer": optax.adam}, rel.DataError, "optax.adam"),
        pytest.param(
            {"covariates": np.append(np.nan, LOAD[1:])},
            rel.DataError,
            "must be finite .at index 0",
            marks=pytest.mark.exhaustive,
        ),
        pytest.param(
            {"optimizer": optax.sgd(1e6)},
            rel.NoEstimateError,
            "diverged",
            marks=pytest.mark.exhaustive,
        ),
    ],
)
def test_bad_input(change, error, message):
    arguments = {"covariates": LOAD, "prior_of": prior_of, "optimizer": optax.sgd(0.1)} | change
    with pytest.raises(error, match=message):
        MODEL.train_prior(GROUPS, parameters=np.zeros(3), key=KEY, steps=20, **arguments)
