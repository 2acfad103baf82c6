"""The number of failures in a fleet, against direct sums over a grid of the parameters."""

import functools

import jax
import numpy as np
import pytest
from scipy import special, stats
from support import close, differences

import jaxrel as rel
from jaxrel import losses
from jaxrel._numerics.poisson_binomial import count_cdf

AGES, COUNTS, PERIOD = np.array([0.0, 1.0, 6.0]), np.array([9, 5, 3]), 1.5
TIMES, REMOVALS = np.array([1.1, 2.3, 2.9, 4.4, 5.0, 7.2]), np.array([1, 0, 2, 0, 0, 5])
DATA = rel.LifeData.progressive(TIMES, REMOVALS)
RAYLEIGH = rel.ProportionalHazards(rel.Rayleigh(1.0))


def masses(chances, counts):
    """Of a sum of binomials, for each row of chances."""
    size = sum(counts) + 1
    waves = (
        np.fft.rfft(stats.binom.pmf(np.arange(size), n, p[:, None]))
        for n, p in zip(counts, chances.T, strict=True)
    )
    return np.fft.irfft(functools.reduce(np.multiply, waves), size)


def under_a_gamma(shape, rate, hazards, counts):
    log_rate = np.log(shape / rate) + np.linspace(-30, 4, 4001) / shape**0.5
    weights = special.softmax(shape * log_rate - rate * np.exp(log_rate))
    return weights @ masses(-np.expm1(-np.exp(log_rate)[:, None] * hazards), counts)


