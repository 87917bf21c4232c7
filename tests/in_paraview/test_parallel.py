"""The reader on several ranks, and behind a server."""

import random

import pytest

from support import GRAINS, ROOT
from support.dumps import MESH, block_of_cubes, by_id, pieces_by_id, read, values
from support.programs import PACKAGE, in_paraview, mpirun, server
from support.sparta import SAMPLES, dump_text

pytestmark = pytest.mark.paraview
ON_ALL_RANKS = {**PACKAGE, "PV_PLUGIN_PATH": str(ROOT / "xml")}


def on_ranks(ranks, script, *arguments, **options):
    program = [*mpirun(ranks), "pvbatch"]
    return in_paraview(script, *arguments, program=program, load=False, env=ON_ALL_RANKS, **options)


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_client_against_a_server(dump, ranks):
    script = """
        Connect("127.0.0.1", int(sys.argv[1]))
        meshdump.load_plugin()
        reader = OpenDataFile(sys.argv[2])
        reader.ElementValueNames = ["2", "s"]
        ranks = servermanager.ActiveConnection.GetNumberOfDataPartitions()
        answer([ranks, reader.GetClientSideObject() is None])
        own_cells = RemoveGhostInformation(reader)
        answer([pieces_of(own_cells, time) for time in times_of(reader)])
        ReloadFiles(reader)
        answer(fetch(OpenDataFile(sys.argv[3]), 0).GetNumberOfCells())
        Disconnect()
    """
    messages = []
    with server(ranks) as port:
        facts, steps, cells = in_paraview(
            script, port, GRAINS, dump(MESH + values(0, "1 x")), messages=messages
        )
    assert facts == [max(ranks, 1), True]
    assert list(map(pieces_by_id, steps)) == list(map(by_id, read(GRAINS, element_names={2: "s"})))
    assert cells == 0
    assert [":28: 'x' is not a number" in message for message in messages] == [True]


@pytest.mark.parametrize("flags", [[], ["--symmetric"]])
def test_one_call_loads_the_reader_on_every_rank(flags):
    script = """
        reader = OpenDataFile(sys.argv[1])
        cells = cell_arrays(IntegrateVariables(reader), 0)
        if servermanager.vtkProcessModule.GetProcessModule().GetPartitionId() == 0:
            answer(cells["Area"])
    """
    assert in_paraview(script, GRAINS, program=[*mpirun(2), "pvbatch", *flags]) == [[24 * 24]]


def test_loading_the_reader_leaves_the_names_of_the_script_alone():
    script = "answer([max(1, 2), sum([1, 2]), 'sqrt' in globals()])"
    assert in_paraview(script, program=[*mpirun(2), "pvbatch"]) == [[2, 3, False]]


def test_pieces_have_no_seams(dump):
    script = """
        reader = OpenDataFile(sys.argv[1])
        averaged = CellDatatoPointData(reader, PieceInvariant=1)
        arrays = [piece["point_data"] for piece in pieces_of(RemoveGhostInformation(averaged), 10)]
        pairs = [pair for a in arrays for pair in zip(a["node_id"], a["spin"])]
        answer(sorted({(node, round(spin, 9)) for node, spin in pairs if node != 5}))
        answer(cell_arrays(IntegrateVariables(ExtractSurface(reader)), 10)["Area"])
        answer(cell_arrays(IntegrateVariables(averaged), 10)["Volume"])
    """
    path = dump(block_of_cubes(4))
    serial = on_ranks(0, script, path)
    assert serial[1:] == [pytest.approx([96]), pytest.approx([64])]
    averages, area, volume = on_ranks(3, script, path)
    assert averages == serial[0]
    assert len(averages) == 125
    assert [area, volume] == [pytest.approx([96]), pytest.approx([64])]


def test_ranks_share_the_scan(dump, tmp_path):
    for step in range(6):
        dump(MESH * (step == 0) + values(step, "1 1"), f"mesh.{step}")
    script = '''
        ProgrammableSource(Script="""
        import os
        from meshdump.itemfile import catalog
        def logged(path, *rest, scan=catalog.scan_file, os=os):
            with open(path + ".log", "a") as log:
                log.write(str(os.getpid()) + " ")
            return scan(path, *rest)
        catalog.scan_file = logged
        """).UpdatePipeline()
        reader = OpenDataFile(sys.argv[1:])
        reader.ElementValueNames = ["2", "s"]
        answer(len(steps_of(reader)))
    '''
    assert on_ranks(3, script, *sorted(tmp_path.glob("mesh.?"))) == [6]
    scanners = [log.read_text().split() for log in tmp_path.glob("*.log")]
    assert list(map(len, scanners)) == [1] * 6
    assert len({process for (process,) in scanners}) == 3


