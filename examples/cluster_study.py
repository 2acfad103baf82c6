"""The coverage of an exact Weibull limit, shared among the tasks of a Slurm or Open MPI job.

Usage: python examples/cluster_study.py CHECKPOINT [STANDARD_ERROR]
Run alone, it is an ordinary study. cluster_study.sbatch launches it under Slurm.
"""

import os
import sys

import jax

import jaxrel as rel

if {"SLURM_STEP_NODELIST", "OMPI_COMM_WORLD_SIZE"} & set(os.environ):
    jax.distributed.initialize()  # before any computation; it finds the other tasks by itself
rel.configure()

model = rel.LocationScale(rel.Weibull)
truth, scheme = rel.Weibull(shape=2.0, scale=100.0), rel.Scheme.type2(n=30, m=10)


def covers(key: jax.Array) -> jax.Array:
    """Whether one test's 95% lower limit is below the true B10 life."""
    limit = model.confidence(scheme.sample(key, truth)).life(0.1).lower(0.95)
    return rel.Interval(limit, float("inf")).covers(truth.life(0.1))


if len(sys.argv) not in (2, 3):
    sys.exit(__doc__)
target = float(sys.argv[2]) if len(sys.argv) > 2 else 1e-5
result = rel.study(covers, jax.random.key(0), 10**9, standard_error=target, checkpoint=sys.argv[1])
if jax.process_index() == 0:  # every process has the result
    print(f"coverage {result.mean:.6f} ± {result.standard_error:.6f}")
    print(f"{result.replications:,} replications; target met: {result.target_met}")
