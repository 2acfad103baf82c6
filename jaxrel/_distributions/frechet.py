"""The Fréchet distribution."""

import jax.numpy as jnp
from jax import Array, lax

from jaxrel._distributions.location_scale import ShapeScaleFamily
from jaxrel._distributions.standard_laws import LARGEST_EXTREME
from jaxrel._numerics.lanes import masked


class Frechet(ShapeScaleFamily):
    """The inverse Weibull: F(t) = exp(-(t/scale)^(-shape)). The mean is finite for shape > 1."""

    _law = LARGEST_EXTREME

    def mean_life(self) -> Array:
        def finite(shape: Array, scale: Array) -> Array:
            return scale * jnp.exp(lax.lgamma(1 - 1 / shape))

        return masked(self.shape > 1, finite, self.shape, self.scale, otherwise=jnp.inf)
