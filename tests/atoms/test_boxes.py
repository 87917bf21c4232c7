"""The true cell of an atom dump: on snapshots, in the field data, and as edges."""

import json

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.atoms.atom_headers import read_periodic_cell
from meshdump.atoms.box_edges import BoxEdges
from meshdump.mesh.piece import Piece
from meshdump.options import Options
from meshdump.selection.snapshots import SnapshotReader
from support.dumps import MESH
from support.programs import in_paraview

# The words and the lines of BOX BOUNDS, and the origin and the edges that they stand for.
ORTHOGONAL = "pp ff fs\n1 5\n0 2\n-1 2", [1, 0, -1], [[4, 0, 0], [0, 2, 0], [0, 0, 3]]
TRICLINIC = (
    "xy xz yz ff pp pp\n0.5 6 1\n-0.25 2 -0.5\n-1 2 -0.25",
    [1, 0, -1],
    [[4, 0, 0], [1, 2, 0], [-0.5, -0.25, 3]],
)
GENERAL = (
    "abc origin pp pp ff\n2 2 0 10\n-4 4 0 20\n1 0 3 30",
    [10, 20, 30],
    [[2, 2, 0], [-4, 4, 0], [1, 0, 3]],
)
each_box = pytest.mark.parametrize(
    ("box", "origin", "edges"),
    [ORTHOGONAL, TRICLINIC, GENERAL],
    ids=["orthogonal", "triclinic", "general"],
)


def step(box, timestep=0, rows=("1 2 1 0",), names="id x y z"):
    bounds = f"ITEM: BOX BOUNDS {box}\n" if box else ""
    return (
        f"ITEM: TIME\n{timestep / 4}\nITEM: TIMESTEP\n{timestep}\n"
        f"ITEM: NUMBER OF ATOMS\n{len(rows)}\n{bounds}ITEM: ATOMS {names}\n"
    ) + "".join(row + "\n" for row in rows)


def open_edges(path, **options):
    return SnapshotReader(BoxEdges(meshdump.open(path)._part.reader.dialect), Options(**options))


@each_box
def test_a_snapshot_has_the_true_cell(dump, box, origin, edges):
    for snapshot in meshdump.open(dump(step(box, rows=()) + step(box, 10))):
        assert (snapshot.box_origin.tolist(), snapshot.box_vectors.tolist()) == (origin, edges)
        assert not snapshot.box_vectors.flags.writeable


def test_with_no_box_the_cell_is_the_box_of_the_atoms(dump):
    (snapshot,) = meshdump.open(dump(step("", rows=["1 1 2 3", "2 2 4 7"])))
    assert snapshot.box_origin.tolist() == [1, 2, 3]
    assert snapshot.box_vectors.tolist() == np.diag([1, 2, 4]).tolist()


def test_a_mesh_has_no_cell(dump):
    snapshot = meshdump.open(dump(MESH))[0]
    assert snapshot.box_origin is None and snapshot.box_vectors is None


@pytest.mark.parametrize(
    ("box", "is_periodic"),
    [
        (ORTHOGONAL[0], (True, False, False)),
        (TRICLINIC[0], (False, True, True)),
        (GENERAL[0], (True, True, False)),
        ("\n0 1\n0 1\n0 1", (True, True, True)),
    ],
)
def test_periodic_sides(dump, box, is_periodic):
    (entry,) = meshdump.open(dump(step(box)))._part.reader.dialect.catalog.entries
    assert read_periodic_cell(entry).is_periodic == is_periodic


@pytest.mark.paraview
def test_field_data_of_the_reader_of_to_vtk_and_of_a_pvd(dump, convert):
    boxes = [ORTHOGONAL, TRICLINIC, GENERAL]
    path = dump("".join(step(box, number) for number, (box, _, _) in enumerate(boxes)))
    script = """
        import sys
        import meshdump
        from vtkmodules.util.numpy_support import vtk_to_numpy

        sources = MeshDumpReader(FileNames=[sys.argv[1]]), PVDReader(FileName=sys.argv[2])
        for time, snapshot in enumerate(meshdump.open(sys.argv[1])):
            for grid in (snapshot.to_vtk(), *(fetch(source, time) for source in sources)):
                arrays = map(grid.GetFieldData().GetArray, ("box_origin", "box_vectors"))
                answer([vtk_to_numpy(array).tolist() for array in arrays])
    """
    expected = [[origin, edges] for _, origin, edges in boxes for _ in range(3)]
    assert in_paraview(script, path, convert(path, "atoms.pvd")) == expected


