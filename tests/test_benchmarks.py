import jax
import numpy as np
import workloads
from risk import baseline_on_its_own_samples
from support import close

import jaxrel as rel


def test_the_risk_workload_gives_the_baselines_answers():
    expected, times = baseline_on_its_own_samples(500)
    found = rel.batched(workloads.risk_columns)(rel.LifeData.progressive(times, workloads.REMOVALS))
    assert found.keys() == expected.keys()
    close(jax.tree.leaves(jax.tree.map(np.mean, found)), jax.tree.leaves(expected), rtol=1e-9)
