import errno

import pytest

from meshdump.formats import conversion
from meshdump.options import Options
from support.dumps import CHANGING, CLEAN, read
from support.grids import read_pvd
from support.programs import meshdump


@pytest.mark.parametrize("flags", [[], ["--resume"]])
@pytest.mark.parametrize("over_earlier", [False, True])
def test_a_conversion_is_refused_while_another_writes_its_output(
    dump, convert, tmp_path, over_earlier, flags
):
    source, other_source = dump(CLEAN), dump(CHANGING, "other.mdump")
    path = convert(other_source, "run.pvd") if over_earlier else tmp_path / "out" / "run.pvd"
    refusals = []

    def before_each_step(done, steps):
        refusals.append(meshdump("convert", other_source, "-o", path, *flags, status=1).stderr)
        convert(other_source, "beside.pvd")

    request = conversion.ConversionRequest([str(source)], str(path), Options())
    conversion.convert(request, pytest.fail, before_each_step)
    assert [f"{path}: another conversion is writing" in said for said in refusals] == [True] * 3
    assert read_pvd(path) == read(source)
    assert read_pvd(path.with_name("beside.pvd")) == read(other_source)
    assert sorted(p.name for p in path.parent.iterdir()) == ["beside.pvd", "run.pvd", "vtk_data"]


@pytest.mark.posix
def test_a_file_system_with_no_locks_is_written_all_the_same(dump, convert, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", refuse)
    source = dump(CLEAN)
    path = convert(source, "run.pvd")
    assert read_pvd(path) == read(source)
    assert sorted(p.name for p in path.parent.iterdir()) == ["run.pvd", "vtk_data"]


def test_an_input_with_the_name_of_the_lock_is_kept(dump):
    source = dump(CLEAN, ".run.lock")
    done = meshdump("convert", source, "-o", source.with_name("run.pvd"), status=1)
    assert "would overwrite an input" in done.stderr
    assert source.read_text() == CLEAN