def test_resuming_redoes_steps_that_were_written_without_the_cell(dump, convert):
    path = dump(step(TRICLINIC[0]))
    folder = convert(path, "atoms.pvd").parent
    (piece,) = folder.rglob("*.vtu")
    blanked = b" " * piece.stat().st_size
    piece.write_bytes(blanked)
    convert(path, "atoms.pvd", "--resume")
    assert piece.read_bytes() == blanked

    (journal,) = (file for file in piece.parent.iterdir() if "vtu" not in file.suffix)
    header, record = map(json.loads, journal.read_text().splitlines())
    del header["options"]["file_order"]
    record["arrays"].remove("box vectors")
    journal.write_text(f"{json.dumps(header)}\n{json.dumps(record)}\n")
    convert(path, "atoms.pvd", "--resume")
    assert b"box_vectors" in piece.read_bytes()


@each_box
def test_the_twelve_edges(dump, box, origin, edges):
    snapshot = open_edges(dump(step(box))).read_snapshot(0)
    ((shape, lines),) = snapshot.cells
    starts, ends = snapshot.points[lines].transpose(1, 0, 2)
    assert shape == "line" and len({tuple(line) for line in lines}) == 12
    assert (ends - starts).tolist() == np.repeat(edges, 4, axis=0).tolist()
    assert snapshot.cell_data["element_type"].tolist() == [1] * 4 + [2] * 4 + [3] * 4
    assert snapshot.points[0].tolist() == snapshot.box_origin.tolist() == origin
    assert snapshot.points.min(axis=0).tolist() == snapshot.box[::2].tolist()
    assert snapshot.points.max(axis=0).tolist() == snapshot.box[1::2].tolist()


def test_the_edges_have_the_steps_and_times_of_the_dump_and_need_no_rows(dump):
    path = dump(step(ORTHOGONAL[0], 2, ["1 2 oops 0"]) + step("", 4) + step(GENERAL[0], 6))
    with pytest.raises(MeshDumpError, match="not a number"):
        meshdump.open(path)[0]
    reader = open_edges(path, real_time=True)
    assert (reader.steps.timesteps, reader.steps.times) == ([2, 4, 6], [0.5, 1, 1.5])
    assert [len(reader.read_snapshot(index).points) for index in range(3)] == [8, 0, 8]
    counts = [reader.dialect.count_nodes_and_cells(timestep, None) for timestep in (2, 4)]
    assert counts == [(8, {"line": 12}), (0, {})]


def test_only_the_first_piece_has_edges(dump):
    reader = open_edges(dump(step(TRICLINIC[0])))
    first, second = (reader.read_frame(0, Piece(number, 2, 1)).snapshot for number in (0, 1))
    assert (len(first.points), len(second.points), second.cells) == (8, 0, [])
    assert list(first.point_data) == list(second.point_data)
    assert list(first.cell_data) == list(second.cell_data)
    assert second.box_vectors.tolist() == TRICLINIC[2]


@pytest.mark.paraview
def test_an_empty_first_step_has_all_arrays(dump):
    names = "id type x y z vx vy vz radius element " + " ".join(f"c_s[{n}]" for n in range(1, 7))
    row = "1 1 2 1 0 0 0 -1 0.5 Ar 1 2 3 4 5 6"
    path = dump(step(ORTHOGONAL[0], 0, (), names) + step(ORTHOGONAL[0], 10, [row], names))
    script = """
        import sys

        reader = MeshDumpReader(FileNames=[sys.argv[1]])
        for time in (0, 10):
            reader.UpdatePipeline(time)
            data = reader.GetClientSideObject().GetOutputDataObject(0).GetPointData()
            arrays = [data.GetArray(number) for number in range(data.GetNumberOfArrays())]
            answer({array.GetName(): array.GetNumberOfComponents() for array in arrays})
            answer([data.GetScalars().GetName(), data.GetVectors().GetName()])
    """
    empty, roles_of_empty, filled, roles = in_paraview(script, path)
    assert empty == filled and roles_of_empty == roles
    assert [empty[name] for name in ("radius", "v_xyz", "c_s", "c_s_tensor")] == [1, 3, 6, 6]
