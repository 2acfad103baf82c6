"""Branching over arrays. A lane is one element of a batch, whether broadcast or under `vmap`."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike

T = TypeVar("T")


# `_gate(keep, x)` is x, with the derivative `where(keep, dx, 0)`. Written as a `where` over x
# itself, it would hide from XLA that a broadcast parameter is the same in every lane.
_gate = Primitive("jaxrel_gate")
_gate.def_impl(lambda keep, x: x)
_gate.def_abstract_eval(lambda keep, x: x)
ad.defjvp(_gate, None, lambda tangent, keep, x: lax.select(keep, tangent, jnp.zeros_like(tangent)))
mlir.register_lowering(_gate, lambda context, keep, x: [x])


def _gate_batched(_: Any, args: list[Array], axes: list[int | None]) -> tuple[Array, int | None]:
    if axes[0] == axes[1]:
        return _gate.bind(*args), axes[0]
    fronted = (
        jnp.expand_dims(arg, 0) if axis is None else jnp.moveaxis(arg, axis, 0)
        for arg, axis in zip(args, axes, strict=True)
    )
    return _gate.bind(*jnp.broadcast_arrays(*fronted)), 0


batching.fancy_primitive_batchers[_gate] = _gate_batched


def guard(keep: Array, tree: T) -> T:
    """The same values, with no derivative where `keep` is false."""

    def gate(leaf: Array) -> Array:
        if not jnp.issubdtype(jnp.result_type(leaf), jnp.floating):
            return leaf
        return _gate.bind(*jnp.broadcast_arrays(keep, leaf))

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


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def saturating(function: Callable[..., Array], *args: Any) -> Array:
    """`function(*args)`, with no derivative where it has overflowed or is about to."""
    return function(*args)


@saturating.defjvp
def _saturating_jvp(function: Callable[..., Array], args: Any, tangents: Any) -> Any:
    value = saturating(function, *args)
    limits = jnp.finfo(value.dtype)
    ordinary = jnp.abs(value) < limits.max * limits.eps
    change = jax.jvp(lambda *args: masked(ordinary, function, *args, otherwise=0.0), args, tangents)
    return value, change[1]


@custom_vmap
def any_lane(flags: Array) -> Array:
    """`jnp.any`, taken across every enclosing `vmap` too, so that the result is never batched."""
    return jnp.any(flags)


@any_lane.def_vmap
def _any_lane_batched(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return any_lane(flags), False


def shortcut(holds: Array, value: T, general: Callable[..., T], *args: Any) -> T:
    """`value` where it `holds` and `general(*args)` elsewhere, which is run only if it is needed.

    A lane's result does not depend on which other lanes share its batch.
    """

    # Without the checkpoint, reverse mode would fill the general route's residuals with zeros
    # every time that it is skipped.
    @jax.checkpoint
    def mend(value: T, *args: Any) -> T:
        needed = general(*guard(~holds, args))
        return jax.tree.map(functools.partial(jnp.where, holds), value, needed)

    value = jax.tree.map(lambda part: jnp.broadcast_arrays(part, holds)[0], value)
    return lax.cond(any_lane(~holds), mend, lambda value, *_: value, value, *args)
