"""Run the two examples that have covariates, at a small size."""

import runpy
import sys

import jax
import numpy as np
import pytest
from support import ROOT, close, reference

import jaxrel as rel

pytestmark = pytest.mark.exhaustive


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a script, and give its variables and what it printed."""
    monkeypatch.setattr(rel, "configure", lambda: None)

    def run(name, size):
        monkeypatch.setattr(sys, "argv", [name, str(size)])
        variables = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        return variables, capsys.readouterr().out

    return run


def test_motors(run):
    script, output = run("motors", 1)
    known = reference("fits")["motors"]["weibull"]
    scale = np.exp(known["intercept"] + known["coefficients"][0] * 11604.518 / 403.15)
    lives = scale * (-np.log([0.9, 0.5])) ** known["sigma"]
    close(script["lives"], lives, rtol=1e-6)
    assert np.all(script["limits"].covers(lives) == 1)
    assert f"{lives[0]:,.0f} h" in output


def test_neural_weibull(run):
    with jax.enable_x64(False):
        script, output = run("neural_weibull", 100)
    assert "686 women, 299 recurrences" in output
    plain = script["table"]["no covariates"]
    assert plain[1] == 0.5
    for model in ("regress", "network"):
        loss, concordance, *brier = script["table"][model]
        assert loss < plain[0]
        assert concordance > 0.65
        assert np.all(brier < plain[2:])
