"""The benchmark reaches into the package by name, which no linter checks."""

import json
import sys

import pytest

from support import ROOT
from support.dumps import block_of_cubes
from support.programs import PACKAGE, run

pytestmark = pytest.mark.paraview


def test_the_profile_finds_every_stage(dump):
    path = dump(block_of_cubes(2, steps=3))
    done = run("pvpython", ROOT / "benchmarks/probe.py", "stages", path, env=PACKAGE)
    stages = {"indexing", "nodes", "elements", "values", "building the VTK grid"}
    assert set(json.loads(done.stdout.splitlines()[-1])) == {"first", *stages}


@pytest.mark.parametrize(("method", "is_missed"), [("time(", 0), ("count(most=1.5, unit='', ", 1)])
def test_only_a_count_can_miss_its_limit(method, is_missed):
    script = f"""
import numpy, measuring
measurer = measuring.Measurer(previous=None, repeats=3)
measurer.{method}what="it", ours=numpy.array([[2, 4, 3], [1, 1, 1]]), base=1)
print(measurer.missed)
"""
    row, missed = run(sys.executable, "-c", script, cwd=ROOT / "benchmarks").stdout.splitlines()
    assert (row.count("3 (2 to 4)"), int(missed)) == (2, is_missed)
