"""Run examples/sensitivity.py, and check its gradient against differences of SciPy's limit."""

import runpy

import numpy as np
import pytest
from scipy import optimize, stats
from support import ROOT, close, differences

import jaxrel as rel


def lower_limit(times, removals, shape, rate):
    """R(2) is exp(-u), for a gamma u. Its HPD interval has equal densities at its ends."""
    exposure = rate + np.sum((removals + 1) * times**1.2)
    u = stats.gamma(shape + len(times), scale=2**1.2 / exposure)

    def imbalance(below):
        ends = u.ppf([below, below + 0.9])
        return np.diff(u.logpdf(ends) + ends)[0]

    return np.exp(-u.ppf(0.9 + optimize.brentq(imbalance, 1e-6, 0.1 - 1e-6, xtol=1e-15)))


@pytest.mark.exhaustive
def test_the_gradient_is_that_of_the_limit(monkeypatch, capsys):
    monkeypatch.setattr(rel, "configure", lambda: None)
    monkeypatch.syspath_prepend(ROOT / "examples")
    script = runpy.run_path(str(ROOT / "examples" / "sensitivity.py"), run_name="__main__")

    def limit(x):
        return lower_limit(x[:-2], script["removals"], *x[-2:])

    x, by_prior = np.append(script["times"], [2.0, 25.0]), script["by_prior"]
    slopes = differences(limit, x, step=1e-3)
    close([*script["by_time"], by_prior.shape, by_prior.rate], slopes, rtol=1e-7)
    output = capsys.readouterr().out
    assert all(f"{figure:.4f}" in output for figure in [limit(x), *slopes])
