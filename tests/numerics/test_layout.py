import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import close

from jaxrel._numerics.lanes import saturating
from jaxrel._numerics.layout import batch_last, rowwise

ROWS = np.random.default_rng(0).uniform(1, 2, (2, 3, 4))


def plain(scale, rows):
    return jnp.sin(scale * rows)


@pytest.mark.parametrize("inner", [(0, 0), (None, 0), (0, None)])
def test_layout_changes_no_value_or_gradient_under_nested_maps(inner):
    def laid_out(scale, rows):
        return batch_last(rowwise(plain, scale, batch_last(rows)))

    scale, rows = ROWS[0, :, 0] if inner[0] == 0 else 1.5, ROWS if inner[1] == 0 else ROWS[:, 0]

    def results(function):
        mapped = jax.jit(jax.vmap(jax.vmap(function, inner), (None, 0)))
        return mapped(scale, rows), jax.jacrev(mapped, (0, 1))(scale, rows)

    jax.tree.map(close, results(laid_out), results(plain))


@pytest.mark.parametrize("wrapper", [rowwise, saturating])
@pytest.mark.parametrize("function", [plain, lambda scale, rows: rows * rows, lambda s, _: s * s])
def test_gradients_over_a_square_batch_along_the_last_axis(wrapper, function):
    def gradient(function):
        mapped = jax.jit(jax.vmap(function, (None, 1)))
        return jax.jacrev(mapped, (0, 1))(ROWS[1, 0, :3], ROWS[0, :, :3])

    jax.tree.map(close, gradient(functools.partial(wrapper, function)), gradient(function))
