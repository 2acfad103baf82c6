"""Each group's posterior when the prior's own shape α and mean μ are integrated out.

The hyperprior is flat in ln μ, and uniform in α/(α + m̄), the shrinkage of a group with the mean
number of failures (after Christiansen and Morris 1997). The posterior of a rate is then a mixture
of gammas, which is replaced by the one gamma with its mean and variance.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._models.proportional_hazards.evidence import Evidence
from jaxrel._numerics.elementary import softplus
from jaxrel._numerics.logarithm import log
from jaxrel._numerics.peak import peak_rule
from jaxrel._numerics.precision import log_max
from jaxrel._numerics.roots import find_root
from jaxrel._numerics.sums import weighted_sum

_LOG_SHAPES = (-12.0, 20.0)  # beyond these the hyperprior alone is followed
_MEAN_NODES, _MEAN_REACH = 17, 2.25  # of t, where ln μ is 2·sinh(t) standard deviations out


def matched_gammas(evidence: Evidence) -> tuple[Array, Array]:
    """The shape and rate for each group. One node in α is in memory at a time."""
    pooled = lax.stop_gradient(evidence.log_pooled_rate)
    # In units of the pooled rate, so that ln μ is near 0.
    evidence = evidence._replace(exposure=evidence.exposure * jnp.exp(pooled))
    frozen, middle = lax.stop_gradient(evidence), log(evidence.failures.mean())

    def laplace(log_shape: Array) -> Array:
        mode, spread = _mode_of_mean(frozen, log_shape)
        return _log_posterior(frozen, middle, log_shape, mode[None])[0] + log(spread)

    least_width = lax.rsqrt(1.0 + len(evidence.failures) + 0 * pooled)
    log_shapes, widths = peak_rule(lambda s: lax.map(laplace, s), middle, least_width, follow=True)

    @jax.checkpoint
    def across_means(log_shape: Array) -> tuple[Array, Array]:
        mode, spread = _mode_of_mean(frozen, log_shape)
        t = jnp.linspace(-_MEAN_REACH, _MEAN_REACH, _MEAN_NODES)
        log_means = mode + 2 * spread * jnp.sinh(t)
        heights = _log_posterior(evidence, middle, log_shape, log_means)
        return log_means, heights + log(spread * jnp.cosh(t))

    log_means, heights = lax.map(across_means, log_shapes)
    weights = jax.nn.softmax(heights + log(widths)[:, None], axis=(0, 1))

    def given(log_shape: Array, log_means: Array) -> tuple[Array, Array]:
        """The posterior means and variances, with the groups along the first axis."""
        shape = _shape(log_shape)
        rate = shape * jnp.exp(-_bounded(log_means)) + evidence.exposure[:, None]
        means = (shape + evidence.failures[:, None]) / rate
        return means, means / rate

    # Moments about the likeliest node's means, so that the variance is no small difference.
    likeliest = jnp.argmax(weights.sum(axis=1))
    origin = given(log_shapes[likeliest], log_means[likeliest, _MEAN_NODES // 2, None])[0]

    @jax.checkpoint
    def add(totals: Array, node: tuple[Array, Array, Array]) -> tuple[Array, None]:
        means, variances = given(*node[:2])
        moments = jnp.stack([means - origin, (means - origin) ** 2 + variances])
        return totals + weighted_sum(moments, node[2]), None

    nothing = jnp.zeros((2, len(origin)))
    shift, square = lax.scan(add, nothing, (log_shapes, log_means, weights))[0]
    mean, variance = origin[:, 0] + shift, square - shift**2
    return mean**2 / variance, mean / variance * jnp.exp(-pooled)


def _shape(log_shape: Array) -> Array:
    return jnp.exp(jnp.clip(log_shape, *_LOG_SHAPES))


def _bounded(log_mean: Array) -> Array:
    return jnp.clip(log_mean, -log_max() / 4, log_max() / 4)


def _log_posterior(evidence: Evidence, middle: Array, log_shape: Array, log_means: Array) -> Array:
    """Of ln α and ln μ, but for a constant."""
    shape = _shape(log_shape)
    by_mean = evidence.of_mean(shape, _bounded(log_means)[:, None]).sum(axis=-1)
    hyperprior = -softplus(log_shape - middle) - softplus(middle - log_shape)
    return hyperprior + evidence.of_shape(shape).sum() + by_mean


def _mode_of_mean(evidence: Evidence, log_shape: Array) -> tuple[Array, Array]:
    """Given α, the likelihood is concave in ln μ. Returns its mode and spread."""
    shape = _shape(log_shape)

    def excess(log_mean: Array) -> Array:
        expected = jnp.exp(_bounded(log_mean)) * evidence.exposure
        return jnp.sum((expected - evidence.failures) / (1 + expected / shape))

    mode = find_root(excess, 0 * evidence.exposure.sum())
    return mode, lax.rsqrt(jax.jvp(excess, (mode,), (jnp.ones_like(mode),))[1])
