"""The limits of the floating-point type that is in use."""

import math

import jax.numpy as jnp


def eps() -> float:
    """The spacing of the floats above 1."""
    return float(jnp.finfo(jnp.result_type(float)).eps)


def tiny() -> float:
    """The least positive normal float."""
    return float(jnp.finfo(jnp.result_type(float)).tiny)


def log_max() -> float:
    """The log of the largest float."""
    return math.log(jnp.finfo(jnp.result_type(float)).max)
