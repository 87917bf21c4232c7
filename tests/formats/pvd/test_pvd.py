import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from meshdump import open_run
from support import GRAINS, STORED
from support.dumps import (
    ALL_FLAGS,
    ALL_NAMES,
    ALL_SHAPES,
    CHANGING,
    CLEAN,
    MESH,
    entry,
    nodes,
    plain,
    read,
    values,
)
from support.grids import global_node_ids, read_pvd
from support.programs import MESHDUMP, PACKAGE, environment, meshdump, run, with_limits


def files_in(folder):
    return {
        p.relative_to(folder).as_posix(): p.stat().st_ino for p in folder.rglob("*") if p.is_file()
    }


@pytest.mark.parametrize("compression", ["zlib", "lzma", "none"])
def test_layout_and_content(dump, convert, compression):
    source = dump(ALL_SHAPES)
    path = convert(
        source, "run.pvd", *ALL_FLAGS, "--time-step-size=0.1", "--compression", compression
    )
    assert read_pvd(path) == read(source, **ALL_NAMES)
    assert [
        (d.get("timestep"), d.get("file")) for d in ElementTree.parse(path).iter("DataSet")
    ] == [
        ("0.0", "vtk_data/run_000000.pvtu"),
        ("0.5", "vtk_data/run_000005.pvtu"),
    ]
    head = (path.parent / "vtk_data/run_p000_000005.vtu").read_bytes()[:300]
    assert (f"vtk{compression}DataCompressor".lower().encode() in head.lower()) == (
        compression != "none"
    )


def test_arrays_of_several_blocks(dump, convert):
    source = dump(entry("NODES", 0, [(n, 1, n, 0, 0) for n in range(1 << 17)]))
    assert read_pvd(convert(source, "run.pvd")) == read(source)


def test_a_second_conversion_replaces_the_first_and_leaves_nothing_of_it(dump, convert):
    source = dump(CHANGING)
    other = convert(source, "other.pvd")
    convert(source, "run.pvd")
    path = convert(source, "run.pvd", "--time-filter=$t == 10", "--cell-arrays")
    assert read_pvd(path) == read(source, time_filter="$t == 10", cell_arrays=[])
    assert sorted(name for name in files_in(path.parent) if "run" in name) == [
        "run.pvd",
        "vtk_data/run.journal",
        "vtk_data/run_000010.pvtu",
        "vtk_data/run_p000_000010.vtu",
    ]
    assert read_pvd(other) == read(source)


def test_a_bad_step_leaves_the_steps_before_it_and_resume_does_the_rest(dump, convert):
    path = convert(dump(CHANGING.replace("7 1 2\n", "7 1 x\n")), "run.pvd", status=1)
    assert [step["timestep"] for step in read_pvd(path)] == [0, 10, 20]
    before = files_in(path.parent / "vtk_data")
    del before["run.journal"]
    convert(dump(CHANGING), "run.pvd", "--resume")
    assert read_pvd(path) == read(dump(CHANGING))
    assert before.items() < files_in(path.parent / "vtk_data").items()


@pytest.mark.parametrize(
    "start", [CLEAN + nodes(20, lift=1), CHANGING[: -len(values(30, "7 1 2"))], CHANGING[:-1], MESH]
)
def test_resume_after_growth_redoes_steps_that_were_incomplete(dump, convert, start):
    convert(dump(start), "run.pvd", "--resume")
    source = dump(CHANGING[:-1] + "5\n")
    assert read_pvd(convert(source, "run.pvd", "--resume")) == read(source)


def test_resume_redoes_a_step_whose_file_is_gone(dump, convert):
    path = convert(dump(CLEAN), "run.pvd")
    (path.parent / "vtk_data/run_p000_000010.vtu").unlink()
    assert read_pvd(convert(dump(CLEAN), "run.pvd", "--resume")) == read(dump(CLEAN))


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (CLEAN, ["--time-stride=2"], "options differ (time_stride)"),
        (CLEAN, ["--compression=none"], "options differ (compression)"),
        (CLEAN, ["--ghost-levels=1"], "options differ (ghost_levels)"),
        (CLEAN.replace("2.5", "2.6"), [], "data differ in the element values of timestep 10"),
        (CLEAN.replace("0 2\n", "0 3\n"), [], "data differ in the nodes"),
        (MESH, [], "data differ"),
    ],
)
def test_resume_refuses_other_options_or_data(dump, convert, text, flags, message):
    path = convert(dump(CLEAN), "run.pvd")
    before = files_in(path.parent)
    convert(dump(text), "run.pvd", "--resume", *flags, status=1)
    assert message in convert.said
    assert files_in(path.parent) == before


