"""`Limits`: one- and two-sided bounds on a quantity, and what they guarantee."""

import enum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrel._errors import answer, as_operand, checked
from jaxrel._parameters import OPEN_FRACTION, require_broadcast
from jaxrel._pytree import Node, Numbers, batch_shape, stacked


class Guarantee(enum.Enum):
    """What a limit's level means."""

    EXACT = "exact"
    """It covers the true value with just that probability, whatever the true value is."""
    CONSERVATIVE = "conservative"
    """It covers the true value with at least that probability."""
    APPROXIMATE = "approximate"
    """Its coverage approaches that probability as the failures grow in number."""
    CREDIBLE = "credible"
    """It holds that much of the posterior."""


class Interval(NamedTuple):
    """The two ends of an interval."""

    lower: Array
    upper: Array

    def covers(self, x: Numbers) -> Array:
        """1 if `x` is inside, 0 if not, and NaN if an end or `x` is NaN."""
        x = jnp.asarray(as_operand("x", x), float)
        missing = jnp.isnan(self.lower) | jnp.isnan(self.upper) | jnp.isnan(x)
        return jnp.where(missing, jnp.nan, ((self.lower <= x) & (x <= self.upper)).astype(float))


class Limits(Node):
    """Limits on one quantity, at any level. Levels broadcast with the question's arguments."""

    @property
    def guarantee(self) -> Guarantee:
        """What the level means. It follows from the question and from the kind of censoring."""
        raise NotImplementedError

    @checked
    def lower(self, level: Numbers) -> Array:
        """The one-sided lower limit: the quantity is at least this, with confidence `level`."""
        level = self._level(level)
        return answer(self._limits(jnp.asarray(False), 1 - level, level), self, level)

    @checked
    def upper(self, level: Numbers) -> Array:
        """The one-sided upper limit."""
        level = self._level(level)
        return answer(self._limits(jnp.asarray(True), level, 1 - level), self, level)

    @checked
    def interval(self, level: Numbers) -> Interval:
        """The two-sided interval with equal tails."""
        level = self._level(level)
        tail, rest = (1 - level) / 2, (1 + level) / 2
        is_upper = stacked((self, level), jnp.asarray(False), jnp.asarray(True))
        ends = self._limits(is_upper, stacked(self, tail, rest), stacked(self, rest, tail))
        return Interval(*(answer(end, self, level) for end in ends))

    def _level(self, level: Numbers) -> Array:
        level = OPEN_FRACTION.check("level", level)
        require_broadcast("the question", level=level.shape, quantity=batch_shape(self))
        return level

    def _limits(self, is_upper: Array, below: Array, above: Array) -> Array:
        """Limits that leave these probabilities below and above. Both are given, for precision."""
        raise NotImplementedError
