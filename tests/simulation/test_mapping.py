import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import close

import jaxrel as rel

KEY = jax.random.key(5)
X = np.random.default_rng(0).uniform(1, 2, (1001, 3))


def function(x, *, shift):
    return {"sum": x.sum() + shift, "outer": jnp.outer(x, x), "same": 2}


@pytest.mark.parametrize("count", [1, 5, 448, 1001])
@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["direct", "jit"])
def test_batched_is_vmap(count, wrap):
    found = wrap(rel.batched(function, block_size=7))(X[:count], shift=X[:count, 0])
    jax.tree.map(close, found, jax.vmap(function)(X[:count], shift=X[:count, 0]))


@pytest.mark.parametrize("block_size", [None, 7])
def test_replicate_i_gets_the_key_folded_with_i(block_size):
    keys = jax.vmap(jax.random.fold_in, (None, 0))(KEY, jnp.arange(1001))
    assert (rel.simulate(lambda key: key, KEY, 1001, block_size=block_size) == keys).all()
    expected = jax.vmap(jax.random.normal)(keys)
    close(rel.batched(jax.random.normal, block_size=block_size)(keys), expected, rtol=0)
    close(rel.simulate(jax.random.normal, jax.random.PRNGKey(5), 1001), expected, rtol=0)


def test_the_work_is_spread_over_the_devices():
    assert len(jax.jit(rel.batched(jnp.sum))(X[:1000]).sharding.device_set) == 2


def test_gradients_in_the_arguments_and_in_what_is_closed_over():
    close(jax.grad(lambda x: rel.batched(jnp.prod)(x).sum())(X), X.prod(1, keepdims=True) / X)

    def mean(scale):
        return rel.simulate(rel.Rayleigh(scale).sample, KEY, 100).mean()

    close([jax.grad(mean)(3.0), jax.jit(jax.grad(mean))(3.0)], mean(1.0))


def test_they_nest():
    def inner(key):
        return rel.simulate(jax.random.normal, key, 4)

    expected = [inner(jax.random.fold_in(KEY, i)) for i in range(3)]
    close(rel.simulate(inner, KEY, 3), expected)
    close(jax.vmap(rel.batched(jnp.sin))(X[:4]), np.sin(X[:4]))


def test_a_bad_dataset_is_nan_with_its_cause():
    model = rel.ProportionalHazards(rel.Exponential(1.0))
    data = rel.LifeData.right_censored(
        [[1.0, 3.0], [1.0, 3.0], [1.0, -3.0]], [[1, 0], [0, 0], [1, 0]]
    )
    mle = rel.batched(model.mle)(data)
    np.testing.assert_array_equal(mle.rate, [0.25, np.nan, np.nan])
    assert mle.status.tolist() == [rel.Status.OK, rel.Status.NO_FAILURES, rel.Status.BAD_DATA]


def test_the_same_function_compiles_once(compilations):
    rel.batched(function)(X, shift=X[:, 0])
    compilations.clear()
    rel.batched(function)(X[:9], shift=X[:9, 0])
    assert not compilations


@pytest.mark.parametrize("arguments", [(X, X[:5]), (X, 1.0), (X[:0], X[:0]), ()])
def test_arguments_must_share_a_first_axis(arguments):
    with pytest.raises(rel.DataError, match="first axis"):
        rel.batched(jnp.add)(*arguments)
