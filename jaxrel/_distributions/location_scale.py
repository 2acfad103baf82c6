"""Families that shift and stretch a standard law, in time or in its logarithm."""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._distributions.base import Distribution
from jaxrel._numerics.elementary import cloglog, inverse_cloglog, log_expm1, softplus
from jaxrel._numerics.lanes import branch
from jaxrel._numerics.logarithm import log
from jaxrel._numerics.normal import (
    normal_inverse_log_tail,
    normal_log_density,
    normal_log_hazard,
    normal_log_tail,
)
from jaxrel._parameters import positive, real

Formula = Callable[[Array], Array]


class StandardLaw(NamedTuple):
    """The law of W = (Y - mu)/sigma, as functions that are accurate in both tails."""

    cumulative: Formula
    inverse: Formula
    log_hazard: Formula
    log_cdf: Formula
    log_density: Formula


def _largest_extreme_log_hazard(w: Array) -> Array:
    return -w - jnp.exp(-w) - inverse_cloglog(-w)


SMALLEST_EXTREME = StandardLaw(jnp.exp, log, lambda w: w, inverse_cloglog, lambda w: w - jnp.exp(w))
LARGEST_EXTREME = StandardLaw(
    lambda w: -inverse_cloglog(-w),
    lambda h: -cloglog(-h),
    _largest_extreme_log_hazard,
    lambda w: -jnp.exp(-w),
    lambda w: -w - jnp.exp(-w),
)
NORMAL = StandardLaw(
    lambda w: -normal_log_tail(w),
    lambda h: normal_inverse_log_tail(-h),
    normal_log_hazard,
    lambda w: normal_log_tail(-w),
    normal_log_density,
)
LOGISTIC = StandardLaw(
    softplus,
    log_expm1,
    lambda w: -softplus(-w),
    lambda w: -softplus(-w),
    lambda w: -softplus(-w) - softplus(w),
)


class StandardisedFamily(Distribution):
    """T is a rising function of W, which follows `_law`."""

    _law: ClassVar[StandardLaw]

    def _standardise(self, t: Array) -> Array:
        raise NotImplementedError

    def _restore(self, w: Array) -> Array:
        raise NotImplementedError

    def _per_time(self, log_rate: Formula, t: Array) -> Array:
        """Convert a log density or hazard from the scale of W to that of time."""
        raise NotImplementedError

    def cumulative_hazard(self, t: Array) -> Array:
        return self._law.cumulative(self._standardise(t))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        return self._restore(self._law.inverse(h))

    def _log_cdf_formula(self, t: Array) -> Array:
        return self._law.log_cdf(self._standardise(t))

    def _log_hazard_formula(self, t: Array) -> Array:
        return self._per_time(self._law.log_hazard, t)

    def _log_prob_formula(self, t: Array) -> Array:
        return self._per_time(self._law.log_density, t)


class LinearFamily(StandardisedFamily):
    """T = mu + sigma·W, on the whole real line."""

    mu: Array = real(time_power=1)
    sigma: Array = positive(time_power=1)

    @property
    def support(self) -> tuple[ArrayLike, ArrayLike]:
        return -math.inf, math.inf

    def _standardise(self, t: Array) -> Array:
        return (t - self.mu) / self.sigma

    def _restore(self, w: Array) -> Array:
        return self.mu + self.sigma * w

    def _per_time(self, log_rate: Formula, t: Array) -> Array:
        return log_rate(self._standardise(t)) - log(self.sigma)


class ShapeScaleFamily(StandardisedFamily):
    """ln T = ln scale + W/shape."""

    shape: Array = positive()
    scale: Array = positive(time_power=1)

    # Whether the density of W falls like e^w to the left, so that T's is a power of t near 0.
    _is_power_at_zero: ClassVar[bool] = False

    def _standardise(self, t: Array) -> Array:
        return self.shape * log_quotient(t, self.scale)

    def _restore(self, w: Array) -> Array:
        return self.scale * jnp.exp(w / self.shape)

    def _per_time(self, log_rate: Formula, t: Array) -> Array:
        value = log_rate(self._standardise(t)) + log(self.shape) - log(t)
        if self._is_power_at_zero:
            return jnp.where(t == 0, power_at_zero(self.shape, self.scale), value)
        return value


def log_quotient(t: Array, scale: Array) -> Array:
    """ln(t/scale), from the quotient where that is in range: a steep shape needs its digits."""
    ratio = t / scale
    ordinary = (ratio > 1e-15) & (ratio < 1e15)
    return branch(ordinary, lambda t, s: log(t / s), lambda t, s: log(t) - log(s), t, scale)


def power_at_zero(shape: Array, scale: Array) -> Array:
    """The log of the slope of (t/scale)^shape at t = 0."""
    return jnp.where(shape == 1, -log(scale), jnp.where(shape < 1, jnp.inf, -jnp.inf))
