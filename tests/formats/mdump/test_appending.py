"""A solver that is restarted goes on in its dump."""

import gzip

import pytest

import meshdump
from meshdump import MeshDumpError, Snapshot, Writer
from support.dumps import plain, read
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


@pytest.mark.parametrize("name", ["run.mdump", "run.mdump.gz", "run.mdump.xz"])
def test_a_whole_file_takes_only_later_steps(tmp_path, name):
    path = write(write(tmp_path / name, [0, 1], append=True), [2], append=True)
    before = path.read_bytes()
    with pytest.raises(MeshDumpError, match="timestep 2 does not come after 2"):
        write(path, [2], append=True)
    assert path.read_bytes() == before
    assert read(path, real_time=True) == read(write(tmp_path / "clean", [0, 1, 2]))


@pytest.mark.parametrize("name", ["run.mdump", "run.mdump.gz"])
@pytest.mark.thousands_of_files
def test_every_cut_of_the_last_step_is_mended(tmp_path, name):
    start = write(tmp_path / name, [0]).stat().st_size
    whole = write(tmp_path / name, [0, 1]).read_bytes()
    expected = read(write(tmp_path / "clean", [0, 1, 2]))
    for size in range(start + 1, len(whole)):
        text = whole[:size]
        if (
            text.endswith(b"\n")
            and whole[size:].startswith(b"ITEM: TIMESTEP")
            and size > start + 20
        ):
            continue  # between two entries, where nothing shows the cut
        for later in ([1, 2], [2]):
            (tmp_path / name).write_bytes(text)
            steps = meshdump.open(write(tmp_path / name, later, append=True), real_time=True)
            found = [plain(each) for each in steps if each.timestep in (0, *later)]
            assert found == [each for each in expected if each["timestep"] in (0, *later)], size


@pytest.mark.parametrize(
    "content",
    [(SAMPLES / "split2d/full.grid").read_bytes(), b"notes\n", gzip.compress(b"ITEM: TIMESTEP\n")],
)
def test_another_file_is_left_alone(dump, content):
    path = dump(content)
    with pytest.raises(MeshDumpError):
        write(path, [10**6], append=True)
    assert path.read_bytes() == content
