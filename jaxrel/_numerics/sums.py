"""Sums along the last axis, in the forms that XLA runs fastest."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

# A product with a triangular matrix costs n² to `cumsum`'s n log n, yet on the CPU it is several
# times faster for the short rows of a life test.
_SHORT = 64


def weighted_sum(values: Array, weights: ArrayLike) -> Array:
    """Σ weights·values. As a dot product it is vectorised, where a fused `sum` is not."""
    # A GPU would otherwise round the factors to ten bits.
    return jnp.einsum("...i,...i->...", values, weights, precision=lax.Precision.HIGHEST)


def running_sum(values: Array) -> Array:
    """The cumulative sum of finite values."""
    count = values.shape[-1]
    if count > _SHORT:
        return jnp.cumsum(values, axis=-1)
    triangle = np.triu(np.ones((count, count), values.dtype))
    return jnp.matmul(values, triangle, precision=lax.Precision.HIGHEST)
