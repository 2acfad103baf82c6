"""Sums, in the forms that XLA runs fastest."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

# A product with a triangular matrix costs n² to `cumsum`'s n log n, yet on the CPU it is several
# times faster for the short rows of a life test.
_SHORT = 64
# Each step of Horner's rule waits for the last, so two short chains run faster than one long one.
_LONGEST_CHAIN = 16


def weighted_sum(values: Array, weights: ArrayLike) -> Array:
    """Σ weights·values along the last axis. XLA vectorises a dot product, but not a `sum`."""
    # A GPU would otherwise round the factors to ten bits.
    return jnp.einsum("...i,...i->...", values, weights, precision=lax.Precision.HIGHEST)


def running_sum(values: Array, weights: Array) -> Array:
    """The cumulative sum of weights·values, for finite values and one row of weights."""
    count = values.shape[-1]
    if count > _SHORT:
        return jnp.cumsum(values * weights, axis=-1)
    # With the triangle on the left, a batch that lies along the last axis needs no transposing.
    triangle = np.tril(np.ones((count, count), values.dtype)) * weights
    return jnp.einsum("ji,...i->...j", triangle, values, precision=lax.Precision.HIGHEST)


def polynomial(coefficients: Sequence[ArrayLike], x: Array) -> Array:
    """Σ coefficients[j]·xʲ, by Horner's rule."""
    if len(coefficients) > _LONGEST_CHAIN:
        even, odd = (polynomial(coefficients[first::2], x * x) for first in (0, 1))
        return even + x * odd
    total = jnp.zeros_like(x) + coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total
