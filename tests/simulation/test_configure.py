import os
import subprocess
import sys

import jax
import pytest

import jaxrel as rel

SCRIPT = """
import sys, jax
before = dict(jax.config.values)
import jaxrel as rel
assert all(jax.config.values[name] == value for name, value in before.items())
assert not {"scipy.stats", "numpyro", "optax", "rich", "typer"} & set(sys.modules)
rel.configure(devices=3)
rel.configure()
mean = rel.study(jax.random.uniform, jax.random.key(0), 1001).mean
print(jax.device_count(), jax.numpy.ones(1).dtype, mean)
"""


def test_importing_changes_nothing_and_configure_changes_all(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    output = subprocess.check_output(
        [sys.executable, "-c", SCRIPT],
        env=environment | {"XDG_CACHE_HOME": str(tmp_path)},
        text=True,
    )
    devices, dtype, mean = output.split()
    assert (devices, dtype) == ("3", "float64")
    assert any((tmp_path / "jaxrel").iterdir())
    on_two_devices = rel.study(jax.random.uniform, jax.random.key(0), 1001).mean
    assert float(mean) == pytest.approx(on_two_devices, rel=1e-14)


def test_too_late_for_the_devices():
    rel.Exponential(1.0)
    with pytest.warns(UserWarning, match="already started with 2"):
        rel.configure(devices=5, cache=False)
