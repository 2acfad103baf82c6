import jax.numpy as jnp
import numpy as np
import pytest
from support import close, is_nan_with_nan_gradient

import jaxrel as rel
from jaxrel import losses

Q, D = np.array([2.0, 0.5]), np.array([3.0, 0.4])


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        (losses.SquaredError(), (D - Q) ** 2),
        (losses.Absolute(), abs(D - Q)),
        (losses.Linex(2.0), np.exp(2 * (D - Q)) - 2 * (D - Q) - 1),
        (losses.CompoundLinex(2.0), np.exp(2 * (D - Q)) + np.exp(2 * (Q - D)) - 2),
        (losses.Entropy(), D / Q - np.log(D / Q) - 1),
        (losses.SymmetricEntropy(), D / Q + Q / D - 2),
        (losses.MLinex(-2.0), (D / Q) ** -2 + 2 * np.log(D / Q) - 1),
        (losses.CompoundMLinex(2.0), (D / Q) ** 2 + (Q / D) ** 2 - 2),
        (losses.Balanced(losses.Absolute(), 0.3, 1.0), 0.3 * abs(D - 1) + 0.7 * abs(D - Q)),
        (losses.Weighted(losses.Absolute(), jnp.sqrt), np.sqrt(Q) * abs(D - Q)),
        (losses.Custom(lambda q, d: (d - q) ** 4 / q), (D - Q) ** 4 / Q),
    ],
    ids=lambda value: type(value).__name__,
)
def test_values(loss, expected):
    close(loss(Q, D), expected)


def test_a_missing_estimate_has_a_missing_loss():
    assert np.isnan(losses.Absolute()(1.0, np.nan))
    assert is_nan_with_nan_gradient(lambda d: losses.Absolute()(1.0, d), np.nan)


def test_a_target_with_no_weight_does_not_count():
    close(losses.Balanced(losses.Entropy(), 0.0, 0.0)(1.0, 2.0), 1 - np.log(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: losses.Absolute()([1, 2], [1, 2, 3]), "do not match"),
        (lambda: losses.Linex(np.inf), "Linex's c must be a finite number"),
        (lambda: losses.Balanced(losses.Absolute(), 1.5, 1.0), "weight must be from 0 to 1"),
        (lambda: losses.Balanced(losses.Absolute, 0.5, 1.0), "not the class Absolute"),
        (lambda: losses.Balanced(losses.Absolute(), 0.5, rel.Exponential(1.0)), "target must be"),
        (lambda: losses.Weighted(losses.Absolute(), 2.0), "fn must be a function"),
        (lambda: losses.Entropy()(1.0, -1.0), "undefined for the truth 1 and the estimate -1"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(rel.DataError, match=message):
        call()
