"""Time the questions that cost far more than the three workloads. They have no targets.

Name some as arguments to run those alone. The exit code is 1 if an answer is missing.
"""

import sys
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import numpy_baseline as baseline
from measuring import medians, seconds

import jaxrel as rel

LEVEL, COHORTS = 0.95, 10
AGES = np.linspace(0, 0.5, COHORTS)


def _exact(family: type[rel.Distribution], data: rel.LifeData) -> Any:
    return rel.LocationScale(family).confidence(data)


def _known_shape(data: rel.LifeData) -> Any:
    return rel.ProportionalHazards(rel.Weibull(2.0, 1.0)).confidence(data)


def _groups(data: rel.LifeData) -> Any:
    """Each row stands for a group."""
    groups = rel.LifeData.exposures(data.failed + data.removed, data.time)
    return rel.ProportionalHazards(rel.Exponential(1.0)).hierarchical_posterior(groups)


# The limits to ask for, and on how many datasets.
QUESTIONS: dict[str, tuple[Callable[[rel.LifeData], rel.Limits], int]] = {
    "modified": (lambda data: rel.fit(rel.Weibull, data).confidence().life(0.1), 4000),
    "lognormal": (lambda data: _exact(rel.LogNormal, data).life(0.1), 400),
    "future": (lambda data: _exact(rel.Weibull, data).future_failure(1, 10), 200),
    "future-known": (lambda data: _known_shape(data).future_failure(1, 10), 100_000),
    "forecast": (lambda data: _exact(rel.Weibull, data).failure_count(AGES, 0.1, 100), 2),
    "hierarchical": (lambda data: _groups(data).rate, 20),
}


def run(name: str) -> bool:
    """Print the cost of one question's lower limit, and say whether every dataset had one."""
    ask, count = QUESTIONS[name]
    times = baseline.weibull_samples(count)
    times /= times.mean()
    mapped = rel.batched(
        lambda it: ask(rel.LifeData.progressive(it, baseline.REMOVALS)).lower(LEVEL)
    )

    def work() -> Any:
        return jax.block_until_ready(mapped(times))

    first, (later,) = seconds(work), medians(work, rounds=3)
    print(f"  {name:<14}{later / count * 1e3:9.4f} ms a dataset; compiling {first - later:.0f} s")
    return bool(np.isfinite(work()).all())


if __name__ == "__main__":
    rel.configure(cache=False)
    print("questions: a lower limit from each of many datasets")
    passed = [run(name) for name in sys.argv[1:] or QUESTIONS]
    sys.exit(int(not all(passed)))
