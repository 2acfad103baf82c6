"""Check that a long study costs what a short one does, and that its float32 sums stay accurate.

Usage: python benchmarks/scale.py [SHORT LONG SUMMED], by default 1e6 1e8 1e9 replications.
The exit code is 1 if a target is missed.
"""

import math
import sys

import jax
import jax.numpy as jnp
import numpy as np
import workloads
from measuring import ROUNDS, apart, medians, peak_bytes

import jaxrel as rel

SIZES = 10**6, 10**8, 10**9
MOST_GROWTH = 1.25  # of the time for each replication, and of the peak memory
MOST_ROUNDING = 0.1  # of a mean, in standard errors
MOST_ERROR_ROUNDING = 1e-4  # of a standard error, relative
COLUMNS = "u", "1000 + u", "u < 0.3", "0.1 or 0.7"


def cost(replications: int, rounds: int) -> tuple[float, int]:
    """The median seconds for each replication of `risk`, once compiled, and the peak bytes."""
    rel.configure(cache=False)
    replicate, key = workloads.risk_replicate(), jax.random.key(0)
    rel.study(replicate, key, 1)
    (taken,) = medians(lambda: rel.study(replicate, key, replications), rounds=rounds)
    return taken / replications, peak_bytes()


def columns(level: jax.Array) -> jax.Array:
    """Float32 values, of a level from 0 to 2¹⁶ − 1."""
    u = level / 2**16
    return jnp.array([u, 1000 + u, u < 0.3, jnp.where(u < 0.5, 0.1, 0.7)])


def rounding(replications: int) -> tuple[np.ndarray, np.ndarray]:
    """How far the float32 means and standard errors are from those of exact sums.

    A replicate has one of 2¹⁶ levels, so counting them in integers gives the exact sums.
    """
    rel.configure(float64=False, cache=False)
    key, chunk = jax.random.key(0), 2**20

    def level(key: jax.Array) -> jax.Array:
        return jax.random.bits(key, dtype=jnp.uint16)

    result = rel.study(lambda key: columns(level(key)), key, replications)
    levels = jax.jit(jax.vmap(lambda index: level(jax.random.fold_in(key, index))))
    counts = np.zeros(2**16, np.int64)
    for first in range(0, replications, chunk):
        indices = np.arange(first, min(first + chunk, replications), dtype=np.uint32)
        counts += np.bincount(levels(indices), minlength=2**16)
    values = np.asarray(columns(jnp.arange(2**16)), np.float64)
    mean = np.array([math.fsum(row * counts) for row in values]) / replications
    error = np.sqrt((values - mean[:, None]) ** 2 @ counts / (replications - 1) / replications)
    return np.abs(result.mean - mean) / error, np.abs(result.standard_error / error - 1)


def main(short: int, long: int, summed: int) -> int:
    """Print the figures, and say whether any misses its target."""
    print(f"JAX {jax.__version__}; risk, in float64")
    costs = apart(cost, short, ROUNDS), apart(cost, long, 1)
    for count, (each, peak) in zip((short, long), costs, strict=True):
        print(f"  {count:>13,} replications  {each * 1e6:.3f} µs each  {peak / 2**20:.0f} MiB")
    slower, larger = np.divide(costs[1], costs[0])
    print(f"  time {slower:.2f}×, peak memory {larger:.2f}× (allowed: {MOST_GROWTH}×)")

    print(f"rounding in float32, over {summed:,} replications")
    means, errors = apart(rounding, summed)
    for name, mean, error in zip(COLUMNS, means, errors, strict=True):
        print(f"  {name:<10}  mean {mean:.1e} standard errors; standard error {error:.1e} relative")
    print(f"  allowed: {MOST_ROUNDING:g} and {MOST_ERROR_ROUNDING:g}")
    is_accurate = means.max() <= MOST_ROUNDING and errors.max() <= MOST_ERROR_ROUNDING
    return int(not (is_accurate and max(slower, larger) <= MOST_GROWTH))


if __name__ == "__main__":
    if len(sys.argv) not in (1, 4):
        sys.exit(__doc__)
    sys.exit(main(*[int(float(size)) for size in sys.argv[1:]] or SIZES))
