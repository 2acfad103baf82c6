import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import special
from support import close

from jaxrel._numerics import elementary, normal
from jaxrel._numerics.lanes import masked, shortcut
from jaxrel._numerics.log_gamma import log_gamma_slope
from jaxrel._numerics.logarithm import log, log1p

RNG = np.random.default_rng(0)


def test_logarithms_are_within_two_ulp_on_large_arrays():
    x = np.concatenate([np.exp(RNG.uniform(-700, 700, 5000)), RNG.uniform(0.5, 2, 5000)])
    close(jax.jit(log)(x), np.log(x), rtol=4.5e-16)
    x = np.concatenate([x, -RNG.uniform(0, 1, 5000), -np.exp(RNG.uniform(-700, 0, 5000))])
    close(jax.jit(log1p)(x), np.log1p(x), rtol=4.5e-16)


def test_logarithms_at_the_edges():
    x = np.tile([0.0, -0.0, -1.0, np.inf, -np.inf, np.nan, 1.0, 1.7e308], 32)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(jax.jit(log)(x), np.log(x), rtol=4.5e-16)
        np.testing.assert_allclose(jax.jit(log1p)(x), np.log1p(x), rtol=4.5e-16)


SIGNED = [-800, -30, -1, -0.021, -0.019, -1e-9, 1e-9, 0.019, 0.021, 1, 5]
NEGATIVE = [-800, -30, -1.1, -0.7, -0.6, -1e-9, -1e-100]
FORMULAS = {
    "expm1": (mp.expm1, SIGNED),
    "expm1_ratio": (lambda x: mp.expm1(x) / x, SIGNED),
    "expm1_excess": (lambda x: mp.expm1(x) - x, SIGNED),
    "log1p_ratio": (lambda x: mp.log1p(x) / x, SIGNED[3:]),
    "softplus": (lambda x: mp.log1p(mp.exp(x)), [*SIGNED, 800]),
    "log_expm1": (lambda x: mp.log(mp.expm1(x)), [1e-100, 0.5, 800]),
    "log_complement": (lambda x: mp.log(-mp.expm1(x)), NEGATIVE),
    "inverse_cloglog": (lambda x: mp.log(-mp.expm1(-mp.exp(x))), SIGNED),
    "cloglog": (lambda x: mp.log(-mp.log1p(-mp.exp(x))), NEGATIVE),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_value_and_derivative_against_mpmath(name):
    exact, points = FORMULAS[name]
    function = jax.jit(jax.vmap(jax.value_and_grad(getattr(elementary, name))))
    value, slope = function(np.array(points, float))
    with mp.workdps(200):
        close(value, [float(exact(mp.mpf(x))) for x in points], rtol=1e-13)
        close(slope, [float(mp.diff(exact, mp.mpf(x))) for x in points], rtol=1e-11)


def test_log_gamma_slope_keeps_its_digits():
    a, step = np.array([(0.01, 1e-12), (3, -2.5), (1e6, 1e-3), (2, 40), (9.5, -1e-7)]).T
    with mp.workdps(50):
        pairs = zip(map(mp.mpf, a), step, strict=True)
        exact = [float((mp.loggamma(a + s) - mp.loggamma(a)) / s) for a, s in pairs]
    close(log_gamma_slope(a, step), exact, rtol=1e-13)
    close(log_gamma_slope(a, 0 * step), special.digamma(a), rtol=1e-13)


def test_normal_tail_and_inverse():
    z = np.concatenate([np.linspace(-37, 60, 500), [1e3, 1e8]])
    close(normal.normal_log_tail(z), special.log_ndtr(-z), rtol=1e-12)
    close(normal.normal_inverse_log_tail(special.log_ndtr(-z)), z, rtol=1e-12, atol=1e-13)


def test_a_masked_lane_leaves_no_trace_in_any_derivative():
    def total(scale):
        x = jnp.array([0.0, 4.0])
        return masked(x > 0, lambda s, x: jnp.log(s * x), scale, x, otherwise=0.0).sum()

    close(jax.grad(total)(2.0), 0.5)
    close(jax.hessian(total)(2.0), -0.25)
    close(jax.vmap(jax.grad(total))(jnp.array([2.0, 4.0])), [0.5, 0.25])


def test_a_shortcut_stays_a_branch_under_vmap():
    function = jax.vmap(jax.vmap(lambda x: shortcut(x > 0, x, jnp.exp, x)))
    x = jnp.array([[1.0, -1.0], [2.0, 3.0]])
    close(function(x), [[1, np.exp(-1)], [2, 3]])
    assert " cond[" in str(jax.make_jaxpr(function)(x))
