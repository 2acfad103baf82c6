"""Time the `risk` workload beside the NumPy baseline, after checking that the two agree."""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable

import jax
import numpy as np
import numpy_baseline as baseline
import workloads

import jaxrel as rel

REPLICATIONS = 1_000_000
ROUNDS = 7  # the two sides take turns, so that a busy spell on the machine slows both
REQUIRED_SPEEDUP = 4


def baseline_on_its_own_samples(count: int) -> tuple[dict[tuple[str, str], float], np.ndarray]:
    """The baseline's results, and the very times from which it computed them."""
    hazards = baseline.standard_progressive(np.random.default_rng(0), count, baseline.REMOVALS)
    return baseline.risk_study(count, seed=0), np.expm1(hazards / baseline.RATE)


def seconds(work: Callable[[], object]) -> float:
    """The time that one call takes."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main() -> int:
    """Print the timings. The exit code is 1 if the required speed-up is missed."""
    rel.configure(cache=False)
    replicate, key = workloads.risk_replicate(), jax.random.key(0)
    compiling = seconds(lambda: rel.study(replicate, key, 1))

    expected, times = baseline_on_its_own_samples(20_000)
    found = rel.batched(workloads.risk_columns)(rel.LifeData.progressive(times, baseline.REMOVALS))
    disagreement = max(abs(np.mean(found[name]) / value - 1) for name, value in expected.items())
    if not disagreement < 1e-9:
        sys.exit(f"the two sides disagree by a relative {disagreement:.1e}")

    pairs = [
        (
            seconds(lambda: baseline.risk_study(REPLICATIONS)),
            seconds(lambda: rel.study(replicate, key, REPLICATIONS)),
        )
        for _ in range(ROUNDS)
    ]
    theirs, ours = (statistics.median(side) for side in zip(*pairs, strict=True))
    ratios = [first / second for first, second in pairs]
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"JAX {jax.__version__} on {jax.device_count()} {jax.default_backend()} devices, float64")
    print(f"risk: {REPLICATIONS:,} replications, median of {ROUNDS} rounds")
    print(f"  agreement  {disagreement:.0e} on the same samples")
    print(f"  NumPy      {theirs / REPLICATIONS * 1e6:.2f} µs a dataset")
    print(f"  jaxrel     {ours / REPLICATIONS * 1e6:.2f} µs a dataset")
    print(f"  compiling  {compiling:.1f} s, once")
    print(f"  speed-up   {theirs / ours:.1f}× (rounds: {min(ratios):.1f}× to {max(ratios):.1f}×)")
    return int(theirs / ours < REQUIRED_SPEEDUP)


if __name__ == "__main__":
    sys.exit(main())