KILLED_AT_THE_NTH_CHANGE = """
import os, sys
from meshdump.cli.main import main
left = int(sys.argv[1])
def watch(event, arguments):
    global left
    left -= event in ("os.rename", "os.remove", "os.link", "os.rmdir", "os.mkdir")
    if left < 0:
        os._exit(9)
sys.addaudithook(watch)
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize("over_earlier", [False, True])
@pytest.mark.thousands_of_files
def test_a_kill_at_any_moment_leaves_whole_output_that_can_be_finished(dump, convert, over_earlier):
    source = dump(CLEAN)
    old, new = read(source), read(source, element_names={2: "spin"})
    for moment in range(1000):
        name = f"{moment}/run.pvd"
        path = convert(source, name) if over_earlier else source.parent / "out" / name
        arguments = ["convert", source, "-o", path, "--element-name=2=spin"]
        command = [sys.executable, "-c", KILLED_AT_THE_NTH_CHANGE, moment, *arguments]
        done = run(*command, status=None, env=PACKAGE)
        assert done.returncode in (0, 9), done.stderr
        left = read_pvd(path) if path.exists() else None
        assert left in ([old, new] if over_earlier else [None, new[:1], new])
        started = not over_earlier or left == new or any(path.parent.glob("*/*.new/run.journal"))
        convert(source, name, "--element-name=2=spin", *["--resume"] * started)
        assert read_pvd(path) == new
        if done.returncode == 0:
            break
    assert 10 < moment < 999


@pytest.mark.parametrize(
    "suffix", ["pvd", "mdump", "mdump.gz", "msh", "pos", "vtkhdf", "xdmf", "vtu"]
)
@pytest.mark.posix
def test_a_full_disk_leaves_the_earlier_output(dump, convert, suffix):
    def contents():
        files = (p for p in path.parent.rglob("*") if p.is_file() and "run.new" not in p.parts)
        return {file: file.read_bytes() for file in files}

    path = convert(dump(CLEAN), f"run.{suffix}")
    before = contents()
    done = meshdump("convert", GRAINS, "-o", path, status=1, **with_limits(FSIZE=4000))
    assert "cannot write" in done.stderr
    assert "Traceback" not in done.stderr
    assert contents() == before


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("out/a.mdump", "a.mdump"),
        ("out/a.pvd", "a.pvd"),
        ("out/vtk_data/a_p000_000010.vtu", "a.pvd"),
        ("out/vtk_data/a.new/dump", "a.pvd"),
        ("out/a_000010.vtu", "a.vtu"),
        ("out/a.h5", "a.xdmf"),
    ],
)
def test_an_input_is_never_overwritten_even_through_a_link(dump, convert, tmp_path, source, output):
    path = dump(CLEAN, source)
    (os.link if os.name == "nt" else os.symlink)(path, tmp_path / "link")
    convert(tmp_path / "link", output, status=1)
    assert "would overwrite an input" in convert.said
    assert path.read_text() == CLEAN


@pytest.mark.posix
def test_a_terminal_gets_a_progress_bar_and_a_log_does_not(dump, tmp_path):
    arguments = ["convert", str(dump(CLEAN)), "-o", str(tmp_path / "run.pvd")]
    ours, theirs = os.openpty()
    subprocess.run([*MESHDUMP, *arguments], stderr=theirs, env=environment(PACKAGE), check=True)
    os.close(theirs)
    assert b"#] 2/2 steps" in os.read(ours, 4096)
    os.close(ours)
    assert meshdump(*arguments).stderr == ""


def test_a_conversion_by_release_1_0_resumes_and_gains_global_ids(convert, tmp_path):
    source = shutil.copytree(STORED / "1.0-journal", tmp_path / "out") / "steps.mdump"
    path = convert(source, "run.pvd", "--element-name=2=spin", "--resume")
    assert read_pvd(path) == read(source, element_names={2: "spin"})
    pieces = [file.read_bytes() for file in path.parent.glob("vtk_data/*.vtu")]
    assert [b'GlobalIds="GlobalElementId"' in piece for piece in pieces] == [True] * len(
        read(source)
    )


def test_a_conversion_by_release_1_2_resumes_with_nothing_redone(convert, tmp_path):
    folder = shutil.copytree(STORED / "1.2-journal", tmp_path / "out")
    written = {file: file.stat().st_mtime_ns for file in folder.glob("vtk_data/*.vtu")}
    flags = ["--names-from-log", "--point-averages", "--resume"]
    path = convert(folder / "wall.surf", "run.pvd", *flags)
    assert written
    assert {file: file.stat().st_mtime_ns for file in written} == written
    assert read_pvd(path) == read(folder / "wall.surf", names_from_log=True, point_averages=True)


def test_a_run_converted_by_release_1_3_resumes_with_nothing_redone(tmp_path):
    folder = shutil.copytree(STORED / "1.3-journal", tmp_path / "out")
    written = {file: file.stat().st_mtime_ns for file in folder.glob("vtk_data/*.vtu")}
    meshdump("convert", folder / "log.sparta", "-o", folder / "run.pvd", "--resume")
    assert written
    assert {file: file.stat().st_mtime_ns for file in written} == written
    case = open_run(folder)
    for part, dump in (("flow", case.flow), ("wall", case.wall)):
        assert read_pvd(folder / f"run_{part}.pvd") == list(map(plain, dump))


def test_a_conversion_by_release_1_1_resumes_and_gets_safe_global_ids(convert, tmp_path):
    folder = shutil.copytree(STORED / "1.1-journal", tmp_path / "out")
    assert max(global_node_ids(folder / "run.pvd")) > 2**31
    flags = ["--geometry-file", str(folder / "cells.txt"), "--element-name=f_avg[1]=n", "--resume"]
    path = convert(folder / "idonly.grid", "run.pvd", "--ghost-levels=1", *flags)
    assert max(global_node_ids(path)) < 2**31
    options = {"grid_levels": "1x3 3x1", "element_names": {2: "n"}}
    assert read_pvd(path) == read(folder / "idonly.grid", **options)
