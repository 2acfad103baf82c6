"""Time each workload's gradient in the failure times beside its value, on the same datasets.

Name some workloads as arguments to run those alone. The exit code is 1 if a target is missed.
"""

import sys
from collections.abc import Callable

import jax
import numpy_baseline as baseline
import workloads
from jax import Array
from measuring import ROUNDS, medians, seconds

import jaxrel as rel

MOST = 4  # times the value's time


def risk(times: Array) -> Array:
    """The sum of every column."""
    data = rel.LifeData.progressive(times, baseline.REMOVALS)
    return sum(workloads.risk_columns(data).values())


def fit(times: Array) -> Array:
    """The sum of the two parameters."""
    return sum(jax.tree.leaves(workloads.weibull_fit(times)))


WORKLOADS: dict[str, tuple[Callable[[Array], Array], int]] = {
    "risk": (risk, 500_000),
    "fit": (fit, 500_000),
    "exact": (workloads.weibull_life_lower, 50_000),
}


def run(name: str) -> bool:
    """Print one workload's timings, and say whether it meets the target."""
    function, count = WORKLOADS[name]
    times = baseline.weibull_samples(count)
    sides = [
        lambda mapped=mapped: jax.block_until_ready(mapped(times))
        for mapped in map(rel.batched, (function, jax.value_and_grad(function)))
    ]
    first_call = [seconds(side) for side in sides][1]
    value, gradient = medians(*sides)
    print(f"gradient of {name}: {count:,} datasets, median of {ROUNDS} rounds")
    print(f"  value      {value / count * 1e6:.2f} µs a dataset")
    print(f"  gradient   {gradient / count * 1e6:.2f} µs, with the value")
    print(f"  compiling  {first_call - gradient:.1f} s, once")
    print(f"  ratio      {gradient / value:.1f}× (required: at most {MOST}×)", flush=True)
    return gradient <= MOST * value


if __name__ == "__main__":
    rel.configure(cache=False)
    passed = [run(name) for name in sys.argv[1:] or WORKLOADS]
    sys.exit(int(not all(passed)))
