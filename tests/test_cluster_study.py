"""Run examples/cluster_study.py alone, to a rough target."""

import functools
import os
import runpy
import sys

import pytest
from support import ROOT

import jaxrel as rel


@pytest.mark.exhaustive
def test_the_exact_limit_has_its_coverage(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {})  # even if the tests themselves run under Slurm
    monkeypatch.setattr(rel, "configure", functools.partial(rel.configure, devices=2))
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "saved"), "0.003"])
    result = runpy.run_path(str(ROOT / "examples" / "cluster_study.py"))["result"]
    assert abs(result.mean - 0.95) < 4 * result.standard_error <= 0.012
    assert (tmp_path / "saved").exists()
