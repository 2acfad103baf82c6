"""Combinations of logarithms and exponentials that are free of cancellation."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel._numerics.lanes import branch
from jaxrel._numerics.logarithm import log, log1p
from jaxrel._numerics.sums import polynomial

# Below this the ratios use their series. Above it, their derivatives lose under two digits.
_NEAR_ZERO = 0.02
_RATIO_TERMS = 10  # 0.02¹⁰ = 1e-17


@jax.custom_jvp
@jax.jit
def expm1(x: Array) -> Array:
    """eˣ - 1. XLA's takes twice as long, and JAX's derivative of it is 0 below x = -37."""
    series = [1 / math.factorial(j + 1) for j in range(13)]  # leaves 1e-17 for |x| < 0.35
    return jnp.where(jnp.abs(x) < 0.35, x * polynomial(series, x), jnp.exp(x) - 1)


expm1.defjvps(lambda tangent, _, x: tangent * jnp.exp(x))


@jax.jit
def log1p_ratio(x: Array) -> Array:
    """ln(1 + x)/x, smooth through 0."""
    series = [(-1) ** j / (j + 1) for j in range(_RATIO_TERMS)]
    near = jnp.abs(x) < _NEAR_ZERO
    return branch(near, lambda x: polynomial(series, x), lambda x: log1p(x) / x, x)


@jax.jit
def expm1_ratio(x: Array) -> Array:
    """(eˣ - 1)/x, smooth through 0."""
    series = [1 / math.factorial(j + 1) for j in range(_RATIO_TERMS)]
    near = jnp.abs(x) < _NEAR_ZERO
    return branch(near, lambda x: polynomial(series, x), lambda x: expm1(x) / x, x)


@jax.jit
def expm1_excess(x: Array) -> Array:
    """eˣ - 1 - x."""
    series = [0, 0, *(1 / math.factorial(j + 2) for j in range(_RATIO_TERMS))]
    near = jnp.abs(x) < _NEAR_ZERO
    value = branch(near, lambda x: polynomial(series, x), lambda x: expm1(x) - x, x)
    return jnp.where(x == jnp.inf, x, value)


@jax.jit
def softplus(x: Array) -> Array:
    """ln(1 + eˣ)."""
    return branch(x > 0, lambda x: x + log1p(jnp.exp(-x)), lambda x: log1p(jnp.exp(x)), x)


@jax.jit
def log_expm1(x: Array) -> Array:
    """ln(eˣ - 1), the inverse of `softplus`."""
    return x + log_complement(-x)


@jax.jit
def log_complement(log_p: Array) -> Array:
    """ln(1 - p) from ln p."""
    large = log_p > -math.log(2)
    return branch(large, lambda x: log(-expm1(x)), lambda x: log1p(-jnp.exp(x)), log_p)


@jax.jit
def inverse_cloglog(x: Array) -> Array:
    """ln(1 - exp(-eˣ)), which stays accurate where eˣ underflows."""
    # The cap changes no value, and keeps eˣ finite for the derivative.
    return branch(
        x < 0,
        lambda x: x + log(expm1_ratio(-jnp.exp(x))),
        lambda x: log_complement(-jnp.exp(jnp.minimum(x, 10))),
        x,
    )


@jax.jit
def cloglog(log_p: Array) -> Array:
    """ln(-ln(1 - p)) from ln p, which stays accurate where p underflows."""
    return branch(
        log_p < -1,
        lambda x: x + log(log1p_ratio(-jnp.exp(x))),
        lambda x: log(-log_complement(x)),
        log_p,
    )
