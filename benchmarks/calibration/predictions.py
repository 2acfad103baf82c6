"""Tables for what has yet to happen: a future failure, and a fleet's count of failures."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxrel as rel
from calibration.cells import (
    FEWER,
    FEWEST,
    SAMPLES,
    TAIL,
    Cell,
    Draw,
    Judge,
    Method,
    Samples,
    Table,
    judge,
    repeated,
)
from calibration.designs import ENDINGS, Design
from calibration.fits import WEIBULL, method
from calibration.models import THRESHOLD, known_shape, known_shape_posterior, threshold

NEW_UNITS = 10
AGES, PERIOD = np.array([0.0, 0.2, 0.4]), 0.2  # about a tenth of such a fleet fails
DESIGNS = [Design(ending, 5) for ending in ENDINGS]


def _first_failure(design: Design, truth: rel.Distribution) -> Draw:
    def draw(rng: np.random.Generator, count: int) -> Samples:
        data, lives = design.sample(rng, count, truth), rng.uniform(size=(count, NEW_UNITS))
        return Samples(data, truth.life(lives.min(axis=1)), repeated(count, 1, NEW_UNITS))

    return draw


def future_failures() -> Table:
    """The first failure among 10 new units, from 5 failures among 20."""
    models = {
        "Weibull": (WEIBULL, method(rel.Weibull, "confidence"), FEWER),
        "Weibull, shape known": (WEIBULL, known_shape, SAMPLES),
        "two-parameter exponential": (THRESHOLD, threshold, SAMPLES),
    }
    rows = []
    for name, (truth, way, samples) in models.items():
        judged = judge(way, "future_failure")
        rows.append([name, *(Cell(_first_failure(it, truth), judged, samples) for it in DESIGNS)])
    return Table(["model", *ENDINGS], rows)


def _fleet(design: Design, size: int) -> Draw:
    def draw(rng: np.random.Generator, count: int) -> Samples:
        data, cohort = design.sample(rng, count, WEIBULL), size // len(AGES)
        chances = 1 - WEIBULL.reliability(AGES + PERIOD) / WEIBULL.reliability(AGES)
        failures = rng.binomial(cohort, chances, (count, len(AGES))).sum(axis=1)
        return Samples(data, failures, repeated(count, cohort))

    return draw


@functools.cache
def _count_judge(posterior: Method) -> Judge:
    def one(sample: Samples) -> Array:
        forecast = posterior(sample.data).failure_count(AGES, PERIOD, *sample.arguments)
        # The confidence limits are this posterior's quantiles, and two CDFs are quicker than those.
        cdf = forecast.cdf(jnp.stack([sample.value, sample.value - 1]))
        return jnp.where(jnp.isnan(cdf), jnp.nan, jnp.stack([cdf[0] >= TAIL, cdf[1] < 1 - TAIL]))

    return rel.batched(one)


def failure_counts() -> Table:
    """The failures in a fleet of three equal cohorts, from 5 Weibull failures among 20."""
    known, unknown = map(_count_judge, (known_shape_posterior, method(rel.Weibull, "posterior")))
    rows = []
    for size in 30, 3000:
        draws = [_fleet(it, size) for it in DESIGNS]
        rows.append([f"{size}, shape known", *(Cell(it, known) for it in draws)])
        # These are the slowest cells of all, so random censoring is left out.
        rows.append(
            [f"{size}, shape unknown", *(Cell(it, unknown, FEWEST) for it in draws[:2]), ""]
        )
    return Table(["fleet", *ENDINGS], rows)
