import json
import os
import subprocess

import pytest

from meshdump.base.ranks import ONE_RANK
from meshdump.formats.output import Output
from meshdump.formats.pvd.lock import lock_outputs
from support import GRAINS, ROOT
from support.dumps import (
    CHANGING,
    CLEAN,
    MESH,
    ODD_NAMES,
    block_of_cubes,
    by_id,
    naming_flags,
    read,
    values,
)
from support.programs import environment, in_paraview, mpirun, run

pytestmark = pytest.mark.paraview
WAYS = {
    "serial": ["pvbatch"],
    "1 rank": [*mpirun(1), "pvbatch"],
    "2 ranks": [*mpirun(2), "pvbatch"],
    "3 ranks": [*mpirun(3), "pvbatch"],
    "symmetric": [*mpirun(3), "pvbatch", "--symmetric"],
}
READ_BACK = """
    for path in sys.argv[1:]:
        reader = PVDReader(FileName=path)
        answer([times_of(reader), steps_of(reader)])
"""


def mdump2pvd(way, *arguments, **options):
    done = run(*WAYS[way], ROOT / "python" / "mdump2pvd.py", *arguments, **options)
    assert "Traceback" not in done.stderr
    assert "Stack trace" not in done.stderr
    return done


@pytest.mark.parametrize("way", WAYS)
def test_paraview_reads_back_the_source(dump, tmp_path, way):
    cubes, few_cells = dump(block_of_cubes(3), "cubes"), dump(CHANGING, "few")
    flags = [*naming_flags(ODD_NAMES), "--time-step-size", "0.1"]
    mdump2pvd(way, cubes, "-o", "out/a <&> é.pvd", *flags, cwd=tmp_path)
    mdump2pvd(way, "few", "-o", "out/b.pvd", "--compression=none", cwd=tmp_path)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    (times, first), (_, second) = in_paraview(READ_BACK, *sorted(moved.glob("*.pvd")), load=False)
    assert times == [0, 1, 2]
    named = read(cubes, element_names=dict(enumerate(ODD_NAMES, 2)))
    assert list(map(by_id, first + second)) == list(map(by_id, named + read(few_cells)))
    ranks = 1 if way == "serial" else WAYS[way][WAYS[way].index("-np") + 1]
    assert len(list(moved.glob("vtk_data/b_p00?_000030.vtu"))) == ranks


def test_pieces_open_whatever_the_length_of_their_header(dump, convert):
    """Older VTK with a current expat depends on where the header ends."""
    paths = [
        convert(dump(MESH + values(0, "1" + " 0" * columns)), f"{columns}.pvd")
        for columns in range(1, 250, 3)
    ]
    found = in_paraview(READ_BACK, *paths, load=False)
    assert [len(step["cells"]) for _, (step,) in found] == [2] * len(paths)
    piece = (paths[0].parent / "vtk_data/1_p000_000000.vtu").read_bytes()
    assert 15 <= -piece.index(b"<AppendedData") % 4096 <= 21


@pytest.mark.parametrize("way", ["serial", "2 ranks", "symmetric"])
def test_help_and_mistakes_end_the_job_with_one_message(tmp_path, way):
    assert mdump2pvd(way, "--help").stdout.count("usage:") == 1
    for arguments, status, message in (
        ([GRAINS, "-o", "a.pvd", "--wrong"], 2, "unrecognized arguments"),
        ([GRAINS, "-o", "a.msh"], 1, "does not end in .pvd"),
        (["nothing", "-o", "a.pvd"], 1, "no such file"),
        ([GRAINS, "-o", "a.pvd", "--element-filter", "$no"], 1, "no element array"),
    ):
        assert mdump2pvd(way, *arguments, status=status, cwd=tmp_path).stderr.count(message) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("way", ["3 ranks", "symmetric"])
def test_a_failure_on_one_rank_leaves_whole_steps_that_can_be_resumed(dump, tmp_path, way):
    arguments = [dump(CLEAN), "-o", tmp_path / "run.pvd"]
    obstacle = tmp_path / "vtk_data" / "run_p002_000010.vtu"
    obstacle.mkdir(parents=True)
    assert mdump2pvd(way, *arguments, status=1).stderr.count("meshdump: error") == 1
    assert in_paraview(READ_BACK, arguments[-1], load=False)[0][0] == [0]
    obstacle.rmdir()
    mdump2pvd("2 ranks", *arguments, "--resume")
    ((_, steps),) = in_paraview(READ_BACK, arguments[-1], load=False)
    assert list(map(by_id, steps)) == list(map(by_id, read(arguments[0])))


@pytest.mark.parametrize("way", ["3 ranks", "symmetric"])
def test_an_output_in_use_ends_the_job_with_one_message(tmp_path, way):
    path = tmp_path / "run.pvd"
    with lock_outputs([path], Output(str(path), inputs=[]), ONE_RANK):
        said = mdump2pvd(way, GRAINS, "-o", path, status=1).stderr
    assert said.count("another conversion is writing") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("way", ["serial", "2 ranks", "symmetric"])
def test_a_terminal_gets_one_progress_bar_and_a_log_none(dump, tmp_path, way):
    arguments = [dump(CLEAN), "-o", tmp_path / "run.pvd"]
    command = [*WAYS[way], ROOT / "python" / "mdump2pvd.py", *arguments]
    ours, theirs = os.openpty()
    subprocess.run(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        stderr=theirs,
        env=environment(),
        check=True,
        timeout=240,
    )
    os.close(theirs)
    assert os.read(ours, 1 << 16).count(b"#] 2/2 steps") == 1
    os.close(ours)
    assert "steps" not in mdump2pvd(way, *arguments).stderr


@pytest.mark.parametrize(("way", "lines"), [("serial", 0), ("2 ranks", 1)])
def test_pieces_with_no_ghost_cells_get_one_line_about_seams(dump, tmp_path, way, lines):
    said = mdump2pvd(way, dump(CLEAN), "-o", tmp_path / "run.pvd").stderr.splitlines()
    assert sum("seams" in line and "--ghost-levels 1" in line for line in said) == lines


def test_ranks_that_read_together_leave_the_journal_of_a_serial_run(dump, tmp_path):
    path = dump(block_of_cubes(18))
    journals = []
    for way in ("serial", "3 ranks"):
        mdump2pvd(way, path, "-o", tmp_path / way / "run.pvd")
        records = (tmp_path / way / "vtk_data/run.journal").read_text().splitlines()[1:]
        journals.append([json.loads(record)["sources"] for record in records])
    assert len(journals[0]) == 3
    assert journals[0] == journals[1]
