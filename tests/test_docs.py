"""Run the examples in the README, the docs and the docstrings."""

import doctest
import functools
import importlib
import pkgutil
import re
import shlex

import pytest
from support import ROOT

import jaxrel as rel
from jaxrel._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = {"command", "groups", "prediction", "regression"}
MODULES = [module.name for module in pkgutil.walk_packages(rel.__path__, "jaxrel.")]


@pytest.fixture(autouse=True)
def _keep_the_suites_settings(monkeypatch):
    monkeypatch.setattr(main, "configure", lambda **settings: None)
    monkeypatch.setattr(rel, "configure", functools.partial(rel.configure, devices=2))
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize(
    "page",
    [pytest.param(it, marks=[pytest.mark.exhaustive] * (it.stem in SLOW_PAGES)) for it in PAGES],
    ids=lambda page: page.name,
)
def test_page(page, capsys):
    text = page.read_text("utf-8")
    assert not re.search(r"```python\n(?!>>>)", text), "this example would not be run"
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    for command, output in re.findall(
        r"^(?:\$ )?jaxrel ((?:analyze|growth) .*)\n((?:(?!```).*\n)*)", text, re.M
    ):
        assert main.main(shlex.split(command)) == 0
        printed = capsys.readouterr().out
        assert not output or printed.split() == output.split()
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
