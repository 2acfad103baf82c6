"""The incomplete gamma and beta functions, for shapes from 0.01 to 10⁶."""

import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
from scipy import special
from support import close, differences

from jaxrel._numerics.incomplete_beta import beta_inverse, beta_tails
from jaxrel._numerics.incomplete_gamma import gamma_inverse, gamma_lower, gamma_tails

SHAPES = [0.01, 0.3, 1.0, 2.0, 5.5, 6.5, 37.0, 1e3, 1e6]
LOGITS = [-600.0, -20.0, -2.0, -0.1, 0.4, 3.0, 20.0, 600.0]  # of the lower tail


def log_tails(logit):
    return -np.logaddexp(0, -logit), -np.logaddexp(0, logit)


def exact_gamma_tails(a, log_ratio):
    """From Kummer's series, which converges for every shape, with digits to spare for 1 - P."""
    with mp.workdps(320):
        a = mp.mpf(a)
        x = a * mp.exp(log_ratio)
        series = mp.hyp1f1(1, a + 1, x, maxterms=10**6)
        lower = mp.exp(a * mp.log(x) - x - mp.loggamma(a + 1)) * series
        return mp.log(lower), mp.log(1 - lower)


def test_gamma_tails_and_inverse():
    a, logit = np.array(list(itertools.product(SHAPES, LOGITS))).T
    log_ratio = gamma_inverse(a, *log_tails(logit))
    exact = np.array(list(map(exact_gamma_tails, a, log_ratio.tolist())), float).T
    close(gamma_tails(a, log_ratio)[:2], exact, rtol=1e-10)
    close(exact, log_tails(logit), rtol=1e-10)


def test_gamma_derivatives_in_both_arguments_to_second_order():
    def log_upper(point):
        return gamma_tails(*point).log_upper

    def exact(a, log_ratio):
        return mp.log(mp.gammainc(a, a * mp.exp(log_ratio), regularized=True))

    points = np.array([(0.01, 2.0), (0.5, 1.5), (3.0, -0.5), (3.0, 5.0), (40.0, -0.1), (1e3, 0.02)])
    both = jax.jit(jax.vmap(lambda x: (jax.grad(log_upper)(x), jax.hessian(log_upper)(x))))
    with mp.workdps(30):
        for point, slope, curvature in zip(points.tolist(), *both(points), strict=True):
            orders = [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
            expected = [float(mp.diff(exact, point, order)) for order in orders]
            close([*slope, *curvature[0], curvature[1, 1]], expected, rtol=1e-8)


def test_the_poisson_sum_agrees_and_is_differentiable_in_a_whole_shape():
    a, x = np.array(list(itertools.product([1, 2, 21, 32, 33, 2.5], [1e-300, 0.1, 20, 45, 1e4]))).T
    close(jax.jit(gamma_lower)(a, np.log(x / a)), special.gammainc(a, x), rtol=0, atol=3e-15)
    point = np.array([3.0, -0.4])
    expected = differences(lambda it: special.gammainc(it[0], it[0] * np.exp(it[1])), point)
    close(jax.jit(jax.grad(lambda point: gamma_lower(*point)))(point), expected, rtol=1e-9)


def test_beta_tails_and_inverse():
    a, b, logit = np.array(list(itertools.product(SHAPES, SHAPES, LOGITS))).T
    found = np.asarray(beta_inverse(a, b, *log_tails(logit)))
    tails = np.array(beta_tails(a, b, found))
    close(tails, log_tails(logit), rtol=1e-9)

    # SciPy takes x itself, so it is asked about the smaller of x and 1 - x, unless that underflows.
    flip, kept = found > 0, (np.abs(found) < 600) & (np.abs(logit) < 600)
    arguments = np.where(flip, b, a), np.where(flip, a, b), special.expit(-np.abs(found))
    expected = np.array([special.betainc(*arguments), special.betaincc(*arguments)])
    close(np.exp(tails)[:, kept], np.where(flip, expected[::-1], expected)[:, kept], rtol=1e-10)


def test_beta_far_tail_against_mpmath():
    with mp.workdps(40):
        exact = mp.log(mp.betainc(0.01, 300, 0, 1 / (1 + mp.exp(5e4)), regularized=True))
    close(beta_tails(0.01, 300.0, -5e4)[0], float(exact), rtol=1e-12)


def test_beta_derivatives_at_whole_shapes_too():
    points = np.array([(2.0, 3.0, 0.3), (0.05, 7.0, -2.0), (300.0, 1.0, 5.0)])
    slopes = jax.jit(jax.vmap(jax.grad(lambda x: jnp.exp(beta_tails(*x)[0]))))(points)
    for point, slope in zip(points, slopes, strict=True):
        expected = differences(lambda x: special.betainc(x[0], x[1], special.expit(x[2])), point)
        close(slope, expected, rtol=1e-7)


def test_inverses_are_differentiable_in_every_argument():
    def ours(point):
        a, b, p = point
        tails = jnp.log(p), jnp.log1p(-p)
        gamma = a * jnp.exp(gamma_inverse(a, *tails))
        return jnp.stack([gamma, jax.nn.sigmoid(beta_inverse(a, b, *tails))])

    def scipys(point):
        return [special.gammaincinv(point[0], point[2]), special.betaincinv(*point)]

    point = np.array([2.0, 4.5, 0.2])
    close(jax.jit(jax.jacrev(ours))(point), differences(scipys, point), rtol=1e-8, atol=1e-11)