BYTES_READ = """
    def bytes_read():
        counter = ProgrammableSource(OutputDataSetType="vtkUnstructuredGrid", Script='''
    from vtkmodules.util.numpy_support import numpy_to_vtk
    count = numpy_to_vtk([float(open("/proc/self/io").readline().split()[1])], True)
    count.SetName("bytes")
    self.GetOutput().GetFieldData().AddArray(count)
    ''')
        counter.UpdatePipeline()
        grids = (servermanager.Fetch(counter, rank) for rank in range(4))
        return numpy.array([grid.GetFieldData().GetArray("bytes").GetValue(0) for grid in grids])
"""


def test_each_rank_reads_its_share(dump):
    script = """
    import numpy
    reader = OpenDataFile(sys.argv[1])
    reader.UpdatePipeline(0)
    before = bytes_read(), bytes_read()
    reader.UpdatePipeline(1)
    answer((bytes_read() - before[1]).max())
    answer(cell_arrays(IntegrateVariables(reader), 1)["v"])
    """
    cells = [(n + 1, (n % 500 + 0.5) / 125, (n // 500 + 0.5) * 0.005) for n in range(300_000)]
    text = dump_text(
        "id xc yc v", [(*cell, 2) for cell in random.Random(0).sample(cells, len(cells))]
    )
    path = dump(text + text.replace("\n0\n", "\n1\n", 1), "flow.grid")
    busiest, integral = on_ranks(4, BYTES_READ + script, path)
    assert busiest < 0.35 * len(text)
    assert integral == pytest.approx([24])


def test_a_fault_is_reported_once_as_in_a_serial_run(dump):
    script = """
        reader = OpenDataFile(sys.argv[1])
        for time in times_of(reader):
            reader.UpdatePipeline(time)
            answer(reader.GetDataInformation().GetNumberOfCells() > 0)
    """
    good = block_of_cubes(18, steps=3)
    at = good.rindex("\n39200 ", 0, good.index("TIMESTEP\n20\n"))
    path = dump(good[:at] + "x" + good[at:])
    serial, parallel = [], []
    assert on_ranks(0, script, path, messages=serial) == [True, False, True]
    assert on_ranks(3, script, path, messages=parallel) == [True, False, True]
    assert parallel == serial
    assert ["is not a number" in message for message in serial] == [True]


def test_a_fault_on_one_rank_alone_and_a_piece_asked_for_alone(dump):
    script = '''
        reader = OpenDataFile(sys.argv[1])
        alone = reader.GetClientSideObject()
        alone.UpdateTimeStep(10, 1, 8)
        answer(alone.GetOutputDataObject(0).GetNumberOfCells())
        ProgrammableSource(Script="""
        import os
        from meshdump.itemfile import blocks
        def fail(*arguments):
            raise MemoryError
        if os.environ["OMPI_COMM_WORLD_RANK"] == "2":
            blocks.parse_block = fail
        """).UpdatePipeline()
        reader.UpdatePipeline(0)
        answer(reader.GetDataInformation().GetNumberOfCells())
    '''
    messages = []
    assert on_ranks(3, script, dump(block_of_cubes(18)), messages=messages) == [18**3 // 8, 0]
    assert ["does not fit in memory" in message for message in messages] == [True]


def test_a_geometry_file_that_one_rank_cannot_see():
    script = '''
        ProgrammableSource(Script="""
        import os
        if os.environ["OMPI_COMM_WORLD_RANK"] == "1":
            os.chdir("..")
        """).UpdatePipeline()
        reader = OpenDataFile(sys.argv[1])
        reader.GeometryFiles = "cells.txt"
        reader.UpdatePipeline(0)
        answer(reader.GetDataInformation().GetNumberOfCells())
    '''
    folder, messages = SAMPLES / "circle2d", []
    assert on_ranks(2, script, folder / "idonly.grid", messages=messages, cwd=folder) == [0]
    assert ["no such file" in message for message in messages] == [True]
