import jax
import jax.numpy as jnp
import pytest
from support import close

import jaxrel as rel

MODEL = rel.ProportionalHazards(rel.Exponential(1.0))
ARGUMENTS = {
    "schemes": {"few": rel.Scheme.complete(6), "many": rel.Scheme.complete(12)},
    "quantities": {"rate": lambda result: result.rate},
    "estimators": {
        "MLE": lambda data, ask: ask(MODEL.mle(data)),
        "infinite": lambda data, ask: jnp.inf,
        "missing": lambda data, ask: jnp.nan,
    },
    "key": jax.random.key(0),
}


def table(replications=10**6, **options):
    return rel.risk_table(
        MODEL.distribution(20.0), replications=replications, **ARGUMENTS, **options
    )


def test_the_schemes_stop_together_when_every_finite_figure_is_precise_enough():
    found = table(standard_error=0.1)
    assert found.target_met
    assert 0.07 < found["rate", "few", "MLE", "rmse"].standard_error <= 0.1
    for joint, apart in zip(found.records, table(found.replications).records, strict=True):
        if joint.estimator == "MLE":
            close(joint[4:], apart[4:])
    assert table(standard_error={"mae": 0.1}).replications < found.replications


def test_a_note_says_when_the_target_was_missed():
    found = table(2000, standard_error=0.1)
    assert (found.replications, found.target_met) == (2000, False)
    assert "Note: the replications ran out before the target standard error" in str(found)


@pytest.mark.parametrize(
    ("target", "message"),
    [(-1, "above 0"), ({}, "empty"), ({"coverage": 0.1}, "no estimator has the measure")],
)
def test_bad_targets(target, message):
    with pytest.raises(rel.DataError, match=message):
        table(standard_error=target)
