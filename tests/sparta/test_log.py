"""A run's log gives its dumps their geometry, and is not used unless it fits."""

import gzip
import random
import shutil
import tracemalloc

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.cli.main import main
from meshdump.sparta.log import sources
from support.damage import mutated
from support.dumps import read, read_with_warnings
from support.grids import read_pvd
from support.internals import (
    frames_on_ranks,
)
from support.sparta import SAMPLES, tables

FLAT, SOLID = SAMPLES / "logged_surfaces", SAMPLES / "logged3d"
LOG = (FLAT / "log.sparta").read_text()


@pytest.fixture
def run(tmp_path):
    """With the log alone, since the script would stand in for it."""
    return shutil.copytree(FLAT, tmp_path / "a/b/run", ignore=shutil.ignore_patterns("in.*"))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def info(capsys, *arguments):
    assert main(["info", *map(str, arguments)]) == 0
    return capsys.readouterr().out


def assert_matches(snapshots, exact):
    """Each cell's id and corners, against those that SPARTA printed with 17 digits."""
    truth = dict(tables(exact))
    assert len(snapshots)
    for snapshot in snapshots:
        columns = truth[snapshot.timestep]
        names = [name for name in columns if name not in ("id", "type")]
        corners = snapshot.points[snapshot.cells[0].data][:, :, : 2 if len(names) == 4 else 3]
        if exact.suffix == ".grid":
            corners = corners[:, [0, -2]]
        found = zip(snapshot.cell_data["element_id"].tolist(), corners.reshape(len(corners), -1))
        expected = dict(zip(columns["id"], zip(*(columns[name] for name in names))))
        assert len(corners) == len(columns["id"])
        for number, numbers in found:
            np.testing.assert_allclose(numbers, expected[number], rtol=0, atol=1e-14)
        if "type" in columns:
            types = [kind for _, kind in sorted(zip(columns["id"], columns["type"]))]
            assert snapshot.cell_data["element_type"].tolist() == types


@pytest.mark.parametrize(
    ("dump_name", "exact"),
    [
        (FLAT / "out/ids.*.grid", FLAT / "out/exact.grid"),
        (FLAT / "out/ids.surf", FLAT / "out/exact.surf"),
        (SOLID / "ids.grid", SOLID / "exact.grid"),
        (SOLID / "ids.surf", SOLID / "exact.surf"),
    ],
)
def test_ids_alone_open_with_nothing_typed(dump_name, exact):
    assert_matches(meshdump.open(dump_name), exact)


def test_a_removed_surface_is_followed_and_a_moving_one_refused():
    steps = meshdump.open(FLAT / "out/later.surf")
    assert_matches([steps.at(20), steps.at(30)], FLAT / "out/later_exact.surf")
    line = LOG.splitlines().index("fix slide move/surf last 10 100 trans 0.1 0 0") + 1
    message = f"log.sparta:{line}: fix move/surf moves .* Add v1x v1y v2x v2y to the dump line"
    with pytest.raises(MeshDumpError, match=message):
        steps.at(40)


def test_centres_without_ids_are_placed_by_the_logs_levels():
    exact = meshdump.open(FLAT / "out/exact.grid")
    for found, expected in zip(meshdump.open(FLAT / "out/centres.grid"), exact):
        boxes = [step.points[step.cells[0].data].tolist() for step in (found, expected)]
        assert sorted(boxes[0]) == sorted(boxes[1])


def test_a_run_that_was_moved_packed_and_given_whole_paths(run):
    edit(run / "log.sparta", "10 out/ids.surf", "10 /scratch/job/out/ids.surf")
    surface = run / "out/ids.surf"
    surface.with_name("ids.surf.gz").write_bytes(gzip.compress(surface.read_bytes()))
    (run / "log.sparta").rename(run / "log.42")
    assert_matches(meshdump.open(run / "out/ids.surf.gz"), FLAT / "out/exact.surf")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("10 out/ids.surf", "10 out/other.surf", "has no dump command that writes this file"),
        ("ids.surf id", "ids.surf id type", "gives that dump other columns"),
        ("create_box 0 9 0 4.3", "create_box 0 8 0 4.3", "has another box"),
        ("stats 10", "reset_timestep 500", "lacks commands"),
        ("clipped to 8", "clipped to 9", "counts 33 where the dump has 32 rows"),
        (LOG, "", "is still empty"),
    ],
    ids=range(6),
)
def test_a_foreign_log_is_named_and_not_used(run, capsys, old, new, reason):
    edit(run / "log.sparta", old, new)
    with pytest.raises(MeshDumpError, match=f"elements lie, and .*log.sparta {reason}"):
        read(run / "out/ids.surf")
    assert read(run / "out/exact.surf") == read(FLAT / "out/exact.surf")


