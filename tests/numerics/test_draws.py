import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import close

from jaxrel._numerics.draws import fold_in, standard_exponential


@pytest.mark.parametrize("x64", [True, False])
@pytest.mark.parametrize("implementation", ["threefry2x32", "rbg"])
def test_draws_are_jaxs_own(implementation, x64):
    with jax.enable_x64(x64):
        key = jax.random.key(7, impl=implementation)
        uniform = np.asarray(jax.random.uniform(key, (3, 50)))
        expected = -np.log(uniform + np.finfo(uniform.dtype).eps / 2)
        close(standard_exponential(key, (3, 50)), expected, rtol=4 * np.finfo(uniform.dtype).eps)


def test_raw_keys_draw_the_same():
    raw, typed = jax.random.PRNGKey(3), jax.random.key(3)
    close(standard_exponential(raw, (4,)), standard_exponential(typed, (4,)), rtol=0)


@pytest.mark.parametrize("index", [0, 1, 2**31, 2**32 - 1])
def test_fold_in_is_jaxs_own(index):
    key = jax.random.key(11)
    assert jax.jit(fold_in)(key, jnp.uint32(index)) == jax.random.fold_in(key, np.uint32(index))
