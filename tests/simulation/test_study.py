import dataclasses
import io
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import close

import jaxrel as rel
from jaxrel._simulation import progress

KEY = jax.random.key(5)


def draws(count):
    """The uniform draw of each replicate, without jaxrel."""
    return np.asarray(
        jax.vmap(lambda i: jax.random.uniform(jax.random.fold_in(KEY, i)))(jnp.arange(count))
    )


def awkward(key):
    u = jax.random.uniform(key)
    return {
        "vector": jnp.array([u, 1e9 + u]),
        "flag": u < 0.3,
        "sometimes": jnp.where(u < 0.3, jnp.nan, u),
        "never": jnp.nan,
        "infinite": jnp.where(u < 0.01, jnp.inf, u),
        "both infinities": jnp.where(u < 0.5, jnp.inf, -jnp.inf),
    }


@pytest.mark.parametrize("block_size", [None, 7])
def test_means_errors_and_missing_values(block_size):
    u = draws(1001)
    result = rel.study(awkward, KEY, 1001, block_size=block_size)
    for name, values in [
        ("vector", np.stack([u, 1e9 + u], 1)),
        ("flag", u < 0.3),
        ("sometimes", u[u >= 0.3]),
    ]:
        close(result.mean[name], values.mean(axis=0), rtol=1e-13)
        close(
            result.standard_error[name], values.std(axis=0, ddof=1) / len(values) ** 0.5, rtol=1e-6
        )
        close(result.undefined[name], 1001 - len(values))
    assert np.isnan([result.mean["never"], result.mean["both infinities"]]).all()
    assert result.undefined["never"] == result.replications == 1001
    assert (result.mean["infinite"], result.undefined["infinite"]) == (np.inf, 0)


def test_one_replication_has_no_standard_error():
    result = rel.study(awkward, KEY, 1)
    close(result.mean["vector"][0], draws(1)[0])
    assert np.isnan(result.standard_error["flag"])


def test_another_run_of_any_length_compiles_nothing(compilations):
    def replicate(key):
        return jax.random.normal(key)

    other = jax.random.key(1)
    for run in rel.study, rel.simulate:
        run(replicate, KEY, 10)
        assert compilations
        compilations.clear()
        run(replicate, other, 300_000)
        assert not compilations


@pytest.mark.parametrize(
    ("terminal", "patience", "shown"), [(True, 0, True), (True, 60, False), (False, 0, False)]
)
def test_progress_shows_only_on_a_terminal_once_a_run_is_long(
    monkeypatch, terminal, patience, shown
):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    monkeypatch.setenv("TERM", "xterm")
    rel.study(awkward, KEY, 1001, block_size=7)
    assert ("/1001" in stream.getvalue()) == shown


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rel.study(awkward, KEY, 0), "replications must be"),
        (lambda: rel.study(awkward, KEY, 2**53 + 1), "at most"),
        (lambda: rel.study(awkward, KEY, 10, checkpoint=True), "path of a file"),
        (lambda: rel.study(awkward, 0, 10), "key must be"),
        (lambda: rel.study(awkward, KEY, 10, block_size=0), "block_size must be"),
        (lambda: rel.study(lambda key: None, KEY, 10), "nothing to average"),
        (lambda: jax.jit(lambda key: rel.study(awkward, key, 10))(KEY), "cannot be traced"),
        (lambda: jax.jit(lambda c: rel.study(lambda key: c, KEY, 10))(1.0), "cannot be traced"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(rel.DataError, match=message):
        call()


def test_standard_errors_of_tiny_and_huge_values_in_float32():
    scales = np.array([1e-25, 1.0, 1e25])
    with jax.enable_x64(False):
        result = rel.study(lambda key: scales * jax.random.uniform(key), KEY, 1001)
    close(result.standard_error / scales, result.standard_error[1], rtol=1e-5)


@pytest.mark.parametrize("block_size", [None, 2**17])
def test_float32_sums_lose_nothing_that_more_blocks_would_not_average_away(block_size):
    def replicate(key):
        u = jax.random.uniform(key)
        return jnp.array([0.1, 1000 + u, jnp.where(u < 0.5, jnp.nan, 0.7), u < 0.3])

    with jax.enable_x64(False):
        result = rel.study(replicate, KEY, 2**18, block_size=block_size)
        keys = jax.vmap(jax.random.fold_in, (None, 0))(KEY, jnp.arange(2**18))
        values = np.asarray(jax.vmap(replicate)(keys), np.float64)
    spread = np.nanstd(values, axis=0, ddof=1)
    # The standard error of 10⁹ replications is 3e-5 of the spread.
    assert np.all(np.abs(result.mean - np.nanmean(values, axis=0)) < 3e-6 * spread + 1e-8)
    close(result.standard_error, spread / np.sqrt(2**18 - result.undefined), rtol=1e-3, atol=1e-9)


def test_a_mutable_callable_is_run_as_it_now_is():
    @dataclasses.dataclass
    class Constant:
        value: float

        def __call__(self, key):
            return self.value

    replicate = Constant(1.0)
    close([rel.study(replicate, KEY, 3).mean, *rel.simulate(replicate, KEY, 3)], 1)
    replicate.value = 2.0
    close([rel.study(replicate, KEY, 3).mean, *rel.batched(replicate)(np.ones(3))], 2)
