import jax
import jax.numpy as jnp
import numpy as np
from scipy import special, stats
from support import close

from jaxrel._numerics.peak import log_integral


def test_a_gamma_function_of_any_shape_is_found_from_afar():
    shape = np.array([0.3, 0.5, 3.0, 400.0, 1e6])

    def log_gamma(shape):
        def log_integrand(u):
            return shape * u - jnp.exp(jnp.minimum(u, 100))

        return log_integral(log_integrand, 0 * shape - 7, (shape + 3) ** -0.5, follow=True)

    value, slope = jax.jit(lambda shape: jax.jvp(log_gamma, (shape,), (1 + 0 * shape,)))(shape)
    close(value, special.gammaln(shape), rtol=1e-8)
    close(slope, special.digamma(shape), rtol=1e-8)


def test_a_sharp_step_in_a_far_tail():
    at, width = np.array([0.3, -4.0, -30.0]), np.array([[1.0], [0.01]])

    def log_integrand(u):
        return jax.scipy.stats.norm.logpdf(u) + jax.scipy.special.log_ndtr((at - u) / width)

    found = jax.jit(lambda: log_integral(log_integrand, at / (1 + width**2), width + 0 * at))()
    close(found, stats.norm.logcdf(at / np.hypot(1, width)), rtol=1e-8)
