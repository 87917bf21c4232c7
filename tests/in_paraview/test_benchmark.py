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
    fields = json.dumps({"path": str(path)})
    result = run("pvpython", ROOT / "benchmarks/probe.py", "ProfileStages", fields, env=PACKAGE)
    stages = {"indexing", "nodes", "elements", "values", "building the VTK grid"}
    assert set(json.loads(result.stdout.splitlines()[-1])) == {"first", *stages}


def test_a_task_reaches_the_probe_with_its_types():
    script = """
import pathlib, tasks
task = tasks.OpenOneFrame(pathlib.Path("a b.*"), step_index=-1, with_zlib_ng=True)
print(tasks.parse_task(*task.to_arguments()) == task)
"""
    assert run(sys.executable, "-c", script, cwd=ROOT / "benchmarks").stdout.strip() == "True"


def test_a_row_that_the_previous_release_did_not_run_has_no_figure_there():
    script = """
import measuring
measurer = measuring.Measurer(previous=None, repeats=2)
results = measurer.measure(in_current={"new": lambda release: {"first": 3.0}})
measurer.report_time("it", results["new"]["first"], base=2)
"""
    row = run(sys.executable, "-c", script, cwd=ROOT / "benchmarks").stdout
    assert "| 1.5 (1.5 to 1.5) | no figure |" in row


@pytest.mark.parametrize(
    ("call", "is_missed"),
    [
        ("report_time('it', figure, base=1)", 0),
        ("report_count('it', figure, base=1, limit=1.5)", 1),
    ],
)
def test_only_a_count_can_miss_its_limit(call, is_missed):
    script = f"""
import numpy, measuring
figure = numpy.array([[2, 4, 3], [1, 1, 1]])
measurer = measuring.Measurer(previous=None, repeats=3)
measurer.{call}
print(measurer.missed)
"""
    row, missed = run(sys.executable, "-c", script, cwd=ROOT / "benchmarks").stdout.splitlines()
    assert (row.count("3 (2 to 4)"), int(missed)) == (2, is_missed)
