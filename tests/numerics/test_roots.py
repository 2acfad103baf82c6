import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special
from support import close

from jaxrel._numerics.roots import find_root


@pytest.mark.parametrize(
    ("function", "root"),
    [
        pytest.param(lambda x: jnp.arctan(x - 3), 3, id="Newton diverges"),
        pytest.param(lambda x: x**3 - 2 * x + 2, -1.7692923542386314, id="Newton cycles"),
        pytest.param(lambda x: jnp.tanh(50 * (x - 3)), 3, id="flat far away"),
        pytest.param(lambda x: jnp.exp(x) - 2, np.log(2), id="overflow"),
        pytest.param(lambda x: jnp.where(x < 3, -1.0, 1.0), 3, id="a jump"),
        pytest.param(lambda x: x - 1e9, 1e9, id="far off"),
    ],
)
def test_converges_from_anywhere(function, root):
    close(find_root(function, jnp.array([-1e4, -7.0, 0.0, 3.5, 800.0])), root, rtol=1e-12)


def test_derivatives_are_implicit_and_of_any_order():
    def lambert(z):
        return find_root(lambda w: w * jnp.exp(w) - z, 0.0)

    w = special.lambertw(5.0).real
    close(jax.grad(lambert)(5.0), w / (5 * (1 + w)))
    close(jax.hessian(lambert)(5.0), -(w**2) * (w + 2) / (25 * (1 + w) ** 3))


def test_a_lane_with_no_root_is_nan_and_spoils_no_other():
    solve = jax.vmap(jax.value_and_grad(lambda c: find_root(lambda x: jnp.tanh(x) - c, 0.0)))
    root, slope = solve(jnp.array([0.5, 2.0, np.nan]))
    close([root[0], slope[0]], [np.arctanh(0.5), 4 / 3])
    assert np.isnan([root[1:], slope[1:]]).all()


def test_a_nan_lane_adds_no_step():
    def evaluations(targets):
        calls = []

        def excess(x):
            calls.append(x)
            return jnp.sinh(x) - jnp.array(targets)

        with jax.disable_jit():
            find_root(excess, jnp.zeros(2))
        return len(calls)

    assert evaluations([0.5, np.nan]) == evaluations([0.5, 0.5])


def test_a_rough_root_has_half_the_digits_and_its_derivative():
    def lambert(z):
        return find_root(lambda w: w * jnp.exp(w) - z, jnp.array([-0.5, 1.0, 30.0]), rough=True)

    w = special.lambertw(5.0).real
    close(lambert(5.0), w, rtol=3e-8)
    close(jax.jacfwd(lambert)(5.0), w / (5 * (1 + w)), rtol=3e-8)
