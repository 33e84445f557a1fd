"""The examples in the docstrings, the manual and the README."""

import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import lmx

matplotlib.use("Agg")
ROOT = Path(__file__).parents[1]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (lmx, lmx.networks, lmx.problems, lmx.profiles)
    for name in module.__all__
    if getattr(module, name).__module__.startswith("lmx")
} | {"lmx.compile": lmx.compile}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_runs(name):
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(test)
    assert "Examples" in inspect.getdoc(PUBLIC[name])
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=str)
def test_pages(path):
    assert not doctest.testfile(str(path), module_relative=False, encoding="utf-8").failed


def test_the_example_command(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "lmx.example"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0 and "A steady state" in run.stdout, run.stderr
