"""Logarithms and exponentials: faster than XLA's on the CPU, and free of cancellation."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._numerics.lanes import branch

_MANTISSA_BITS = 52
_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
# 2 atanh(s) = 2s + s³ Σ 2 s²ʲ/(2j + 3). With |s| < 0.172, nine terms leave 2e-17.
_ATANH_SERIES = [2 / (2 * j + 3) for j in range(9)]
# Below this the ratios use their series. Above it, their derivatives lose under two digits.
_NEAR_ZERO = 0.02
_RATIO_TERMS = 10  # 0.02¹⁰ = 1e-17


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Σ coefficients[j]·xʲ, by Horner's rule."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _split_log(x: Array, excess: Array) -> Array:
    """ln x in float64 by operations that vectorise. `excess` is x - 1, maybe more accurately."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS  # leaves a mantissa in [√½, √2)
    mantissa = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)
    fraction = jnp.where(exponent == 0, excess, mantissa - 1)
    s = fraction / (2 + fraction)
    value = exponent * math.log(2) + (fraction - s * (fraction - s * s * _atanh_tail(s * s)))
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, jnp.inf, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), value, edge)


def _atanh_tail(square: Array) -> Array:
    return polynomial(_ATANH_SERIES, square)


def _on_cpu(x: Array, ours: Callable[[Array], Array], stock: Callable[[Array], Array]) -> Array:
    if x.dtype != jnp.float64:
        return stock(x)
    return lax.platform_dependent(x, cpu=ours, default=stock)


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    """ln x. Up to JAX 0.10, XLA calls the C library for each float64 element on the CPU."""
    return _on_cpu(x, lambda x: _split_log(x, x - 1), jnp.log)


@jax.custom_jvp
@jax.jit
def log1p(x: Array) -> Array:
    """ln(1 + x)."""
    return _on_cpu(x, lambda x: _split_log(1 + x, x), jnp.log1p)


@jax.custom_jvp
def expm1(x: Array) -> Array:
    """eˣ - 1. JAX takes its derivative as the value plus 1, which is 0 below x = -37."""
    return jnp.expm1(x)


log.defjvps(lambda tangent, _, x: tangent / x)
log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))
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
