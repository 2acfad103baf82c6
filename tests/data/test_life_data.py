import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import close, is_nan_with_nan_gradient

import jaxrel as rel
from jaxrel import Censoring, LifeData

INF, NAN = np.inf, np.nan


@pytest.mark.parametrize(
    ("build", "rows", "censoring"),
    [
        (lambda: LifeData.complete([3, 1]), [[3, 1], [1, 1], [0, 0]], Censoring.FAILURE),
        (lambda: LifeData.type2([3, 1], 9), [[3, 1], [1, 1], [7, 0]], Censoring.FAILURE),
        (lambda: LifeData.type2([3, 3], 9), [[3, 3], [1, 1], [7, 0]], Censoring.FAILURE),
        (lambda: LifeData.progressive([1, 3], [2, 0]), [[1, 3], [1, 1], [2, 0]], Censoring.FAILURE),
        (
            lambda: LifeData.right_censored([1, 3], [True, False], [2, 10**12]),
            [[1, 3], [2, 0], [0, 10**12]],
            Censoring.TIME,
        ),
        (
            lambda: LifeData.intervals([0, 2], [2, INF], [4, 5]),
            [[2, 2], [4, 0], [0, 5]],
            Censoring.INTERVAL,
        ),
        (lambda: LifeData([1, 3], 1, [0, 2]), [[1, 3], [1, 1], [0, 2]], Censoring.TIME),
        (lambda: LifeData([3], 1, 0, start=[1]), [[3], [1], [0]], Censoring.INTERVAL),
        (
            lambda: LifeData(3, 1, 0, censoring=Censoring.FAILURE),
            [[3], [1], [0]],
            Censoring.FAILURE,
        ),
    ],
)
def test_constructors(build, rows, censoring):
    for data in build(), jax.jit(build)():
        close([data.time, data.failed, data.removed], rows)
        assert data.censoring is censoring


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LifeData.complete([1, NAN]), "row 1: the time is missing"),
        (lambda: LifeData.complete([1, None]), "row 1: the time is missing"),
        (lambda: LifeData.complete(np.ma.array([1, 2], mask=[0, 1])), "row 1: the time is missing"),
        (lambda: LifeData.complete([[1, 2], [INF, 2]]), "dataset 1, row 0: .* not finite"),
        (lambda: LifeData.complete([]), "no rows"),
        (lambda: LifeData.complete(["soon"]), "times must be real numbers"),
        (lambda: LifeData.complete([[1, 2], [3]]), "times must be real numbers"),
        (lambda: LifeData.complete(np.array([5], "timedelta64[h]")), "timedelta"),
        (lambda: LifeData.complete(None), "times must be"),
        (lambda: LifeData.progressive([1, 2], [1, -1]), "row 1: the number removed .* not -1"),
        (lambda: LifeData.progressive([1, 2], [0.5, 1]), "row 0: .* whole number"),
        (lambda: LifeData.progressive([1, 2], [1]), "times has 2, removals has 1"),
        (lambda: LifeData.type2([1, 2], 1), "n must be .* at least the 2 failures"),
        (lambda: LifeData.right_censored([1, 2], [1, 2]), "row 1: failed must be 0 or 1, not 2"),
        (lambda: LifeData.right_censored([1, 2], [1, 0], [1, -3]), "row 1: counts"),
        (lambda: LifeData.intervals([1, 5], [2, 4]), r"row 1: the start \(5\) .* later"),
        (lambda: LifeData.intervals([1, NAN], [2, 4]), "row 1: the start .* missing"),
        (lambda: LifeData([2, 4], 1, 0, entry=[1, 5]), "row 1: the entry"),
        (lambda: LifeData([2], 1, 0, start=[1], entry=[2]), "never observed"),
        (lambda: LifeData([2], 1, 0, censoring="time"), "must be a Censoring"),
        (lambda: LifeData.exposures([1, 2], [3, -1]), "exposure must be .* index 1"),
        (lambda: LifeData.exposures(1, 0), "failures with no exposure"),
        (lambda: LifeData.stack([]), "one or more"),
        (lambda: LifeData.stack([[1, 2]]), "must be a LifeData"),
        (lambda: LifeData.complete([1, 2]).pad(1), "cannot pad"),
    ],
)
def test_bad_data_are_refused_by_name(build, message):
    with pytest.raises(rel.DataError, match=message):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda t: LifeData.progressive(t, [1, -1]),
        lambda t: LifeData(t, [1, -1], [0, 1]),
        lambda t: LifeData.type2(t, 1),
        lambda t: LifeData.right_censored(t, [1, 2]),
        lambda t: LifeData.intervals(t + 1, t),
        lambda t: LifeData(t, 1, 0, entry=t + 1),
        lambda t: LifeData.complete(-t),
        lambda t: LifeData.exposures(-1, t[0]),
    ],
)
def test_bad_data_give_nan_when_traced(build):
    def likelihood(x):
        return rel.log_likelihood(rel.Exponential(x[0]), build(x[1:]))

    assert is_nan_with_nan_gradient(likelihood, jnp.array([0.5, 1.0, 2.0]))
    assert np.isnan(jax.grad(lambda r: likelihood(jnp.array([r, 1.0, 2.0])))(0.5))


def test_stack_keeps_every_dataset_and_the_weakest_censoring():
    datasets = [
        LifeData.progressive([1, 2, 4], [1, 0, 2]),
        LifeData([5], 1, 2, entry=[3]),
        LifeData.intervals([0, 2], [2, INF], [4, 5]),
    ]
    stacked = LifeData.stack(iter(datasets))
    assert stacked.time.shape == (3, 3)
    assert stacked.censoring is Censoring.INTERVAL
    assert LifeData.stack(datasets[:2]).censoring is Censoring.TIME
    close([stacked.failures, stacked.units], [[3, 1, 4], [6, 3, 9]])
    law = rel.Normal(2.0, 3.0)  # for which an entry at 0 would not be the same as none
    close(rel.log_likelihood(law, stacked), [rel.log_likelihood(law, data) for data in datasets])


def test_padding_may_hold_any_time():
    assert LifeData([1, NAN], [1, 0], 0).units == 1
