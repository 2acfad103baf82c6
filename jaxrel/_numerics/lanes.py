"""Branching over arrays. A lane is one element of a batch, whether broadcast or under `vmap`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.typing import ArrayLike

T = TypeVar("T")


def guard(keep: Array, tree: T) -> T:
    """The same values, with no derivative where `keep` is false."""

    def gate(leaf: Array) -> Array:
        if not jnp.issubdtype(jnp.result_type(leaf), jnp.floating):
            return leaf
        return jnp.where(keep, leaf, lax.stop_gradient(leaf))

    return jax.tree.map(gate, tree)


def masked(keep: Array, function: Callable[..., Array], *args: Any, otherwise: ArrayLike) -> Array:
    """`function(*args)` where `keep` is true, and `otherwise` elsewhere.

    With a plain `where`, an infinity in an unused lane would meet a zero cotangent and put NaN in
    the gradient. Everything that `function` is differentiated in must come through `args`.
    """
    return jnp.where(keep, function(*guard(keep, args)), otherwise)


def branch(
    first: Array, if_true: Callable[..., Array], if_false: Callable[..., Array], *args: Any
) -> Array:
    """One of two formulas in each lane, the other leaving no trace in the gradient."""
    return masked(first, if_true, *args, otherwise=if_false(*guard(~first, args)))


def saturating(function: Callable[..., Array], *args: Any) -> Array:
    """`function(*args)`, with no derivative where it has overflowed or is about to."""
    value = function(*lax.stop_gradient(args))
    limits = jnp.finfo(value.dtype)
    return masked(jnp.abs(value) < limits.max * limits.eps, function, *args, otherwise=value)


@custom_vmap
def any_lane(flags: Array) -> Array:
    """`jnp.any`, taken across every enclosing `vmap` too, so that the result is never batched."""
    return jnp.any(flags)


@any_lane.def_vmap
def _any_lane_batched(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return any_lane(flags), False


def shortcut(holds: Array, value: Array, general: Callable[..., Array], *args: Any) -> Array:
    """`value` where it `holds` and `general(*args)` elsewhere, which is run only if it is needed.

    A lane's result does not depend on which other lanes share its batch.
    """

    # Without the checkpoint, reverse mode would fill the general route's residuals with zeros
    # every time that it is skipped.
    @jax.checkpoint
    def mend(value: Array, *args: Any) -> Array:
        return masked(~holds, general, *args, otherwise=value)

    value = jnp.broadcast_to(value, jnp.broadcast_shapes(value.shape, holds.shape))
    return lax.cond(any_lane(~holds), mend, lambda value, *_: value, value, *args)
