"""How a long run is cut up.

A **block** is what one `vmap` covers: few enough datasets for its arrays to stay in cache. A
**round** is one call of the compiled program, in which every device loops over its blocks. All
rounds have one shape, and the last skips the blocks that it does not need, so a run of any length
uses the same program.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.extend.core import Jaxpr, jaxprs_in_params
from jax.sharding import Mesh, PartitionSpec

from jaxrel._numerics.lanes import SHARED_WORK
from jaxrel._parameters import positive_integer
from jaxrel._pytree import is_traced
from jaxrel._simulation.progress import progress

T = TypeVar("T")

PROGRAMS_KEPT = 64  # functions whose compiled programs stay in memory

_AXIS = "devices"
SHARED, SPLIT = PartitionSpec(), PartitionSpec(_AXIS)

# The elements in a block's largest array, and the most datasets in a block. On the CPU a few such
# arrays fit the L2 cache; a GPU wants them large enough to fill it.
_BLOCK_LIMITS = {"cpu": (2**16, 2**11)}
_ACCELERATOR_BLOCK_LIMITS = (2**24, 2**17)
# Enough blocks that the 0.2 ms taken to start a round does not show.
_BLOCKS_A_ROUND = 32
_CPU_OPTIONS = {
    # LLVM otherwise leaves half of each AVX-512 register unused.
    "xla_cpu_prefer_vector_width": 512,
    # Each device has one core, so order the work to reuse memory rather than to run in parallel.
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # Once constants are hoisted out of the loop over blocks, XLA no longer sees that `mle` and
    # `posterior` reduce the data in the same way. A block amortises what stays inside.
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion",
}


class Signature(NamedTuple):
    """All that a compiled program assumes about an argument, in a form that can key a cache."""

    structure: Any
    leaves: tuple[jax.ShapeDtypeStruct, ...]
    settings: tuple[bool, bool]

    @staticmethod
    def of(tree: Any, *, batched: bool = False) -> "Signature":
        """Describe `tree` or, if it is `batched`, one item along its first axis."""
        leaves, structure = jax.tree.flatten(tree)
        types = map(jax.typeof, leaves)
        shapes = tuple(jax.ShapeDtypeStruct(t.shape[int(batched) :], t.dtype) for t in types)
        return Signature(structure, shapes, (jax.config.values["jax_enable_x64"], _is_spread()))

    def tree(self) -> Any:
        """The argument, with shapes in place of arrays."""
        return self.structure.unflatten(self.leaves)


class Plan(NamedTuple):
    """The shape of a round."""

    devices: int
    blocks: int  # on each device
    block_size: int

    @staticmethod
    def fitting(jaxpr: Jaxpr, block_size: int | None) -> "Plan":
        """Plan for a function of one dataset, choosing the block size unless it is given."""
        if block_size is None:
            budget, most = _BLOCK_LIMITS.get(jax.default_backend(), _ACCELERATOR_BLOCK_LIMITS)
            largest = _largest_array(jaxpr, [True] * len(jaxpr.invars))[0]
            block_size = min(most, 2 ** max(0, round(math.log2(budget / largest))))
        devices = 1 if _is_spread() else jax.local_device_count()
        return Plan(devices, _BLOCKS_A_ROUND, positive_integer("block_size", block_size))

    @property
    def size(self) -> int:
        """The datasets in a round."""
        return self.devices * self.blocks * self.block_size

    def for_total(self, total: Any) -> "Plan":
        """The plan with just enough blocks for `total` datasets."""
        return self._replace(blocks=-(-total // (self.devices * self.block_size)))

    def spread(self, function: Callable[..., T], *in_specs: PartitionSpec) -> Callable[..., T]:
        """Run `function` on every device, joining its results along their first axis."""
        if self.devices == 1:
            return function
        mesh = Mesh(np.array(jax.local_devices()), (_AXIS,))
        return jax.shard_map(
            function, mesh=mesh, in_specs=in_specs, out_specs=SPLIT, check_vma=False
        )


def hashable(function: Callable[..., T]) -> Callable[..., T]:
    """A callable that can key a cache. A mutable one gets a new key, since it may have changed."""
    try:
        hash(function)
    except TypeError:
        return functools.partial(function)
    return function


def is_tracing(arguments: Any) -> bool:
    """Whether the arguments are traced, or `jit` is staging every operation."""
    return is_traced((arguments, jax.device_put(0)))


def _is_spread() -> bool:
    """Whether this code is already running on one device of several, as inside a replicate."""
    return bool(jax.sharding.get_abstract_mesh().manual_axes)


def _largest_array(jaxpr: Jaxpr, varies: list[bool]) -> tuple[int, list[bool]]:
    """The size of the largest array that depends on an input that `varies`; which outputs do."""
    varying, largest = set(itertools.compress(jaxpr.invars, varies)), 1

    def flags_of(variables: Iterable[Any]) -> list[bool]:
        return [not hasattr(var, "val") and var in varying for var in variables]

    for equation in jaxpr.eqns:
        if not any(flags := flags_of(equation.invars)):
            continue
        outputs, name = equation.outvars, equation.primitive.name
        # A branch is a fallback that seldom runs.
        if name != "cond" and equation.params.get("name") != SHARED_WORK:
            for inner in jaxprs_in_params(equation.params):
                count = len(inner.invars)
                size, out = _largest_array(inner, flags if count == len(flags) else [True] * count)
                largest = max(largest, size)
                if name == "jit":  # counts pass through one beside the times, and stay unbatched
                    outputs = list(itertools.compress(outputs, out))
        varying.update(outputs)
        largest = max([largest, *(getattr(var.aval, "size", 1) for var in outputs)])
    return largest, flags_of(jaxpr.outvars)


def compile_round(function: Callable[..., T]) -> Callable[..., T]:
    """`jit` for a whole round. JAX refuses these options under another transformation."""
    options = _CPU_OPTIONS if jax.default_backend() == "cpu" else None
    return jax.jit(function, compiler_options=options)


def run_rounds(launch: Callable[[int, int], T], total: int, size: int) -> Iterator[tuple[int, T]]:
    """Yield the count and the result of `launch(first, count)` for each round in turn.

    The devices work on the next round while the host deals with the last.
    """
    pending: list[tuple[int, int, T]] = []
    with progress(total) as report:
        for first, count in _cut(total, size):
            pending.append((first, count, launch(first, count)))
            if len(pending) > 1:
                yield _collect(*pending.pop(0), report)
        yield _collect(*pending.pop(0), report)


def _cut(total: int, size: int) -> Iterable[tuple[int, int]]:
    """No round crosses a multiple of 2³², where a replicate's index wraps."""
    first = 0
    while first < total:
        count = min(size, total - first, 2**32 - first % 2**32)
        yield first, count
        first += count


def _collect(first: int, count: int, result: T, report: Callable[[int], None]) -> tuple[int, T]:
    jax.block_until_ready(result)
    report(first + count)
    return count, result
