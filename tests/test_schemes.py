import jax
import numpy as np
import pytest
from scipy import stats
from support import close, within_error

import jaxrel as rel
from jaxrel import Censoring, Scheme

KEY = jax.random.key(0)
LAW = rel.Weibull(2.0, 10.0)


def run_on_the_bench(rng, removals, end):
    """The test itself, unit by unit: its failures, its last time, and its total time."""
    alive, failures, total = list(10 * rng.weibull(2.0, sum(removals) + len(removals))), 0, 0.0
    for count in removals:
        time = min(alive)
        if time > end:
            return failures, end, total + len(alive) * end
        alive.remove(time)
        alive = alive[count:]  # they are in random order
        failures, total = failures + 1, total + (1 + count) * time
    return failures, time, total


@pytest.mark.parametrize(
    ("scheme", "removals", "end"),
    [
        (Scheme.complete(4), [0, 0, 0, 0], np.inf),
        (Scheme.type2(9, 4), [0, 0, 0, 5], np.inf),
        (Scheme.progressive([3, 0, 2, 1]), [3, 0, 2, 1], np.inf),
        (Scheme.type1(4, 8.0), [0, 0, 0, 0], 8.0),
        (Scheme.hybrid([3, 0, 2, 1], 7.0), [3, 0, 2, 1], 7.0),
    ],
)
def test_samples_match_a_test_run_unit_by_unit(scheme, removals, end):
    data = rel.simulate(lambda key: scheme.sample(key, LAW), KEY, 4000)
    assert data.censoring is (Censoring.FAILURE if end == np.inf else Censoring.TIME)
    close(data.units, sum(removals) + 4)
    ours = data.failures, data.time.max(-1), (data.time * (data.failed + data.removed)).sum(-1)
    rng = np.random.default_rng(1)
    theirs = np.array([run_on_the_bench(rng, removals, end) for _ in range(4000)]).T
    for first, second in zip(ours, theirs, strict=True):
        assert stats.ks_2samp(first, second, method="asymp").pvalue > 1e-3


def test_a_long_sample_has_the_right_order_statistics():
    scheme = Scheme.complete(100)
    result = rel.study(lambda key: {"u": LAW.cdf(scheme.sample(key, LAW).time)}, KEY, 4000)
    within_error(result, "u", np.arange(1, 101) / 101)


def test_array_parameters_give_independent_datasets():
    data = Scheme.type2(5, 3).sample(KEY, rel.Exponential([1.0, 1.0, 1.0]))
    assert data.time.shape == (3, 3)
    assert len(np.unique(data.time)) == 9


def test_samples_are_differentiable_in_the_truth():
    def duration(scale):
        return Scheme.type2(5, 3).sample(KEY, rel.Weibull(2.0, scale)).time[-1]

    close(jax.grad(duration)(4.0), duration(1.0))


def test_a_bad_truth_is_not_hidden_by_the_clock():
    data = jax.jit(lambda rate: Scheme.type1(3, 1.0).sample(KEY, rel.Exponential(rate)))(-1.0)
    assert np.isnan([*data.time, data.failures, data.units]).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Scheme.complete(0), "n must be a whole number"),
        (lambda: Scheme.complete(2.5), "n must be a whole number"),
        (lambda: Scheme.type2(3, 5), "m must be at most n"),
        (lambda: Scheme.progressive([1, -1]), "each removal .* not -1"),
        (lambda: Scheme.progressive([]), "one count for each failure"),
        (lambda: Scheme.type1(3, np.nan), "end must be a finite number"),
        (lambda: Scheme.type1(3, -1.0).sample(KEY, LAW), "ends at -1, before"),
        (lambda: jax.jit(Scheme.complete)(3), "static"),
        (lambda: Scheme.complete(9).sample(KEY, rel.Lomax(1e-4, 1.0)), "overflows"),
    ],
)
def test_bad_plans(build, message):
    with pytest.raises(rel.DataError, match=message):
        build()
