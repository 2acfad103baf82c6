"""The logistic distribution."""

from jax import Array

from jaxrel._distributions.location_scale import LinearFamily
from jaxrel._distributions.standard_laws import LOGISTIC


class Logistic(LinearFamily):
    """R(t) = 1/(1 + exp((t - mu)/sigma)), on the whole real line."""

    _law = LOGISTIC

    def mean_life(self) -> Array:
        return self.mu
