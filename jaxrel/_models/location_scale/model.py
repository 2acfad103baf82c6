"""`LocationScale`: the methods for a family whose two parameters are both unknown."""

from jax import Array

from jaxrel._data.life_data import LifeData
from jaxrel._distributions.likelihood import require_data
from jaxrel._distributions.location_scale import StandardisedFamily, is_standardised
from jaxrel._distributions.standard_laws import LARGEST_EXTREME
from jaxrel._errors import DataError, checked, require_type
from jaxrel._models.location_scale import linear, order_statistics, simulated
from jaxrel._pytree import Node, static
from jaxrel._schemes import Scheme


class LocationScale(Node):
    """Y = μ + σW for a known law of W, where Y is ln T in a log family and otherwise T.

    `family` is the class Weibull, ExtremeValue, LogNormal, Normal, LogLogistic or Logistic.
    Stacked data give one answer for each dataset.

    >>> import jaxrel as rel
    >>> data = rel.LifeData.type2([46.1, 47.9, 48.8, 49.4, 50.3], n=8)
    >>> print(f"{rel.LocationScale(rel.Normal).blue(data).scale:.4f}")
    2.5888
    """

    family: type[StandardisedFamily] = static()

    def __post_init__(self) -> None:
        family = self.family
        is_class = isinstance(family, type)
        if not (is_class and is_standardised(family) and family._law is not LARGEST_EXTREME):
            raise DataError(
                "family must be the class Weibull, ExtremeValue, LogNormal, Normal, LogLogistic "
                f"or Logistic, not {family.__name__ if is_class else repr(family)}; "
                "jaxrel.fit takes any family"
            )

    def order_moments(self, scheme: Scheme) -> order_statistics.OrderMoments:
        """The `means` and `covariance` of W at the failures of a scheme with no end time."""
        require_type("scheme", scheme, Scheme, "Scheme.type2(20, 5)")
        return self._order_moments(scheme)

    def blue(self, data: LifeData) -> linear.UnbiasedEstimate:
        """The best linear unbiased estimates of μ and σ, for a test that failures ended."""
        require_data(data)
        return linear.blue(self.family, data)

    def blie(self, data: LifeData) -> linear.LinearEstimate:
        """The best linear invariant estimates: biased, but of least mean squared error."""
        require_data(data)
        return linear.blie(self.family, data)

    def simulated_confidence(
        self, data: LifeData, key: Array, estimator: str = "mle", replications: int = 9999
    ) -> simulated.SimulatedConfidence:
        """Unconditional limits from the pivots of `"mle"`, `"blue"` or `"blie"`.

        The pivots are simulated under the data's own removals, so failures must have ended the
        test. Over data and keys together, a limit covers with at least its level, and with just
        that level when (replications + 1)·(1 - level) is whole. For one key its coverage has the
        Monte Carlo error √(level·(1 - level)/replications): 0.002 at 0.95 by default.
        """
        require_data(data)
        return simulated.simulated_confidence(self.family, data, key, estimator, replications)

    @checked
    def _order_moments(self, scheme: Scheme) -> order_statistics.OrderMoments:
        return order_statistics.scheme_moments(self.family._law, scheme)
