"""Stored logs and scripts, whole and damaged. These tests run no program."""

import gzip
import shutil
from pathlib import Path

import pytest

from meshdump import MeshDumpError
from meshdump.commands.nearby import LOG, SCRIPT, detect_source_kind
from meshdump.lammps.log.local_names import LogSearch
from meshdump.lammps.log.program import LAMMPS
from meshdump.lammps.log.sources import read_history
from meshdump.sparta.log.program import SPARTA
from support.lammps_decks import EXAMPLES, GRAINS, LIQUID, list_runs, list_written

HOPPER_LOG = EXAMPLES / "hopper" / "log.liggghts"


def follow(folder, text, name="in.deck"):
    (folder / name).write_text(text)
    return list_runs(read_history(str(folder / name)))


@pytest.fixture
def hopper(tmp_path):
    return Path(shutil.copytree(EXAMPLES / "hopper", tmp_path / "hopper"))


def test_each_program_claims_only_its_own_files(tmp_path):
    kinds = {"in": SCRIPT, "log": LOG}
    for path in filter(Path.is_file, EXAMPLES.parent.rglob("*")):
        is_sparta = "sparta" in path.relative_to(EXAMPLES.parent).parts
        own, other = (SPARTA, LAMMPS) if is_sparta else (LAMMPS, SPARTA)
        assert detect_source_kind(str(path), other) == "", path
        if path.stem in kinds or not is_sparta:
            assert detect_source_kind(str(path), own) == kinds.get(path.stem, ""), path
    (tmp_path / "rest").write_text(HOPPER_LOG.read_text().partition("\n")[2])
    assert [detect_source_kind(str(tmp_path / "rest"), each) for each in (LAMMPS, SPARTA)] == [
        LOG,
        "",
    ]


@pytest.mark.parametrize("start", ["#!/bin/sh\nlmp <<END", "Run this:\n```", "import os\n'''"])
def test_text_that_quotes_a_script_is_refused(tmp_path, start):
    with pytest.raises(MeshDumpError, match="no log or input script"):
        follow(tmp_path, start + LIQUID)


@pytest.mark.parametrize("name", ["log.liggghts", "in.hopper"])
def test_hopper_tells_its_files_and_walls(name):
    history = read_history(str(EXAMPLES / "hopper" / name))
    runs = list_runs(history)
    written = {
        output.path.replace("*", str(step))
        for run in runs
        for output in run.outputs
        for step in output.steps
    }
    assert written == set(map(str, (EXAMPLES / "hopper" / "post").iterdir()))
    assert list_written(history, "walls_*.stl") == [(2500 * n, n / 20) for n in range(11)]
    assert [each.content.name for each in runs[0].outputs] == ["ATOMS", "LINKS", "LINKS", "WALL"]
    moved = [[mesh.name for mesh in run.meshes if mesh.why_unplaced] for run in runs]
    assert moved == [[], ["gate"], ["gate"]] and history.is_liggghts


@pytest.mark.parametrize("name", ["log.lammps", "in.melt"])
def test_melt_tells_its_files(name):
    history = read_history(str(EXAMPLES / "melt" / name))
    assert list_written(history, "bonds.dump") == [
        (5000 + 500 * n, 50 + 2.5 * n) for n in range(11)
    ]
    balance = list_runs(history)[1].outputs[-1]
    assert (Path(balance.path).name, balance.content.name) == ("melt.balance", "SUBDOMAINS")
    assert balance.may_write(5500) and not balance.may_write(4999) and not balance.is_exact


def test_a_cut_log_never_gives_a_wrong_time(tmp_path):
    text, log, unfinished = HOPPER_LOG.read_text(), tmp_path / "log.liggghts", 0
    for size in range(200, len(text), 61):
        for run in follow(tmp_path, text[:size], log.name):
            assert run.compute_time(run.first_step + 10) in (
                None,
                round(run.first_step * 2e-5 + 2e-4, 9),
            )
            unfinished += not run.is_finished
    assert unfinished > 10


def test_yaml_gives_the_first_step_and_the_printed_times(tmp_path):
    table = "---\nkeywords: ['Step', 'Time', ]\ndata:\n  - [{}, {}, ]\n  - [{}, {}, ]\n...\n"
    end = "Loop time of 1 on 1 procs for 5 steps with 27 atoms\n"
    start = "LAMMPS (2 Aug 2023)\nread_restart lost\nfix 1 all dt/reset 1 NULL NULL 1\nrun 5\n"
    (run,) = follow(tmp_path, start + table.format(40, 1, 45, 1.5) + end, "log.lammps")
    assert (run.first_step, run.last_step, run.elapsed) == (40, 45, {40: 0, 45: 0.5})


