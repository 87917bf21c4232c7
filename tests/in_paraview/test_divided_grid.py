"""A SPARTA grid that MPI ranks divide gives ParaView's filters the serial results."""

import gzip
import random

import pytest

from support.programs import in_paraview, mpirun
from support.sparta import dump_text, rows_of, tree

pytestmark = pytest.mark.paraview
NAMES = "id xc yc zc vol a"
BOX = (0, 4, 0, 3, 0, 2)
COUNT_WHOLE_READS = """
from meshdump.sparta import step_table
def counted(*arguments, read=step_table.read_columns):
    open("whole_reads", "a").write("x")
    return read(*arguments)
step_table.read_columns = counted
"""
MEASURE = f"""
    ProgrammableSource(Script={COUNT_WHOLE_READS!r}).UpdatePipeline()
    for pattern in sys.argv[1:]:
        reader = MeshDumpReader(FileNames=pattern, PointAverages=1)
        for test in ("", "$id < 30"):
            reader.ElementFilter = test
            for time in times_of(reader):
                sums = fetch(IntegrateVariables(reader), time)
                arrays = sums.GetCellData(), sums.GetPointData()
                answer([each.GetArray("a").GetValue(0) for each in arrays if each.HasArray("a")])
"""


def step_texts(step, files):
    """A refined grid with split cells, which lacks some cells and differs from step to step."""
    chance = random.Random(step)
    cells = tree([(12, 10, 8), (2, 2, 2), (2, 2, 2)], BOX, lambda *_: chance.random() < 0.15)
    cells = chance.sample(cells, len(cells) * 9 // 10)
    cells += chance.sample(cells, 50)
    cells = [{**cell, "vol": chance.choice([0, 1, 2]), "a": chance.random()} for cell in cells]
    return [
        dump_text(NAMES, rows_of([c for c in cells if c["id"] % files == n], NAMES), BOX, step)
        for n in range(files)
    ]


@pytest.mark.parametrize("ranks", [2, 7])
def test_sums_and_messages_are_the_serial_ones(dump, tmp_path, ranks):
    dump("".join(step_texts(step, 1)[0] for step in (0, 10)), "whole.grid")
    for number, text in enumerate(step_texts(20, 9)):
        dump(gzip.compress(text.encode()), f"rank.{number}.gz")
    lines = step_texts(30, 1)[0].splitlines(keepends=True)
    lines[2000] = lines[2000].replace(" ", " x", 1)
    dump("".join(lines), "faulty.grid")
    patterns = ["whole.grid", "rank.*.gz", "faulty.grid"]
    serial_messages, messages = [], []
    serial = in_paraview(MEASURE, *patterns, cwd=tmp_path, messages=serial_messages)
    assert [len(sums) for sums in serial] == [2] * 6 + [0] * 2
    (tmp_path / "whole_reads").unlink()

    program = [*mpirun(ranks), "pvbatch"]
    found = in_paraview(MEASURE, *patterns, cwd=tmp_path, messages=messages, program=program)
    assert found == [pytest.approx(sums) for sums in serial]
    assert not (tmp_path / "whole_reads").exists()
    assert len(messages) == len(serial_messages)
    assert messages and all("faulty.grid:2001: 'x" in message for message in messages)
