"""The reader on several ranks, and behind a server."""

import socket
import subprocess
from contextlib import contextmanager

import pytest

from support import GRAINS, ROOT
from support.dumps import MESH, block_of_cubes, by_id, pieces_by_id, read, values
from support.programs import PACKAGE, environment, in_paraview, mpirun

pytestmark = pytest.mark.paraview
ON_ALL_RANKS = {**PACKAGE, "PV_PLUGIN_PATH": str(ROOT / "xml")}


def on_ranks(ranks, script, *arguments, **options):
    program = [*mpirun(ranks), "pvbatch"]
    return in_paraview(script, *arguments, program=program, load=False, env=ON_ALL_RANKS, **options)


@contextmanager
def server(ranks):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [
        *map(str, mpirun(ranks)),
        "pvserver",
        f"--server-port={port}",
        "--hostname=127.0.0.1",
    ]
    with subprocess.Popen(
        command,
        env=environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert any("Accepting" in line for line in process.stdout)
            yield port
        finally:
            process.terminate()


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
        from meshdump.index import catalog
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
