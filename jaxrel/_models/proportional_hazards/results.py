"""What `umvue`, `confidence` and `posterior` return: the same questions, answered three ways."""

from typing import Generic, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxrel._distributions.base import Distribution
from jaxrel._errors import answer, checked, require_defined
from jaxrel._inference.limits import Limits
from jaxrel._inference.marginal import Marginal
from jaxrel._models.proportional_hazards import quantities
from jaxrel._models.proportional_hazards.marginal import GammaMarginal, RateLimits
from jaxrel._numerics.logarithm import log1p
from jaxrel._parameters import OPEN_FRACTION, REAL, require_broadcast
from jaxrel._pytree import Node, Numbers, for_each, static

Answer = TypeVar("Answer")


class _Questions(Node, Generic[Answer]):
    """Arguments broadcast, with each other and with stacked data. `status` explains a NaN."""

    _baseline: Distribution
    status: Array

    @property
    @checked
    def rate(self) -> Answer:
        """The factor θ on the baseline's hazard."""
        return self._answer(quantities.Proportional(jnp.ones(()), jnp.ones(())))

    @property
    @checked
    def inverse_rate(self) -> Answer:
        """1/θ."""
        return self._answer(quantities.InversePower(jnp.ones(()), -jnp.ones(())))

    @checked
    def reliability(self, t: Numbers) -> Answer:
        """The probability of surviving past `t`."""
        t = self._argument(REAL.check("t", t))
        return self._answer(quantities.Reliability(self._baseline._cumulative(t)))

    @checked
    def hazard(self, t: Numbers) -> Answer:
        """The failure rate at `t`."""
        hazard = jnp.exp(self._baseline._log_hazard(self._argument(REAL.check("t", t))))
        return self._answer(quantities.Proportional(hazard, jnp.ones(())))

    @checked
    def life(self, p: Numbers) -> Answer:
        """The time by which the fraction `p` has failed."""
        target = -log1p(-self._argument(OPEN_FRACTION.check("p", p)))
        return self._lifetime(quantities.Life(self._baseline, target))

    @checked
    def mean_life(self) -> Answer:
        """The mean time to failure."""
        return self._lifetime(quantities.MeanLife(self._baseline))

    def _argument(self, value: Array) -> Array:
        require_broadcast("the question", argument=value.shape, datasets=self.status.shape)
        return value

    def _lifetime(self, quantity: quantities.Quantity) -> Answer:
        """Under a power-law baseline every lifetime is a power of θ, and so has closed forms."""
        if (power := self._baseline._power) is not None:
            quantity = quantities.InversePower(
                quantity.value(jnp.zeros(())), -1 / jnp.asarray(power)
            )
        return self._answer(quantity)

    def _answer(self, quantity: quantities.Quantity) -> Answer:
        raise NotImplementedError


class Unbiased(_Questions[Array]):
    """Uniformly minimum-variance unbiased estimates."""

    _failures: Array
    _exposure: Array

    def _answer(self, quantity: quantities.Quantity) -> Array:
        require_defined(self._exposure)
        return answer(quantity.unbiased(self._failures, self._exposure), self._exposure, quantity)


class Confidence(_Questions[Limits]):
    """Confidence limits."""

    _failures: Array
    _exposure: Array
    _exact: bool = static()

    def _answer(self, quantity: quantities.Quantity) -> Limits:
        limits = RateLimits(self._failures, self._exposure, quantity, self._exact)
        return for_each(limits, self.status.shape)


class Posterior(_Questions[Marginal]):
    """The gamma posterior of the rate, and so of everything else."""

    _shape: Array
    _rate: Array

    def _answer(self, quantity: quantities.Quantity) -> Marginal:
        return for_each(GammaMarginal(self._shape, self._rate, quantity), self.status.shape)
