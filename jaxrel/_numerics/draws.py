"""Random draws."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel._numerics.elementary import log


@functools.partial(jax.jit, static_argnames="shape")
def standard_exponential(key: Array, shape: tuple[int, ...]) -> Array:
    """Unit exponential draws, never 0 or ∞."""
    uniform = jax.random.uniform(key, shape)
    return -log(uniform + jnp.finfo(uniform.dtype).eps / 2)  # the middle of the draw's cell
