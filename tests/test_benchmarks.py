import pytest
from speed import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_the_workload_gives_the_baselines_answers(name):
    assert TARGETS[name].contest(500).disagreement() < TARGETS[name].tolerance
