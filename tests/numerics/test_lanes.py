import jax
import jax.numpy as jnp
import numpy as np
from support import close

from jaxrel._numerics.lanes import once_each


def test_once_each_calls_once_for_each_distinct_set_across_vmap():
    calls = []

    def power(a, b):
        jax.debug.callback(lambda a, b: calls.append((float(a), float(b))), a, b)
        return a**b

    a, b = np.array([2.0, 3.0, 2.0, np.nan, 3.0]), np.array([1.0, 2.0, 1.0])
    found = np.array(jax.jit(jax.vmap(lambda a: once_each(power, a, jnp.array(b))))(a))
    jax.effects_barrier()
    close(found[[0, 1, 2, 4]], a[[0, 1, 2, 4], None] ** b)
    assert np.isnan(found[3]).all()
    assert sorted(calls) == [(2, 1), (2, 2), (3, 1), (3, 2)]