def test_info_says_which_log_is_in_use_or_why_none_is(run, capsys):
    said = info(capsys, run / "out/ids.*.grid")
    assert f"Log in use: {run / 'log.sparta'}\nA timestep is 5e-05 long.\n" in said
    assert "c_g[1]:             particle count\n" in said
    assert "The cells cover 100% of the box." in said
    edit(run / "log.sparta", "exact.grid id", "exact.grid")
    assert "log.sparta gives that dump other columns." in info(capsys, run / "out/exact.grid")


def test_levels_that_the_coordinates_contradict_do_not_spoil_the_dump(run):
    edit(run / "log.sparta", "create_grid 12 6 1", "create_grid 6 12 1")
    steps, said = read_with_warnings(run / "out/exact.grid")
    assert [len(step["cells"]) for step in steps] == [
        len(columns["id"]) for _, columns in tables(run / "out/exact.grid")
    ]
    assert said
    assert all("log.sparta is not used for the mesh" in warning for warning in said)


def test_a_count_of_cells_loses_its_fraction(run):
    edit(run / "log.sparta", "create_grid 12 6 1", "create_grid 12.7 6.2 1")
    assert_matches(meshdump.open(run / "out/ids.*.grid"), FLAT / "out/exact.grid")


def test_typed_levels_win(run):
    edit(run / "log.sparta", "create_grid 12 6 1", "create_grid 6 12 1")
    steps = meshdump.open(run / "out/ids.*.grid", grid_levels="12x6 3x3 2x2")
    assert_matches(steps, FLAT / "out/exact.grid")


def test_two_logs_that_differ_are_no_guess(run):
    (run / "log.old").write_text(LOG.replace("CPU time = 0", "CPU time = 1"))
    assert len(read(run / "out/ids.surf")) == 3
    edit(run / "log.old", "trans 2 2 0", "trans 3 2 0")
    with pytest.raises(MeshDumpError, match=r"several runs in .*log.sparta and .*log.old fit"):
        read(run / "out/ids.surf")
    named = meshdump.open(run / "out/ids.surf", geometry_files=run / "log.sparta")
    assert_matches(named, FLAT / "out/exact.surf")


def test_a_surface_file_that_has_changed_or_moved(run, tmp_path):
    elsewhere = (run / "ring.txt").rename(tmp_path / "ring.txt")
    with pytest.raises(MeshDumpError, match=r"ring.txt: the surface file that .* is missing"):
        read(run / "out/ids.surf")
    given = meshdump.open(run / "out/ids.surf", geometry_files=elsewhere)
    assert_matches(given, FLAT / "out/exact.surf")
    (run / "ring.txt").write_text(elsewhere.read_text().replace("0.98", "0.88"))
    with pytest.raises(MeshDumpError, match="this is not the surface that line"):
        read(run / "out/ids.surf")


def test_a_named_log_serves_a_dump_that_was_renamed(run, tmp_path):
    path = (run / "out/ids.surf").rename(tmp_path / "wall.txt")
    assert_matches(meshdump.open(path, geometry_files=run / "log.sparta"), FLAT / "out/exact.surf")


@pytest.mark.parametrize("name", ["ids.grid", "ids.surf"])
def test_an_input_script_serves_as_the_log_does(tmp_path, name):
    path = shutil.copy(SOLID / name, tmp_path)
    steps = meshdump.open(path, geometry_files=SOLID / "in.sparta")
    assert_matches(steps, SOLID / name.replace("ids", "exact"))


def test_a_script_has_its_variables_but_not_the_number_of_ranks(tmp_path):
    grid, surface = (
        shutil.copy(FLAT / "out" / name, tmp_path) for name in ("ids.0.grid", "ids.surf")
    )
    assert_matches(meshdump.open(grid, geometry_files=FLAT / "in.sparta"), FLAT / "out/exact.grid")
    with pytest.raises(MeshDumpError, match=r"in.sparta:16: .* depends on the ranks"):
        read(surface, geometry_files=FLAT / "in.sparta")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("read_surf body", "read_isurf body", "implicit surface.* Open the files of write_surf"),
        ("create_grid", "read_restart", "read_restart takes the surface"),
        (" -0.2 clip", " -0.2 twist 4", "a keyword that meshdump does not know"),
        ("surf_collide wall", "echo none\necho log\nsurf_collide wall", "commands are missing"),
        ("run 0", "move_surf all file a b\nrun 0", "move_surf with file or connect"),
    ],
)
def test_what_is_not_reproduced_is_named(tmp_path, old, new, message):
    folder = shutil.copytree(SOLID, tmp_path / "run")
    edit(folder / "log.sparta", old, new)
    with pytest.raises(MeshDumpError, match=rf"log.sparta:\d+: .*{message}"):
        read(folder / "ids.surf")


