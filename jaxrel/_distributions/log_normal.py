"""The lognormal distribution."""

import jax.numpy as jnp
from jax import Array

from jaxrel._distributions.location_scale import StandardisedFamily
from jaxrel._distributions.standard_laws import NORMAL, Formula
from jaxrel._numerics.logarithm import log
from jaxrel._parameters import positive, real


class LogNormal(StandardisedFamily):
    """ln T is normal, with mean `mu` and standard deviation `sigma`."""

    mu: Array = real()
    sigma: Array = positive()

    _law = NORMAL

    def mean_life(self) -> Array:
        return jnp.exp(self.mu + self.sigma**2 / 2)

    def _standardise(self, t: Array) -> Array:
        return (log(t) - self.mu) / self.sigma

    def _restore(self, w: Array) -> Array:
        return jnp.exp(self.mu + self.sigma * w)

    def _per_time(self, log_rate: Formula, t: Array) -> Array:
        return log_rate(self._standardise(t)) - log(self.sigma) - log(t)
