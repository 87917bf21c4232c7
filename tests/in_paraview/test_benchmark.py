"""The benchmark reaches into the package by name, which no linter checks."""

import json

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
