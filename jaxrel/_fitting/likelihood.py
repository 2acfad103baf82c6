"""The likelihood of one dataset, as a function on a chart."""

import jax.numpy as jnp
from jax import Array

from jaxrel._data.life_data import LifeData
from jaxrel._distributions.base import Distribution
from jaxrel._distributions.likelihood import total_log_likelihood, unit_terms
from jaxrel._fitting.charts import Chart
from jaxrel._numerics.maximum import derivatives
from jaxrel._pytree import Node


class Likelihood(Node):
    """All that covariances and limits need to know. In a `Fit`, the maximum is at x = 0."""

    chart: Chart
    data: LifeData

    @property
    def origin(self) -> Array:
        """The point x = 0."""
        return jnp.zeros(len(self.chart.free))

    @property
    def counts(self) -> Array:
        """How many units have each of the `terms`."""
        return jnp.concatenate([self.data.failed, self.data.removed])

    def distribution(self, x: Array) -> Distribution:
        """The distribution that questions are put to."""
        return self.chart.at(x)

    def terms(self, x: Array) -> Array:
        """The log-likelihood of one failed unit in each row, and then of one removed unit."""
        return jnp.concatenate(unit_terms(self.chart.at(x), self.data))

    def total(self, x: Array) -> Array:
        """The log-likelihood."""
        return total_log_likelihood(self.chart.at(x), self.data)

    def information(self) -> Array:
        """The negative Hessian at the origin."""
        return -derivatives(self.total, self.origin)[2]
