"""A solver that is restarted goes on in its dump."""

import gzip
import warnings

import pytest

import meshdump
from meshdump import MeshDumpError, Snapshot, Writer
from support.dumps import entry, read, values
from support.sparta import SAMPLES


def step(number):
    points = [(0, 0), (1, 0), (0, 1 + number)]
    arrays = {"heat": [number + 0.125]}
    return Snapshot(number, points, [("triangle", [(0, 1, 2)])], cell_data=arrays, time=number / 8)


def write(path, numbers, **options):
    with Writer(path, **options) as writer:
        for number in numbers:
            writer.write(step(number))
    return path


def test_times_are_kept_only_if_there_are_any(tmp_path):
    assert meshdump.open(write(tmp_path / "a", [0, 4]), real_time=True).times == [0, 0.5]
    for options, has_times in (({}, False), ({"time_step_size": 2}, True)):
        with Writer(tmp_path / "b") as writer:
            writer.write(meshdump.open(tmp_path / "a", **options)[0])
        assert ("ITEM: TIME\n" in (tmp_path / "b").read_text()) == has_times


def append(path, numbers):
    """Return the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        write(path, numbers, append=True)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("name", ["run.mdump", "run.mdump.gz", "run.mdump.xz"])
def test_a_whole_file_takes_later_steps_and_its_last_one_again(tmp_path, name):
    path = write(write(tmp_path / name, [0, 1], append=True), [2], append=True)
    before = path.read_bytes()
    with pytest.raises(MeshDumpError, match="timestep 1 does not come after 2"):
        write(path, [1], append=True)
    assert path.read_bytes() == before
    (said,) = append(path, [2])
    assert "timestep 2 was written again, in place of its NODES, TRIANGLES, ELEMENT VALUES" in said
    assert read(path, real_time=True) == read(write(tmp_path / "clean", [0, 1, 2]))
    with pytest.raises(MeshDumpError, match="timestep 3 does not come after 3"):
        write(path, [3, 3], append=True)


@pytest.mark.parametrize("name", ["run.mdump", "run.mdump.gz", "run.mdump.bz2"])
@pytest.mark.thousands_of_files
def test_after_a_kill_at_any_byte_the_last_step_can_be_written_again(tmp_path, name):
    start = write(tmp_path / name, [0]).stat().st_size
    whole = write(tmp_path / name, [0, 1]).read_bytes()
    expected = read(write(tmp_path / "clean", [0, 1, 2]), real_time=True)
    for size in range(len(whole) + 1):
        (tmp_path / name).write_bytes(whole[:size])
        said = append(tmp_path / name, [0, 1, 2] if size < start else [1, 2])
        assert read(tmp_path / name, real_time=True) == expected, size
        has_no_text = size < 4 and name != "run.mdump"  # but only the archive's signature
        assert bool(said) == (size not in (0, start)) or has_no_text, size


@pytest.mark.thousands_of_files
def test_a_later_step_after_any_kill_leaves_the_steps_before_whole(tmp_path):
    path = tmp_path / "run.mdump"
    start = write(path, [0]).stat().st_size
    whole = write(path, [0, 1]).read_bytes()
    first, _, last = read(write(tmp_path / "clean", [0, 1, 2]))
    for size in range(start, len(whole)):
        path.write_bytes(whole[:size])
        said = append(path, [2])
        steps = read(path, real_time=True)
        assert (steps[0], steps[-1]) == (first, last), size
        assert len(steps) == 3 or size == start or said[0].count("removed") == 1, size


@pytest.fixture
def text(tmp_path):
    return write(tmp_path / "clean", [0, 1]).read_text()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_last_row_that_lacks_its_newline_is_kept(dump, text, pack):
    path = dump(pack(text[:-1].encode()), "run.mdump" + ".gz" * (pack is not bytes))
    (said,) = append(path, [2])
    assert "no newline and may have been cut; it was kept" in said
    assert [step["cell_data"]["heat"] for step in read(path)] == [[0.125], [1.125], [2.125]]


@pytest.mark.parametrize("comment", ["# end of job 1\n", "# end of job 1", "\n\n"])
def test_comments_are_kept(dump, text, comment):
    path = dump(text + comment)
    assert append(path, [2]) == []
    assert path.read_text().startswith(text + comment) and len(read(path)) == 3


@pytest.mark.parametrize(
    ("end", "steps_left", "message"),
    [
        ("ITEM: TIME\n0.5\n", 2, "removed an entry that was cut short in its header"),
        ("\0" * 9, 2, "removed an entry that was cut short"),
        ("ITEM: TIMESTEP\n5\nITEM: NUMBER OF NODES\n", 2, "removed the unfinished timestep 5"),
        (
            "ITEM: NUMBER OF NODE VALUES\n3\nITEM: NODE VALUES id a\n1 4\n2\0\0",
            1,
            "removed the unfinished timestep 1: its NODES, ELEMENT VALUES and an entry that",
        ),
    ],
)
def test_a_warning_says_what_was_removed(dump, text, end, steps_left, message):
    path = dump("A title\n" + text + end)
    assert [message in each for each in append(path, [])] == [True]
    left = write(path.with_name("left"), range(steps_left))
    assert path.read_text() == "A title\n" + left.read_text()


def test_a_damaged_entry_of_an_earlier_step_stays(dump, text):
    damaged = text.replace("VALUES\n1\n", "VALUES\n2\n", 1)
    path = dump(damaged)
    append(path, [1])
    assert path.read_text().startswith(damaged[: damaged.rindex("ITEM: TIME\n")])


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("NODES\n3", "NODES\n4").replace("S\n1\n", "S\n2\n"),
        lambda text: "my notes\nITEM: TIMESTEP\n0\nis how an entry starts\n",
        lambda text: text + "ITEM: TIMESTEP\n1\nITEM: ENERGY\n1 2 3\n",
        lambda text: text + "ITEM: TIMESTEP\n1\nITEM: ENERGY",
        lambda text: text + "\0\0\0 0.25\n7 0.5\n",
        lambda text: text + values(0, "1 5"),
        lambda text: text + values(0, "1 5", "2 6")[:-4] + entry("NODE VALUES", 1, ["1 5"]),
        lambda text: "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: ATOMS id x y\n1 0 0\n",
    ],
)
def test_a_file_that_would_lose_more_is_left_as_it_is(dump, text, change):
    path = dump(change(text))
    with pytest.raises(MeshDumpError):
        write(path, [1], append=True)
    assert path.read_text() == change(text)


@pytest.mark.parametrize(
    "content",
    [(SAMPLES / "split2d/full.grid").read_bytes(), b"notes\n", gzip.compress(b"ITEM: TIMESTEP\n")],
)
def test_another_file_is_left_alone(dump, content):
    path = dump(content)
    with pytest.raises(MeshDumpError):
        write(path, [10**6], append=True)
    assert path.read_bytes() == content