def test_script_knows_the_steps_after_minimize_only_once_they_are_reset(tmp_path):
    deck = f"{LIQUID}minimize 0 0 9 9\nrun 10\nreset_timestep 0\nbalance 1 rcb out cuts\nrun 10\n"
    runs = follow(tmp_path, deck)
    assert [(run.command, run.first_step, run.start_time) for run in runs] == [
        ("minimize", 0, 0),
        ("run", None, 0),
        ("balance", 0, 0),
        ("run", 0, 0),
    ]
    assert runs[1].compute_time(15) is None and "minimize" in runs[1].why_no_time.cause


@pytest.mark.parametrize(
    ("release", "times"),
    [
        ("LAMMPS (29 Sep 2021)", [0, 10, 20]),
        ("LAMMPS (22 Jul 2025)", [0, 100, 0]),
        ("LIGGGHTS (Version 3.8.0)", [0, 100, 3]),
    ],
)
def test_each_release_has_its_own_time_after_a_reset(tmp_path, release, times):
    run = "run 10\nLoop time of 1 on 1 procs for 10 steps with 1 atoms\n"
    log = f"{release}\ntimestep 1\n{run}reset_timestep 100\n{run}reset_timestep 3\n{run}"
    assert [run.start_time for run in follow(tmp_path, log, "log.run")] == times


def test_values_that_a_script_lacks_are_unknown(tmp_path):
    (run,) = follow(tmp_path, f"{LIQUID}timestep ${{dt}}\ndump d all atom 5 ${{name}}\nrun 10\n")
    assert run.compute_time(5) is None and "timestep" in run.why_no_time.cause
    assert not run.outputs and "dump d" in run.why_more_outputs.cause


@pytest.mark.parametrize(
    ("fixes", "cause"),
    [
        ("mesh/surface/stress/servo file a.stl type 1 com 0 0 0", "servo"),
        ("mesh/surface file a.stl type 1 region part", "region"),
        ("mesh/surface file a.stl type 1 scale ${size}", "unknown"),
        ("mesh/surface/stress file a.stl type 1 stress on scale 2", "late"),
        ("mesh/surface file a.stl type 1\nfix new all shake/it lid", "shake/it"),
    ],
)
def test_mesh_whose_place_is_not_proven(tmp_path, fixes, cause):
    (run,) = follow(tmp_path, f"{GRAINS}fix lid all {fixes}\nrun 1\n")
    assert cause in run.meshes[0].why_unplaced.cause


def test_dump_below_its_log_is_named_even_if_packed(hopper):
    path = hopper / "post" / "touches_5000.dump"
    columns = LogSearch().describe_columns(str(path), 5000)
    assert columns["c_touches[5]"] == ("position2", 1, 3) and len(columns) == 12
    Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert LogSearch().describe_columns(f"{path}.gz", 5000) == columns


def test_dump_that_the_log_did_not_write_is_not_named(hopper):
    path, log = hopper / "post" / "pairs_5000.dump", hopper / "log.liggghts"
    assert LogSearch().describe_columns(str(path), 5001) == {}
    assert LogSearch().describe_columns(str(shutil.copy(path, hopper / "copy.dump")), 5000) == {}
    (hopper / "log.other").write_text(log.read_text().replace("pos id force", "vel id force"))
    assert LogSearch().describe_columns(str(path), 5000) == {}
    (hopper / "log.other").unlink()
    assert LogSearch().describe_columns(str(path), 5000)
    path.write_text(path.read_text().replace("c_pairs[12]", "c_pairs[13]"))
    assert LogSearch().describe_columns(str(path), 5000) == {}
    log.unlink()
    assert LogSearch().describe_columns(str(hopper / "post" / "pairs_2500.dump"), 2500) == {}


def test_renamed_columns_keep_their_meaning(tmp_path):
    commands = """LAMMPS (2 Aug 2023)
compute c all property/local patom1 patom2 ptype1
dump d all local 1 pairs c_c[*]
dump_modify d colname 1 first colname c_c[2] second colname -1 kind
run 0
"""
    (tmp_path / "log.lammps").write_text(commands)
    (tmp_path / "pairs").write_text("ITEM: NUMBER OF ENTRIES\n0\nITEM: ENTRIES first second kind\n")
    columns = LogSearch().describe_columns(str(tmp_path / "pairs"), 0)
    names = {word: column.array for word, column in columns.items()}
    assert names == {"first": "id1", "second": "id2", "kind": "ptype1"}
