"""The store of traced programs. A new store on the same folder stands for a new process."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import close

import jaxrel as rel
from jaxrel import _programs


@pytest.fixture
def call(tmp_path):
    """Call a function as a new process would, and say whether it had to be traced."""

    def call(*args):
        traces = []

        def double(tree):
            traces.append(tree)
            return {"twice": jax.tree.map(lambda leaf: 2 * leaf, tree)}

        _programs._store_at.cache_clear()
        with _programs.kept_in(tmp_path):
            return _programs.call("double", jax.jit(double), *args)["twice"], bool(traces)

    return call


def test_a_program_is_traced_once_for_each_kind_of_argument(call):
    weibull, frechet = rel.Weibull(2.0, 3.0), rel.Frechet(4.0, 5.0)
    kinds = [weibull, frechet, np.ones(2), np.ones(3), np.ones(3, np.float32)]
    assert [call(it)[1] for it in kinds * 2] == [True] * 5 + [False] * 5
    doubled = call(rel.Frechet(1.0, 7.0))[0]
    assert (type(doubled), doubled.scale) == (rel.Frechet, 14)


def test_a_damaged_program_is_traced_again(call, tmp_path):
    call(np.ones(2))
    (path,) = tmp_path.glob("*/*")
    for damage in (lambda it: it[:-9], lambda it: it[:99] + bytes([it[99] ^ 1]) + it[100:]):
        path.write_bytes(damage(path.read_bytes()))
        result, was_traced = call(np.ones(2))
        assert (result.tolist(), was_traced) == ([2, 2], True)


def test_other_source_has_other_programs(call, monkeypatch):
    call(np.ones(2))
    monkeypatch.setattr(_programs, "source_digest", lambda: b"changed")
    assert call(np.ones(2))[1]


def test_errors_and_transformations_work_with_no_folder_to_write_in(tmp_path):
    (tmp_path / "file").touch()
    law = rel.Exponential(2.0)
    with _programs.kept_in(tmp_path / "file"):
        close(law.reliability(1.5), np.exp(-3))
        close(jax.grad(law.reliability)(1.5), -2 * np.exp(-3))
        close(jax.jit(lambda x: x * law.reliability(jnp.ones(())))(3.0), 3 * np.exp(-2))
        with pytest.raises(rel.DataError, match="p must be"):
            law.life(2.0)
