"""The normal distribution."""

from jax import Array

from jaxrel._distributions.location_scale import LinearFamily
from jaxrel._distributions.standard_laws import NORMAL


class Normal(LinearFamily):
    """Mean `mu` and standard deviation `sigma`, on the whole real line."""

    _law = NORMAL

    def mean_life(self) -> Array:
        return self.mu
