"""Time each workload beside the NumPy baseline, after checking that the two agree.

Name some workloads as arguments to run those alone. The exit code is 1 if a target is missed.
"""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import numpy_baseline as baseline
import workloads

import jaxrel as rel

ROUNDS = 7  # the two sides take turns, so that a busy spell on the machine slows both


class Contest(NamedTuple):
    """One workload's two sides, on some number of datasets."""

    theirs: Callable[[], object]
    ours: Callable[[], object]
    disagreement: Callable[[], float]  # relative, on the same samples


class Target(NamedTuple):
    """What a workload must reach."""

    contest: Callable[[int], Contest]
    datasets: int
    tolerance: float
    speedup: float


def risk(count: int) -> Contest:
    """Each side draws its own samples, so the comparison borrows the baseline's."""
    replicate = workloads.risk_replicate()

    def disagreement() -> float:
        few = min(count, 20_000)
        hazards = baseline.standard_progressive(np.random.default_rng(0), few, baseline.REMOVALS)
        data = rel.LifeData.progressive(np.expm1(hazards / baseline.RATE), baseline.REMOVALS)
        found, expected = rel.batched(workloads.risk_columns)(data), baseline.risk_study(few)
        return np.max([abs(np.mean(found[name]) / value - 1) for name, value in expected.items()])

    return Contest(
        lambda: baseline.risk_study(count),
        lambda: rel.study(replicate, jax.random.key(0), count),
        disagreement,
    )


def on_given_times(theirs: Callable, ours: Callable) -> Callable[[int], Contest]:
    """A workload that starts from a NumPy array of failure times."""

    def contest(count: int) -> Contest:
        times = baseline.weibull_samples(count)
        sides = lambda: theirs(times), lambda: jax.block_until_ready(rel.batched(ours)(times))

        def disagreement() -> float:
            expected, found = (np.array(jax.tree.leaves(side())) for side in sides)
            return np.max(np.abs(found / expected - 1))

        return Contest(*sides, disagreement)

    return contest


TARGETS = {
    "risk": Target(risk, 1_000_000, 1e-9, 4),
    "fit": Target(
        on_given_times(baseline.weibull_mle, workloads.weibull_fit), 1_000_000, 1e-9, 1.2
    ),
    # The baseline's own 32 nodes are what limits this agreement.
    "exact": Target(
        on_given_times(baseline.weibull_life_lower, workloads.weibull_life_lower), 100_000, 1e-5, 3
    ),
}


def seconds(work: Callable[[], object]) -> float:
    """The time that one call takes."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def run(name: str) -> bool:
    """Print one workload's timings, and say whether it meets its target."""
    target = TARGETS[name]
    contest = target.contest(target.datasets)
    first_call, disagreement = seconds(contest.ours), contest.disagreement()
    pairs = [(seconds(contest.theirs), seconds(contest.ours)) for _ in range(ROUNDS)]
    theirs, ours = (statistics.median(side) for side in zip(*pairs, strict=True))
    ratios = [first / second for first, second in pairs]
    print(f"{name}: {target.datasets:,} datasets, median of {ROUNDS} rounds")
    print(f"  agreement  {disagreement:.0e} on the same samples (required: {target.tolerance:g})")
    print(f"  NumPy      {theirs / target.datasets * 1e6:.2f} µs a dataset")
    print(f"  jaxrel     {ours / target.datasets * 1e6:.2f} µs a dataset")
    print(f"  compiling  {first_call - ours:.1f} s, once")
    spread = f"rounds: {min(ratios):.1f}× to {max(ratios):.1f}×"
    print(f"  speed-up   {theirs / ours:.1f}× ({spread}; required: {target.speedup:g}×)")
    return bool(disagreement < target.tolerance and theirs / ours >= target.speedup)


def main(names: list[str]) -> int:
    """Run the workloads."""
    rel.configure(cache=False)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"JAX {jax.__version__} on {jax.device_count()} {jax.default_backend()} devices, float64")
    passed = [run(name) for name in names or TARGETS]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
