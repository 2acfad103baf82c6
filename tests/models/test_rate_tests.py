"""The tests of one rate and of two, against SciPy and by simulation."""

import jax
import numpy as np
import pytest
from scipy import stats
from support import close, is_nan_with_nan_gradient, within_error

import jaxrel as rel

MODEL = rel.ProportionalHazards(rel.Exponential(1.0))
ALTERNATIVES = ["less", "greater", "two-sided"]
FIRST = rel.LifeData.progressive([1.0, 2.0, 4.0], [2, 0, 1])  # an exposure of 13
SECOND = rel.LifeData.progressive([3.0, 5.0, 8.0, 9.0, 20.0], [0, 0, 0, 0, 2])  # of 85


def pick(alternative, less, greater):
    both = np.minimum(2 * np.minimum(less, greater), 1)
    return {"less": less, "greater": greater, "two-sided": both}[alternative]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_one_sample_is_the_chi_square_test(alternative):
    rate = np.array([1e-6, 0.1, 0.25, 9.0])
    statistic, pvalue = MODEL.test(FIRST, rate, alternative)
    close(statistic, 26 * rate)
    close(pvalue, pick(alternative, stats.chi2.sf(26 * rate, 6), stats.chi2.cdf(26 * rate, 6)))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_two_samples_is_the_f_test(alternative):
    statistic, pvalue = MODEL.compare(FIRST, SECOND, alternative)
    close(statistic, (3 / 13) / (5 / 85))
    law = stats.f(10, 6)
    close(pvalue, pick(alternative, law.cdf(statistic), law.sf(statistic)))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_totals_get_the_poisson_and_binomial_tests(alternative):
    m = np.array([0, 1, 7])
    first, second = rel.LifeData.exposures(m, 30.0), rel.LifeData.exposures([4, 0, 2], 50.0)
    law = stats.poisson(3.0)
    close(MODEL.test(first, 0.1, alternative).pvalue, pick(alternative, law.cdf(m), law.sf(m - 1)))
    law, outcome = stats.binom([4, 1, 9], 3 / 8), MODEL.compare(first, second, alternative)
    close(outcome.pvalue, pick(alternative, law.cdf(m), law.sf(m - 1)))
    close(outcome.statistic, [0, np.inf, 35 / 6])


def test_a_test_rejects_just_where_the_limits_end():
    for data in FIRST, rel.LifeData.right_censored([1.0, 2.0, 4.0], [1, 1, 0]):
        close(MODEL.test(data, MODEL.confidence(data).rate.interval(0.9)).pvalue, [0.1, 0.1])


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_power_follows_from_the_pivots(alternative):
    ratio, tail = np.array([0.2, 1.0, 3.0]), 0.05 if alternative == "two-sided" else 0.1

    def expected(law):
        greater, less = law.cdf(ratio * law.ppf(tail)), law.sf(ratio * law.isf(tail))
        return greater * (alternative != "less") + less * (alternative != "greater")

    close(MODEL.power(4, ratio, 0.1, alternative), expected(stats.chi2(8)))
    close(MODEL.compare_power(4, 9, ratio, 0.1, alternative), expected(stats.f(8, 18)))


@pytest.mark.exhaustive
def test_simulated_rejections_match_the_size_and_the_power():
    model, ratio = rel.ProportionalHazards(rel.Lomax(1.0, 2.0)), np.array([1.0, 0.4, 2.5])

    def replicate(key):
        keys = jax.random.split(key)
        first = rel.Scheme.progressive([3, 0, 2]).sample(keys[0], model.distribution(0.7 * ratio))
        second = rel.Scheme.type2(9, 5).sample(keys[1], model.distribution(0.7))
        one = {("one", a): model.test(first, 0.7, a).pvalue < 0.05 for a in ALTERNATIVES}
        return one | {
            ("two", a): model.compare(first, second, a).pvalue < 0.05 for a in ALTERNATIVES
        }

    result = rel.study(replicate, jax.random.key(1), 100_000)
    for a in ALTERNATIVES:
        within_error(result, ("one", a), model.power(3, ratio, alternative=a))
        within_error(result, ("two", a), model.compare_power(3, 5, ratio, alternative=a))


@pytest.mark.exhaustive
def test_tests_stopped_by_the_clock_keep_within_their_size():
    truth = MODEL.distribution(np.array([0.05, 0.3, 1.0, 4.0]))

    def replicate(key):
        first, second = (
            rel.Scheme.type1(n, end).sample(key, truth)
            for key, n, end in zip(jax.random.split(key), (12, 8), (1.0, 0.7), strict=True)
        )
        return [
            [MODEL.test(first, truth.rate, a).pvalue < 0.05 for a in ALTERNATIVES],
            [MODEL.compare(first, second, a).pvalue < 0.05 for a in ALTERNATIVES],
        ]

    result = rel.study(replicate, jax.random.key(2), 20_000)
    assert np.all(np.array(result.mean) < 0.05 + 4 * np.array(result.standard_error))
    assert np.max(result.mean) > 0.04


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: MODEL.test(FIRST, 1.0, "larger"), rel.DataError, "alternative must be"),
        (lambda: MODEL.test(FIRST, 0.0), rel.DataError, "rate must be positive"),
        (lambda: MODEL.compare(FIRST, [1.0]), rel.DataError, "LifeData"),
        (lambda: MODEL.power(0, 2.0), rel.DataError, "1 or more"),
        (lambda: MODEL.power(3, 2.0, size=5), rel.DataError, "size must be"),
        (lambda: MODEL.compare_power(3, None, 2.0), rel.DataError, "second must be"),
        (
            lambda: MODEL.compare(*[rel.LifeData.exposures(0, 5.0)] * 2),
            rel.NoEstimateError,
            "neither test had a failure",
        ),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_bad_data_give_nan_when_traced():
    def pvalue(t):
        return MODEL.compare(rel.LifeData.complete([t, 2.0]), SECOND).pvalue

    assert is_nan_with_nan_gradient(pvalue, -1.0)
