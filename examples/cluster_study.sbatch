#!/bin/bash
# Submit from the repository's root: sbatch examples/cluster_study.sbatch
# If the job is stopped, submit it again, with any number of nodes: it resumes.
#
# On CPUs, one task takes a whole node. On GPUs, JAX gives each task one GPU, so for four a node:
#   sbatch --ntasks-per-node=4 --gpus-per-node=4 examples/cluster_study.sbatch
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=01:00:00
#SBATCH --requeue

srun python examples/cluster_study.py coverage.checkpoint
