"""Tests, predictions and the threshold and growth models, under each transformation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import check_float32, check_transformations

import jaxrel as rel

pytestmark = pytest.mark.exhaustive

# Four times, a later time, a positive number and a level.
X = np.array([0.4, 0.9, 1.7, 2.1, 3.0, 1.3, 0.9])
FREE, CUT = rel.TwoParameterExponential(), rel.TwoParameterExponential(nonnegative=True)
GROWTH = rel.PowerLawGrowth()


def life_test(x):
    return rel.LifeData.progressive(x[:4], [2, 0, 0, 3])


def one_rate():
    return rel.ProportionalHazards(rel.Weibull(1.5, 1.0))


def rate_tests(x):
    model, data = one_rate(), life_test(x)
    powers = model.power(4, x[5], 1 - x[6]), model.compare_power(4, 6, x[5], 1 - x[6])
    return model.test(data, x[5] / 4), model.compare(data, rel.LifeData.complete(x[3:5])), powers


def rate_predictions(x):
    limits = one_rate().confidence(life_test(x))
    return limits.next_failure(2).upper(x[6]), limits.future_record(2, x[4]).lower(x[6])


def fleet(x):
    count = one_rate().posterior(life_test(x)).failure_count(x[:2], x[5], [20, 9])
    return count.cdf(6), count.mean(), count.upper(0.8)


def threshold_estimates(x):
    results = FREE.mle(life_test(x)), FREE.umvue(life_test(x))
    return [(it.location, it.rate, it.life(1 - x[6]), it.reliability(x[4])) for it in results]


def threshold_limits(x):
    limits = FREE.confidence(life_test(x))
    questions = limits.location, limits.reliability(x[4]), limits.mean_life()
    return [it.lower(x[6]) for it in questions]


def threshold_approximations(x):
    results = (FREE.confidence(life_test(x), it) for it in ("grubbs", "normal", "simple"))
    return [(it.reliability(x[4]).lower(x[6]), it.mean_life().lower(x[6])) for it in results]


def threshold_posterior(x):
    posterior = CUT.posterior(life_test(x), rel.GammaPrior(x[5], x[4]))
    before = posterior.reliability(x[0] / 2)
    return posterior.location.hpd(x[6]), posterior.scale.upper(x[6]), before.lower(x[6])


def threshold_predictions(x):
    posterior = FREE.posterior(life_test(x))
    return posterior.future_failure(2, 5).cdf(x[4]), posterior.mean_positive_life().cdf(x[4])


def growth_in_one_system(x):
    history = rel.FailureHistory(x[:4], x[4])
    limits = GROWTH.confidence(history)
    questions = limits.shape, limits.mtbf(), limits.future_failure(2)
    return GROWTH.mle(history).mtbf(), [it.lower(x[6]) for it in questions]


def growth_tests(x):
    history = rel.FailureHistory(x[:4])
    fit = GROWTH.cramer_von_mises(history, jax.random.key(0), 9).statistic
    return GROWTH.chi_square_test(history, x[5]), GROWTH.laplace_test(history), fit


def growth_in_several_systems(x):
    history = rel.FailureHistory.several([x[:2], x[2:4]], [x[5], x[4]])
    return GROWTH.mle(history).rate, GROWTH.posterior(history).mtbf(2 * x[4]).lower(x[6])


def growth_from_counts(x):
    history = rel.FailureHistory.grouped(x[:4], [6, 5, 4, 3])
    return GROWTH.pearson_test(history), GROWTH.posterior(history).shape.upper(x[6])


CASES = [rate_tests, rate_predictions, fleet, threshold_estimates, threshold_limits]
CASES += [threshold_approximations, threshold_posterior, threshold_predictions]
CASES += [growth_in_one_system, growth_tests, growth_in_several_systems, growth_from_counts]


@pytest.mark.parametrize("case", CASES)
def test_under_every_transformation_and_in_float32(case):
    def function(x):
        return jnp.hstack(jax.tree.leaves(case(x)))

    check_transformations(function, X)
    check_float32(function, X)
