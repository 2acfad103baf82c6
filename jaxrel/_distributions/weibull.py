"""The Weibull distribution."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._distributions.base import Distribution
from jaxrel._distributions.location_scale import ShapeScaleFamily
from jaxrel._distributions.standard_laws import SMALLEST_EXTREME
from jaxrel._numerics.logarithm import log


class Weibull(ShapeScaleFamily):
    """R(t) = exp(-(t/scale)^shape)."""

    _law = SMALLEST_EXTREME
    _is_power_at_zero = True

    def mean_life(self) -> Array:
        return self.scale * jnp.exp(lax.lgamma(1 + 1 / self.shape))

    def _scaled(self, factor: Array) -> Distribution:
        return self._replace(scale=self.scale * jnp.exp(-log(factor) / self.shape))

    @property
    def _power(self) -> ArrayLike:
        return self.shape
