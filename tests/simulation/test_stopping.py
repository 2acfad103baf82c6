import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import close

import jaxrel as rel

KEY = jax.random.key(5)
CAP = 10**6


def replicate(key):
    u = jax.random.uniform(key)
    return {
        "u": u,
        "pair": rel.Interval(10 * u, jnp.array([u, 100 * u])),
        "rare": u < 1e-4,
        "seldom defined": jnp.where(u < 0.01, u, jnp.nan),
    }


def run(target, cap=CAP, **options):
    return rel.study(replicate, KEY, cap, standard_error=target, **options)


def test_it_stops_at_the_first_look_that_meets_the_target():
    u = np.asarray(rel.simulate(jax.random.uniform, KEY, 25_000))
    errors = {n: u[:n].std(ddof=1) / n**0.5 for n in (20_000, 25_000)}
    assert errors[25_000] < 0.002 < errors[20_000]
    for block_size in None, 77:
        result = run({"u": 0.002}, block_size=block_size)
        assert (result.replications, result.target_met) == (25_000, True)
        close([result.mean["u"], result.standard_error["u"]], [u.mean(), errors[25_000]])


def test_the_replications_are_a_cap():
    assert run({"u": 0.002}, 20_001)[3:] == (20_001, False)
    assert run({"u": 0.002}, 24_000)[3:] == (24_000, True)
    assert run(None, 10)[3:] == (10, None)


@pytest.mark.parametrize(
    ("target", "spread_over_error"),
    [
        (0.05, 100 / 0.05),
        ({"pair": 0.1}, 100 / 0.1),
        ({"pair": {"lower": 0.02}, "u": None}, 10 / 0.02),
        ({"pair": rel.Interval(1, np.array([0.002, 1]))}, 1 / 0.002),
        (lambda mean: {"u": 0.01 * mean["u"]}, 1 / 0.005),
    ],
)
def test_targets_for_parts_of_the_result(target, spread_over_error):
    needed = spread_over_error**2 / 12  # the variance of a uniform
    assert 0.95 * needed < run(target).replications < 1.35 * needed


def test_a_rare_event_that_has_hardly_happened_does_not_stop_it():
    assert run(None, 1000).standard_error["rare"] == 0
    assert 0 < run(None, 64_000).standard_error["rare"] < 2e-5  # one event, where six were due
    result = run({"rare": 2e-5})
    assert abs(result.mean["rare"] - 1e-4) < 4 * result.standard_error["rare"] <= 8e-5


def test_the_minimum_counts_the_values_that_were_defined():
    assert run({"u": 1}).replications == 1000
    assert run({"u": 1}, min_replications=4500).replications == 5000
    assert run({"u": 1}, 999).target_met is False
    result = run({"seldom defined": 1})
    assert 1000 <= result.replications - result.undefined["seldom defined"] < 1350


def test_an_infinite_or_undefined_mean_never_meets_a_target():
    def hopeless(key):
        return jnp.inf, jnp.nan

    for target in (1.0, None), (None, 1.0):
        assert rel.study(hopeless, KEY, 2000, standard_error=target)[3:] == (2000, False)


def test_a_resume_does_not_move_the_stop(tmp_path):
    path, target = tmp_path / "saved", {"u": 0.002}
    assert run(target, 24_000, checkpoint=path).target_met  # between two looks
    for _ in range(2):
        assert run(target, checkpoint=path)[3:] == (25_000, True)
    assert run({"u": 0.001}, checkpoint=path)[3:] == run({"u": 0.001})[3:]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (0, "above 0"),
        ({"u": np.nan}, "above 0"),
        ({}, "above 0"),
        ("0.1", "must be a number"),
        ({"v": 0.1}, r"standard_error\[v\] matches no part of the result, which has pair/lower"),
        ({"u": np.ones(2)}, r"has the shape \(2,\), and the result \(\)"),
    ],
)
def test_bad_targets(target, message):
    with pytest.raises(rel.DataError, match=message):
        run(target)
