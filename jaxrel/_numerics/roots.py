"""The one root solver, and the only place that differentiates implicitly."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._numerics.lanes import any_lane

# Doubling strides cross 2⁴⁰ scales in 40 steps, and bisection then needs at most 90 more.
_MAX_STEPS = 130
# A Newton step must be this much shorter than the last move, or it is not converging.
_CONTRACTION = 0.8


class _Search(NamedTuple):
    x: Array
    below: Array  # the largest x known to lie below the root
    above: Array
    stride: Array  # the length of the last move; 0 once the lane has stopped
    steps: Array


def find_root(function: Callable[[Array], Array], start: Array, scale: ArrayLike = 1.0) -> Array:
    """Solve `function(x) = 0` in each lane, for an elementwise function that rises through 0.

    Newton's method is safeguarded by doubling strides until the root is bracketed, and by
    bisection after. `x` ranges over all the reals, and `scale` is the distance over which the
    slope changes appreciably. A lane gives NaN if it has no root, and does so at once if the start
    or the function is NaN: mark hopeless lanes so, and they will not hold up their batch.

    The root is differentiable, to any order, in whatever `function` closes over.
    """
    start, scale = lax.stop_gradient((jnp.asarray(start, float), jnp.asarray(scale, float)))
    start = jnp.broadcast_to(start, jax.eval_shape(function, start).shape)

    def solve(function: Callable[[Array], Array], start: Array) -> Array:
        unbounded = jnp.full_like(start, jnp.inf)
        stride = jnp.where(jnp.isnan(start), 0.0, scale)
        end = lax.while_loop(
            lambda search: any_lane(search.stride > 0) & (search.steps < _MAX_STEPS),
            lambda search: _advance(function, search, start, scale),
            _Search(start, -unbounded, unbounded, stride, jnp.int32(0)),
        )
        return jnp.where(end.stride == 0, end.x, jnp.nan)

    def divide(linear: Callable[[Array], Array], value: Array) -> Array:
        return value / linear(jnp.ones_like(value))

    return lax.custom_root(function, start, solve, divide)


def _advance(
    function: Callable[[Array], Array], search: _Search, start: Array, scale: Array
) -> _Search:
    x, below, above, stride, steps = search
    value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
    below = jnp.where(value < 0, x, below)
    above = jnp.where(value > 0, x, above)
    eps = jnp.finfo(x.dtype).eps

    step = jnp.where(value == 0, 0.0, -value / slope)
    sound = (value == 0) | ((slope > 0) & (slope < jnp.inf))
    # The error after a Newton step is about its square, in scales: 3e-13 in float64 at most.
    converged = sound & (jnp.abs(step) < eps**0.4 * scale)
    trusted = sound & (jnp.abs(step) < _CONTRACTION * stride)
    trusted &= (x + step > below) & (x + step < above)

    width = above - below
    leap = jnp.maximum(2 * stride, jnp.abs(x - start))
    cautious = jnp.where(width < jnp.inf, below + width / 2, x - leap * jnp.sign(value))
    moved = jnp.where(jnp.isnan(value), jnp.nan, jnp.where(converged | trusted, x + step, cautious))
    # The bracket closes on a jump, and on a root that rounding errors hide from Newton's method.
    closed = width < 4 * eps * jnp.maximum(jnp.abs(x), scale)
    stopped = converged | closed | jnp.isnan(moved) | (stride == 0)
    return _Search(
        jnp.where(stride == 0, x, moved),
        below,
        above,
        jnp.where(stopped, 0.0, jnp.abs(moved - x)),
        steps + 1,
    )
