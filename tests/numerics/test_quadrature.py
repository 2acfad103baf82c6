import jax
import jax.numpy as jnp
import numpy as np
from scipy import special
from support import close

from jaxrel._numerics.quadrature import Span, integrate


def integral(integrand, lanes=()):
    span = Span(*(jnp.full(lanes, value) for value in (-36.0, 0.3, 6.0, 1.0)))
    total = integrate(integrand, span)
    return total.factor * jnp.exp(total.exponent)


def gamma_function(a):
    return integral(lambda y: (1.0, a * y - jnp.exp(y)), a.shape)


def test_slow_tails_are_extrapolated_and_divergent_ones_are_infinite():
    a = np.array([0.001, 0.5, 7.0, 40.0, 0.0, -0.5])
    found = jax.jit(gamma_function)(a)
    close(found[:4], special.gamma(a[:4]))
    assert (found[4:] == np.inf).all()


def test_gradient():
    a = np.array([0.01, 3.0])
    slope = jax.jit(jax.vmap(jax.grad(gamma_function)))(a)
    close(slope, special.gamma(a) * special.digamma(a), rtol=1e-9)


def test_jumps_and_kinks_are_found_wherever_they_lie():
    edges = np.random.default_rng(0).uniform(-3, 2, 200)

    def integrand(y):
        return (y > edges) + jnp.maximum(jnp.exp(y) - 1, 0), y - jnp.exp(y)

    found = jax.jit(lambda: integral(integrand, edges.shape))()
    close(found, np.exp(-np.exp(edges)) + np.exp(-1), rtol=1e-9)


def test_what_cannot_be_resolved_is_nan():
    assert np.isnan(jax.jit(lambda: integral(lambda y: (jnp.floor(1e3 * y) % 2, -y * y)))())