def check_count(count, expected, atol):
    k, cdf = np.arange(len(expected)), np.cumsum(expected)
    close(count.cdf(k[:: len(k) // 16]), cdf[:: len(k) // 16], rtol=0, atol=atol)
    close(count.mean(), k @ expected, rtol=atol * 10)
    close(count.interval(0.9), np.searchsorted(cdf, [0.05, 0.95]))


def test_a_sum_of_binomials():
    for counts in [1, 0, 2], [30, 4, 200], [4000, 9000, 1]:
        chances = np.array([[0.5, 0.5, 0.5], [1e-4, 0.3, 0.999], [0.0, 1 - 1e-12, 1e-3]])
        k = np.arange(sum(counts) + 1.0)[:, None]
        found = jax.jit(count_cdf)(k, -np.log1p(-chances), np.array(counts, float))
        close(found.T, np.cumsum(masses(chances, counts), axis=-1), rtol=0, atol=3e-9)


@pytest.mark.parametrize("scale", [1, 60])
def test_under_proportional_hazards(scale):
    count = RAYLEIGH.posterior(DATA).failure_count(AGES, PERIOD, scale * COUNTS)
    hazards = ((AGES + PERIOD) ** 2 - AGES**2) / 2
    expected = under_a_gamma(6, (REMOVALS + 1) @ TIMES**2 / 2, hazards, scale * COUNTS)
    check_count(count, expected, atol=1e-7)

    cdf = np.append(0, np.cumsum(expected))
    held = cdf[1:] - cdf[:-1, None]
    lower, upper = np.nonzero(held >= 0.8)
    best = np.argmin(upper - lower - held[lower, upper])
    close(count.hpd(0.8), [lower[best], upper[best]])


def test_a_vast_fleet_fails_at_the_rate_itself():
    model, data = rel.ProportionalHazards(rel.Exponential(1.0)), rel.LifeData.exposures(5, 900.0)
    limits = model.confidence(data)
    share = -np.expm1(-10 * np.array(limits.rate.interval(0.9)))
    count = limits.failure_count(0.0, 10.0, 1e9)
    close(count.interval(0.9), 1e9 * share, rtol=1e-6)
    assert count.guarantee is rel.Guarantee.APPROXIMATE


def test_with_no_failure_there_is_an_upper_limit():
    model, data = rel.ProportionalHazards(rel.Exponential(1.0)), rel.LifeData.exposures(0, 900.0)
    upper = np.searchsorted(np.cumsum(under_a_gamma(1, 900.0, np.array([50.0]), [100])), 0.95)
    close(model.confidence(data).failure_count(0.0, 50.0, 100).interval(0.9), [0, upper])


@pytest.mark.parametrize(
    ("family", "law", "scale"),
    [
        (rel.Weibull, stats.gumbel_l, 1),
        pytest.param(rel.Weibull, stats.gumbel_l, 30, marks=pytest.mark.exhaustive),
        pytest.param(rel.LogNormal, stats.norm, 30, marks=pytest.mark.exhaustive),
        pytest.param(rel.Logistic, stats.logistic, 1, marks=pytest.mark.exhaustive),
    ],
)
def test_with_both_parameters_unknown(family, law, scale):
    with np.errstate(divide="ignore"):
        line = np.array if family is rel.Logistic else np.log
        y, start, end = line(TIMES), line(AGES), line(AGES + PERIOD)
    grid = np.meshgrid(np.arange(-5.5, 2.6, 0.07), np.arange(-4.0, 14.0, 0.04))
    s, v = (axis.reshape(-1, 1) for axis in grid)

    def standard(x):
        return np.exp(s) * (x - y.mean()) / y.std() - v

    terms = law.logpdf(standard(y)) + REMOVALS * law.logsf(standard(y))
    weights = special.softmax(5 * s[:, 0] + terms.sum(axis=1))
    s, v, weights = (it[weights > 1e-11] for it in (s, v, weights))
    chances = -np.expm1(law.logsf(standard(end)) - law.logsf(standard(start)))
    expected = weights @ masses(chances, scale * COUNTS)

    model = rel.LocationScale(family)
    check_count(model.posterior(DATA).failure_count(AGES, PERIOD, scale * COUNTS), expected, 1e-5)


@pytest.mark.exhaustive
def test_location_scale_limits_and_gradient():
    model = rel.LocationScale(rel.Weibull)

    def count(times, method):
        data = rel.LifeData.right_censored(times, [1] * 5 + [0], [1] * 5 + [9])
        return method(data).failure_count(AGES, PERIOD, COUNTS)

    limits = count(TIMES, model.confidence)
    assert limits.guarantee is rel.Guarantee.APPROXIMATE
    close(limits.upper(0.9), count(TIMES, model.posterior).upper(0.9))
    chance = jax.jit(lambda times: count(times, model.posterior).cdf(2))
    close(jax.jit(jax.grad(chance))(TIMES), differences(chance, TIMES, 1e-2), atol=1e-5)


def test_a_distribution_gives_the_expected_number():
    law, periods = stats.weibull_min(2.0, scale=5.0), np.array([[0.0], [1.5], [4.0]])
    expected = (1 - law.sf(AGES + periods) / law.sf(AGES)) @ COUNTS
    close(rel.Weibull(2.0, 5.0).expected_failures(AGES, periods, COUNTS), expected)


def test_units_whose_hazard_overflows_all_fail():
    close(rel.Weibull(100.0, 1.0).expected_failures(40.0, [[0.0], [1.0]], 10), [0, 10])


def test_several_periods_at_once_and_an_empty_one():
    count = RAYLEIGH.posterior(DATA).failure_count(AGES, [[0.0], [PERIOD], [1e3]], COUNTS)
    single = RAYLEIGH.posterior(DATA).failure_count(AGES, PERIOD, COUNTS)
    close(count.upper(0.9), [0, single.upper(0.9), 17])


def test_a_count_takes_only_the_losses_that_suit_it():
    count = RAYLEIGH.posterior(DATA).failure_count(AGES, PERIOD, COUNTS)
    close(count.estimate(losses.SquaredError()), count.mean())
    with pytest.raises(rel.NoEstimateError, match="a count has estimates only under"):
        count.estimate(losses.Linex(1.0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1.0, -2.0], 1.0), "no unit can be alive at the age -2"),
        ((1.0, [1.0, 2.0], 100), "for several forecasts give a column"),
        (([1.0, 2.0], -1.0), "period must be"),
        (([1.0, 2.0], 1.0, [3, 0.5]), "each count must be a whole number"),
        (([1.0, 2.0], 1.0, [3, 4, 5]), "differ in length"),
    ],
)
def test_a_bad_fleet(arguments, message):
    with pytest.raises(rel.DataError, match=message):
        RAYLEIGH.confidence(DATA).failure_count(*arguments)
