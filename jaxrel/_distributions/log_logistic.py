"""The log-logistic distribution."""

import jax.numpy as jnp
from jax import Array

from jaxrel._distributions.location_scale import ShapeScaleFamily
from jaxrel._distributions.standard_laws import LOGISTIC
from jaxrel._numerics.lanes import masked


class LogLogistic(ShapeScaleFamily):
    """R(t) = 1/(1 + (t/scale)^shape). The mean is finite for shape > 1."""

    _law = LOGISTIC
    _is_power_at_zero = True

    def mean_life(self) -> Array:
        def finite(shape: Array, scale: Array) -> Array:
            return scale / jnp.sinc(1 / shape)

        return masked(self.shape > 1, finite, self.shape, self.scale, otherwise=jnp.inf)