@pytest.mark.filterwarnings("ignore:it is assumed that no step was written again")
def test_a_log_that_is_still_growing(run):
    cut = LOG.index("Loop time")
    (run / "log.sparta").write_text(LOG[: cut - 20])
    steps = meshdump.open(run / "out/ids.surf")
    assert_matches([steps.at(10)], FLAT / "out/exact.surf")
    (run / "log.sparta").write_text(LOG[: LOG.index("move_surf") + 14])
    steps.reload()
    with pytest.raises(MeshDumpError, match="has no run with that dump at timestep 20"):
        steps.at(20)
    (run / "log.sparta").write_text(LOG)
    steps.reload()
    assert_matches(steps, FLAT / "out/exact.surf")


def test_resume_with_a_log_that_has_grown_or_gone(run, convert):
    log, flags = run / "log.sparta", ["--names-from-log", "--resume"]
    flags += ["--geometry-file", str(log)]
    log.write_text(LOG[: LOG.index("move_surf")])
    path = convert([run / "out/ids.0.grid", run / "out/ids.10.grid"], "run.pvd", *flags)
    first = path.parent / "vtk_data/run_p000_000000.vtu"
    written = first.stat().st_mtime_ns
    log.write_text(LOG)
    convert(run / "out/ids.*.grid", "run.pvd", *flags)
    expected = read(run / "out/ids.*.grid", names_from_log=True)
    assert (read_pvd(path), first.stat().st_mtime_ns) == (expected, written)
    log.unlink()
    convert(run / "out/ids.*.grid", "run.pvd", *flags, status=1)
    assert "log.sparta: cannot read the file" in convert.said
    assert read_pvd(path) == expected


def test_only_the_first_rank_reads_the_log(monkeypatch):
    readers, read_log = [], sources.read_log
    monkeypatch.setattr(sources, "read_log", lambda *given: readers.append(1) or read_log(*given))
    found = frames_on_ranks(3, SOLID / "ids.grid", True)
    assert all(len(frames[0].snapshot.cells[0].data) for frames, _ in found)
    assert readers == [1]


def test_statistics_cost_no_memory_and_keep_the_line_numbers(run):
    row = "     100  0.060108339    19734  -nan  1e+05  inf     115     4277 \n"
    (run / "log.sparta").write_text(LOG.replace("Loop time", row * 600_000 + "Loop time", 1))
    tracemalloc.start()
    steps = meshdump.open(run / "out/later.surf")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e6
    with pytest.raises(MeshDumpError) as caught:
        steps.at(40)
    assert caught.value.line == LOG[: LOG.index("fix slide")].count("\n") + 1 + 600_000


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.thousands_of_files
def test_a_damaged_log_gives_a_mesh_or_an_error_and_spoils_nothing(run, seed):
    chance = random.Random(seed)
    lines = [line for line in LOG.splitlines() if "time =" not in line and "percent" not in line]
    words = [*{word for line in lines for word in line.split()}, "*", "-1", "9" * 30, '"""', "&"]
    words.sort()
    opened = 0
    for _ in range(150):
        changed = [line.split() for line in lines]
        for line in chance.sample([line for line in changed if line], 3):
            line[chance.randrange(len(line))] = chance.choice(words)
        text = "\n".join(map(" ".join, changed)).encode() + b"\n"
        (run / "log.sparta").write_bytes(mutated(text, chance) if chance.random() < 0.5 else text)
        options = {"time_filter": "$t == 20", "names_from_log": True}
        (step,), _ = read_with_warnings(run / "out/exact.surf", **options)
        assert len(step["cells"]) == 32
        for name in ("ids.20.grid", "ids.surf", "centres.grid"):
            try:
                opened += len(read_with_warnings(run / "out" / name, **options)[0])
            except MeshDumpError as error:
                assert error.path
                assert error.remedy
    assert 150 < opened < 450


@pytest.mark.thousands_of_files
@pytest.mark.filterwarnings("ignore:it is assumed")
def test_every_cut_of_a_log_gives_the_true_surface_or_an_error(run):
    opened = 0
    for size in range(0, len(LOG), 23):
        (run / "log.sparta").write_text(LOG[:size])
        try:
            step = meshdump.open(run / "out/ids.surf").at(10)
        except MeshDumpError:
            continue
        assert_matches([step], FLAT / "out/exact.surf")
        opened += 1
    assert opened > 100
