"""`study`: means and standard errors over any number of replications, in constant memory."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._errors import DataError
from jaxrel._numerics.draws import fold_in, typed_key
from jaxrel._numerics.sums import weighted_sum
from jaxrel._parameters import positive_integer
from jaxrel._pytree import is_traced
from jaxrel._simulation import blocks

_NOT_TRACEABLE = "study runs on the host and cannot be traced; under jit or grad, use simulate"


class StudyResult(NamedTuple):
    """The first three fields are pytrees like the replicate's result, of NumPy values."""

    mean: Any
    """The mean over the replicates in which the value was not NaN."""
    standard_error: Any
    """The Monte Carlo standard error of that mean."""
    undefined: Any
    """The number of replicates left out because the value was NaN."""
    replications: int


class _Moments(NamedTuple):
    """Of the finite values: how many, their mean, and the norm of their deviations from it."""

    count: Any
    mean: Any
    norm: Any  # not its square, which leaves the range of a float32 far sooner
    infinite: Any  # how many were ±∞
    infinite_sum: Any  # 0, ±∞, or NaN if both signs occurred


def study(
    replicate: Callable[[Array], Any],
    key: Array,
    replications: int,
    *,
    block_size: int | None = None,
) -> StudyResult:
    """Run `replicate(jax.random.fold_in(key, i))` for each i, and average what it returns.

    The result may be any pytree of numbers. A NaN is left out and counted; an infinity is kept.
    The blocks and the devices affect nothing but rounding. The compiled program is kept for as
    long as the same function is passed, so as with `jit`, the function must be pure.

    >>> result = study(lambda key: jax.random.uniform(key) < 0.25, jax.random.key(0), 10_000)
    >>> bool(abs(result.mean - 0.25) < 4 * result.standard_error)
    True
    """
    replications = positive_integer("replications", replications)
    if blocks.is_tracing(key):
        raise DataError(_NOT_TRACEABLE)
    key = typed_key(key)
    plan, shapes, program = _prepare(
        blocks.hashable(replicate), blocks.Signature.of(key), block_size
    )

    def launch(first: int, count: int) -> _Moments:
        high, low = divmod(first, 2**32)  # `fold_in` takes 32 bits
        share = -(-count // plan.devices)
        offsets = share * np.arange(plan.devices)
        counts = np.clip(count - offsets, 0, share).astype(np.int32)
        base = jax.random.fold_in(key, high) if high else key
        return program(base, (low + offsets).astype(np.uint32), counts)

    total = _Moments(*np.zeros((5, 1, _width(shapes))))
    for _, moments in blocks.run_rounds(launch, replications, plan.size):
        joined = (
            np.concatenate(pair, dtype=np.float64) for pair in zip(total, moments, strict=True)
        )
        total = _pool(_Moments(*joined))
    return _summarise(total, shapes, replications)


@functools.lru_cache(maxsize=blocks.PROGRAMS_KEPT)
def _prepare(
    replicate: Callable[[Array], Any], key: blocks.Signature, block_size: int | None
) -> tuple[blocks.Plan, Any, Callable[..., _Moments]]:
    replicate = jax.jit(replicate)  # so that it is traced once
    jaxpr, shapes = jax.make_jaxpr(replicate, return_shape=True)(key.tree())
    if is_traced(jaxpr.consts):
        raise DataError(_NOT_TRACEABLE)
    plan = blocks.Plan.fitting(jaxpr.jaxpr, block_size)
    if not jax.tree.leaves(shapes):
        raise DataError("replicate returned nothing to average")

    def columns(keys: Array) -> Array:
        """One row for each number in the result, and one column for each replicate."""
        leaves = jax.tree.leaves(jax.vmap(replicate, out_axes=-1)(keys))
        return jnp.concatenate([leaf.reshape(-1, len(keys)).astype(float) for leaf in leaves])

    def on_device(key: Array, firsts: Array, counts: Array) -> _Moments:
        (first,), (count,) = firsts, counts

        def add_block(block: Array, moments: _Moments) -> _Moments:
            offsets = block * plan.block_size + jnp.arange(plan.block_size, dtype=jnp.int32)
            keys = jax.vmap(fold_in, (None, 0))(key, first + offsets.astype(jnp.uint32))
            latest = _moments(columns(keys), wanted=offsets < count)
            return jax.tree.map(lambda old, new: old.at[block].set(new), moments, latest)

        empty = _Moments(*jnp.zeros((5, plan.blocks, _width(shapes))))
        return lax.fori_loop(jnp.int32(0), -(-count // plan.block_size), add_block, empty)

    specs = blocks.SHARED, blocks.SPLIT, blocks.SPLIT
    return plan, shapes, blocks.compile_round(plan.spread(on_device, *specs))


def _width(shapes: Any) -> int:
    return sum(math.prod(leaf.shape) for leaf in jax.tree.leaves(shapes))


def _moments(values: Array, wanted: Array) -> _Moments:
    """Reduce a block along its last axis."""

    def total(terms: Array) -> Array:
        return weighted_sum(terms.astype(float), wanted.astype(float))

    def about_mean(count: Array, values: Array, finite: Array | bool) -> tuple[Array, Array, Array]:
        mean = total(jnp.where(finite, values, 0.0)) / jnp.maximum(count, 1)
        unit = jnp.where(mean == 0, 1.0, jnp.abs(mean))
        deviations = jnp.where(finite, values - mean[:, None], 0.0) * (1 / unit[:, None])
        return count, mean, unit * jnp.sqrt(total(deviations**2))

    def general() -> _Moments:
        finite, infinite = jnp.isfinite(values), jnp.isinf(values) & wanted
        infinite_sum = jnp.sum(jnp.where(infinite, values, 0.0), axis=-1)
        return _Moments(*about_mean(total(finite), values, finite), total(infinite), infinite_sum)

    none = jnp.zeros(len(values))
    usual = _Moments(*about_mean(none + jnp.sum(wanted), values, True), none, none)
    return lax.cond(jnp.isfinite(usual.norm).all(), lambda: usual, general)


def _pool(parts: _Moments) -> _Moments:
    """Merge along the first axis, which is kept, by Chan's formula."""

    def total(values: np.ndarray) -> np.ndarray:
        return np.sum(values, axis=0, keepdims=True)

    with np.errstate(invalid="ignore", over="ignore"):
        count = total(parts.count)
        mean = total(parts.count * parts.mean) / np.maximum(count, 1)
        between = np.where(parts.count > 0, parts.count * (parts.mean - mean) ** 2, 0.0)
        norm = np.sqrt(total(parts.norm**2 + between))
        return _Moments(count, mean, norm, total(parts.infinite), total(parts.infinite_sum))


def _summarise(total: _Moments, shapes: Any, replications: int) -> StudyResult:
    count, mean, norm, infinite, infinite_sum = (part[0] for part in total)
    with np.errstate(invalid="ignore", divide="ignore"):
        error = np.where(count > 1, norm / np.sqrt(count * (count - 1)), np.nan)
    leaves = jax.tree.leaves(shapes)
    cuts = np.cumsum([math.prod(leaf.shape) for leaf in leaves])[:-1]

    def unflatten(values: np.ndarray) -> Any:
        parts = zip(np.split(values, cuts), leaves, strict=True)
        shaped = [part.reshape(leaf.shape)[()] for part, leaf in parts]
        return jax.tree.unflatten(jax.tree.structure(shapes), shaped)

    return StudyResult(
        unflatten(np.where(infinite > 0, infinite_sum, np.where(count > 0, mean, np.nan))),
        unflatten(np.where(infinite > 0, np.abs(infinite_sum), error)),
        unflatten(replications - (count + infinite).astype(np.int64)),
        replications,
    )
