"""Families that give only a cumulative hazard, in forms that strain the numerical fallbacks."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats
from support import close

import jaxrel as rel


class Power(rel.Distribution):
    shape: jax.Array = rel.positive()
    scale: jax.Array = rel.positive(time_power=1)

    def cumulative_hazard(self, t):
        return (t / self.scale) ** self.shape


class Burr(rel.Distribution):
    k: jax.Array = rel.positive()

    def cumulative_hazard(self, t):
        return self.k * jnp.log1p(t**4)  # overflows while R is far from 0


class Gumbel(rel.Distribution):
    mu: jax.Array = rel.real(time_power=1)
    support = -np.inf, np.inf

    def cumulative_hazard(self, t):
        return jnp.exp(t - self.mu)


class Uniform(rel.Distribution):
    end: jax.Array = rel.positive(time_power=1)

    @property
    def support(self):
        return 0.0, self.end

    def cumulative_hazard(self, t):
        return -jnp.log1p(-t / self.end)


class Step(rel.Distribution):
    change: jax.Array = rel.positive(time_power=1)

    def cumulative_hazard(self, t):
        return t + 2 * jnp.maximum(t - self.change, 0)


def test_any_unit_of_time_and_any_spread():
    shape, scale = np.array([0.2, 1.0, 450.0, 3.0]), np.array([1.0, 1e-12, 5000.0, 1e15])
    law, frozen = Power(shape, scale), stats.weibull_min(shape, 0, scale)
    close(law.life(0.1), frozen.ppf(0.1))
    close(law.mean_life(), frozen.mean(), rtol=1e-9)


def test_a_slow_tail_is_summed_and_a_divergent_one_is_not_hidden_by_overflow():
    k = np.array([0.251, 2.0])
    close(
        Burr([*k, 0.25, 0.1]).mean_life(),
        [*(k * special.beta(k - 0.25, 1.25)), np.inf, np.inf],
        rtol=1e-8,
    )


def test_the_whole_real_line():
    mu = np.array([-1e4, 0.0, 50.0])
    close(Gumbel(mu).life(0.1), stats.gumbel_l(mu).ppf(0.1))
    close(Gumbel(mu).mean_life(), mu - np.euler_gamma, rtol=1e-9)


def test_a_bounded_support():
    law = Uniform(4.0)
    close(law.life([0, 0.3, 1]), [0, 1.2, 4])
    close(law.cdf([1, 5]), [0.25, 1])
    close(law.mean_life(), 2, rtol=1e-9)
    with pytest.raises(rel.DataError, match="greatest life"):
        rel.log_likelihood(law, rel.LifeData.complete([5.0]))


def test_a_hazard_that_jumps():
    close(Step(0.7).mean_life(), 1 - 2 / 3 * np.exp(-0.7), rtol=1e-9)
    close(Step(0.7).hazard([0.5, 1.0]), [1, 3])


def test_changing_a_familys_hazard_drops_its_shortcuts():
    class Doubled(rel.Exponential):
        def cumulative_hazard(self, t):
            return 2 * super().cumulative_hazard(t)

    law = Doubled(0.25)
    close([law.reliability(1), law.hazard(1), law.life(0.5)], [np.exp(-0.5), 0.5, 2 * np.log(2)])


def test_families_are_immutable_and_validated():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Step(1.0).change = 2.0
    with pytest.raises(rel.DataError, match="Step's change must be positive"):
        Step(-1.0)
    assert repr(Power(2, 3)) == "Power(shape=2.0, scale=3.0)"


def test_units_that_never_fail():
    class Cured(rel.Distribution):
        total: jax.Array = rel.positive()

        def cumulative_hazard(self, t):
            return -self.total * jnp.expm1(-t)

    close(Cured(1.0).life([0.5, 0.9]), [-np.log1p(-np.log(2)), np.inf])
    assert (Cured([1.0, 5.0]).mean_life() == np.inf).all()
