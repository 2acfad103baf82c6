"""Train a neural Weibull model with Optax, and score it on held-out rows beside `rel.regress`.

The data are the recurrence-free survival of 686 women in a trial of the German Breast Cancer Study
Group (Schumacher et al. 1994; Sauerbrei and Royston 1999), as shipped with the lifelines package.
Everything runs in float32, as networks usually do.

Usage: pip install lifelines; python examples/neural_weibull.py [STEPS]
"""

import csv
import sys
from importlib.metadata import distribution

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import jaxrel as rel

FOLDS, HIDDEN, BRIER_YEARS = 5, 16, np.array([1.0, 3.0, 5.0])
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
Weights = dict[str, Array]


def read_trial() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The covariates, the years to recurrence or censoring, and whether it was a recurrence."""
    file = distribution("lifelines").locate_file("lifelines/datasets/gbsg2.csv")
    rows = list(csv.DictReader(file.read_text("utf-8").splitlines()))
    column = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    levels = [("horTh", "yes"), ("menostat", "Post"), ("tgrade", "II"), ("tgrade", "III")]
    skewed = ["tsize", "pnodes", "progrec", "estrec"]
    covariates = [
        column["age"].astype(float),
        *(column[name] == level for name, level in levels),
        *(np.log1p(column[name].astype(float)) for name in skewed),
    ]
    return np.column_stack(covariates), column["time"].astype(float) / 365.25, column["cens"] == "1"


x, years, recurred = read_trial()
fold_of_row = np.random.default_rng(0).permutation(len(years)) % FOLDS


def subset(keep: Array) -> rel.LifeData:
    """The other rows become padding, so that every fold has the same shape."""
    return rel.LifeData.right_censored(years, recurred, counts=keep)


def network(weights: Weights, inputs: Array) -> rel.Weibull:
    """A Weibull for each row, from one hidden layer."""
    hidden = jnp.tanh(inputs @ weights["first"] + weights["first_bias"])
    log_shape, log_scale = (hidden @ weights["second"] + weights["second_bias"]).T
    return rel.Weibull(jnp.exp(log_shape), jnp.exp(log_scale))


def loss(weights: Weights, inputs: Array, data: rel.LifeData) -> Array:
    """The negative log-likelihood for each unit."""
    return -rel.log_likelihood(network(weights, inputs), data) / data.units


def train(key: Array, inputs: Array, training: rel.LifeData, validation: rel.LifeData) -> Weights:
    """Run Adam, and keep the weights that did best on the validation rows."""
    mean_life = years @ (training.failed + training.removed) / training.failures
    weights = {  # every row starts at the best exponential
        "first": jax.nn.initializers.lecun_normal()(key, (inputs.shape[1], HIDDEN)),
        "first_bias": jnp.zeros(HIDDEN),
        "second": jnp.zeros((HIDDEN, 2)),
        "second_bias": jnp.log(jnp.array([1.0, mean_life])),
    }
    optimiser = optax.adam(3e-3)

    def step(carry: tuple[Weights, optax.OptState], _: None) -> tuple[tuple, tuple[Weights, Array]]:
        weights, state = carry
        updates, state = optimiser.update(jax.grad(loss)(weights, inputs, training), state)
        weights = optax.apply_updates(weights, updates)
        return (weights, state), (weights, loss(weights, inputs, validation))

    _, (history, losses) = jax.lax.scan(step, (weights, optimiser.init(weights)), length=STEPS)
    return jax.tree.map(lambda leaf: leaf[jnp.argmin(losses)], history)


def held_out_scores(fold: Array) -> Array:
    """A row of scores for each model, which is fitted without this fold and judged on it."""
    is_test, is_validation = fold_of_row == fold, fold_of_row == (fold + 1) % FOLDS
    test, rest, seen = subset(is_test), subset(~is_test), ~is_test[:, None]
    inputs = (x - jnp.mean(x, axis=0, where=seen)) / jnp.std(x, axis=0, where=seen)
    key = jax.random.fold_in(jax.random.key(0), fold)
    weights = train(key, inputs, subset(~is_test & ~is_validation), subset(is_validation))

    def scores(predicted: rel.Weibull) -> Array:
        return jnp.hstack(
            [
                -rel.log_likelihood(predicted, test) / test.units,
                rel.concordance(predicted.life(0.5), test),
                rel.brier_score(predicted, test, BRIER_YEARS, censoring_from=rest),
            ]
        )

    plain = rel.fit(rel.Weibull, rest).distribution
    linear = rel.regress(rel.Weibull, rest, x).at(x).distribution
    return jnp.stack([scores(plain), scores(linear), scores(network(weights, inputs))])


print(f"{len(years)} women, {recurred.sum()} recurrences or deaths, {x.shape[1]} covariates")
print(f"Means over {FOLDS} held-out folds. More concordance is better, and less of the others.\n")
by_fold = np.asarray(jax.jit(jax.vmap(held_out_scores))(jnp.arange(FOLDS)))
gaps = by_fold[:, 2] - by_fold[:, 1]
table = dict(zip(["no covariates", "regress", "network"], by_fold.mean(axis=0), strict=True))
table["network - regress"] = gaps.mean(axis=0)
table["its standard error"] = gaps.std(axis=0, ddof=1) / np.sqrt(FOLDS)

headings = ["loss", "concordance", *(f"Brier, {t:.0f} y" for t in BRIER_YEARS)]
print(" " * 18 + "".join(f"{heading:>13}" for heading in headings))
for name, row in table.items():
    print(f"{name:<18}" + "".join(f"{value:13.4f}" for value in row))
