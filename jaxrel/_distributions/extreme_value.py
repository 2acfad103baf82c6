"""The smallest extreme value distribution."""

import numpy as np
from jax import Array

from jaxrel._distributions.base import Distribution
from jaxrel._distributions.location_scale import LinearFamily
from jaxrel._distributions.standard_laws import SMALLEST_EXTREME
from jaxrel._numerics.logarithm import log


class ExtremeValue(LinearFamily):
    """The log of a Weibull: R(t) = exp(-exp((t - mu)/sigma)), on the whole real line."""

    _law = SMALLEST_EXTREME

    def mean_life(self) -> Array:
        return self.mu - np.euler_gamma * self.sigma

    def _scaled(self, factor: Array) -> Distribution:
        return self._replace(mu=self.mu - self.sigma * log(factor))
