"""`log_likelihood` as a network's loss: float32, a distribution for each row, and the far tails."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from support import close

import jaxrel as rel

# The cumulative distribution and the reliability of W, each without cancellation.
SMALLEST = (lambda w: -mp.expm1(-mp.exp(w)), lambda w: mp.exp(-mp.exp(w)))
LARGEST = (lambda w: SMALLEST[1](-w), lambda w: SMALLEST[0](-w))
NORMAL = (mp.ncdf, lambda w: mp.ncdf(-w))
LOGISTIC = (lambda w: 1 / (1 + mp.exp(-w)), lambda w: 1 / (1 + mp.exp(w)))
DENSITIES = {
    SMALLEST: lambda w: mp.exp(w - mp.exp(w)),
    LARGEST: lambda w: mp.exp(-w - mp.exp(-w)),
    NORMAL: mp.npdf,
    LOGISTIC: lambda w: LOGISTIC[0](w) * LOGISTIC[1](w),
}
# Each family's law, whether it is that of ln T, and the values of W to try.
FAMILIES = {
    rel.Weibull: (SMALLEST, True, [-200, -30, 0.5, 7, 40]),
    rel.Frechet: (LARGEST, True, [-40, -7, 0.5, 30, 200]),
    rel.LogNormal: (NORMAL, True, [-200, -30, 0.5, 30, 200]),
    rel.LogLogistic: (LOGISTIC, True, [-200, -30, 0.5, 30, 200]),
    rel.ExtremeValue: (SMALLEST, False, [-200, -30, 0.5, 7, 40]),
    rel.Normal: (NORMAL, False, [-200, -30, 0.5, 30, 200]),
    rel.Logistic: (LOGISTIC, False, [-200, -30, 0.5, 30, 200]),
}
SIGMA, NONE = 0.1, -np.inf
# Y, failed, removed, start and entry. The wide intervals end where a tail overflows in float32.
ROWS = [
    (0, 1, 0, 0, NONE),
    (0, 0, 2, 0, NONE),
    (0, 1, 0, NONE, NONE),
    (0.1, 1, 0, 0, NONE),
    (12, 1, 0, 0, NONE),
    (0, 1, 0, -12, NONE),
    (0, 1, 1, 0, -0.5),
]
JUNK = [np.nan, np.inf, -np.inf, -1.0, 0.0, 1e38]


def exactly(law, is_log, row, mu, log_sigma):
    (cdf, reliability), (y, failed, removed, start, entry) = law, row
    w, before, entered = ((mp.mpf(value) - mu) / mp.exp(log_sigma) for value in (y, start, entry))
    if start == y:
        failure = mp.log(DENSITIES[law](w)) - log_sigma - is_log * y
    elif start == NONE:
        failure = mp.log(cdf(w))
    elif before > 0:
        failure = mp.log(reliability(before) - reliability(w))
    else:
        failure = mp.log(cdf(w) - cdf(before))
    total = failed * failure + removed * mp.log(reliability(w))
    return total - (0 if entry == NONE else (failed + removed) * mp.log(reliability(entered)))


def value_and_slopes(*case, mu):
    with mp.workdps(120):
        point = mp.mpf(mu), mp.log(SIGMA)
        orders = (0, 0), (1, 0), (0, 1)
        return [float(mp.diff(lambda *x: exactly(*case, *x), point, n, h=1e-40)) for n in orders]


@pytest.mark.parametrize(
    "family",
    [
        pytest.param(it, marks=[] if it is rel.Weibull else pytest.mark.exhaustive)
        for it in FAMILIES
    ],
)
def test_values_and_gradients_in_the_far_tails_and_on_padding(family):
    law, is_log, ws = FAMILIES[family]
    cases = [(row, -SIGMA * w) for row in ROWS for w in ws]
    expected = np.array([value_and_slopes(law, is_log, row, mu=mu) for row, mu in cases])

    y, failed, removed, start, entry = np.array([row for row, _ in cases]).T
    time, start, entry = (np.exp(it) if is_log else it for it in (y, start, entry))
    columns = [time, failed, removed, start, entry]
    fills = [JUNK, np.zeros(len(JUNK)), np.zeros(len(JUNK)), JUNK[::-1], JUNK]
    # Each case is a dataset of its own, whose other rows are padding.
    columns = [
        np.c_[it, np.tile(fill, (len(it), 1))] for it, fill in zip(columns, fills, strict=True)
    ]
    outputs = np.zeros((len(cases), 2, 1 + len(JUNK)))
    outputs[:, 0], outputs[:, 1] = np.array([[mu] for _, mu in cases]), np.log(SIGMA)

    def loss(outputs, *columns):
        mu, sigma = outputs[0], jnp.exp(outputs[1])
        is_shaped = family in (rel.Weibull, rel.Frechet, rel.LogLogistic)
        law = family(1 / sigma, jnp.exp(mu)) if is_shaped else family(mu, sigma)
        return rel.log_likelihood(law, rel.LifeData(*columns))

    with jax.enable_x64(False):
        values, slopes = map(
            np.asarray, jax.jit(jax.vmap(jax.value_and_grad(loss)))(outputs, *columns)
        )
    assert slopes.dtype == np.float32
    close(np.c_[values, slopes[..., 0]], expected, rtol=1e-3, atol=1e-3)
    assert np.all(slopes[..., 1:] == 0)
