"""Every shape goes in and out of each format with its nodes in VTK's order."""

from pathlib import Path

import numpy as np
import pytest
import pyvista
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader

import meshdump
from meshdump.cli.main import main
from support.dumps import by_id, pieces_by_id, plain, problems_in, read
from support.internals import piece_of
from support.plain_grid import cells_of
from support.programs import in_paraview, mpirun, run

pytestmark = [pytest.mark.tools, pytest.mark.xdist_group("all shapes")]
ORDERS = {
    "linear": (1, 0, "line triangle quad tetra hexahedron wedge pyramid"),
    "complete": (2, 0, "line3 triangle6 quad9 tetra10 hexahedron27 wedge18"),
    "incomplete": (2, 1, "line3 triangle6 quad8 tetra10 hexahedron20 wedge15 pyramid13"),
}


@pytest.fixture(scope="module", params=ORDERS)
def curved(request, tmp_path_factory):
    """A dump of Gmsh's mesh, with the files that Gmsh wrote beside it."""
    order, is_incomplete, shapes = ORDERS[request.param]
    name = tmp_path_factory.mktemp("curved") / request.param
    run("/usr/bin/python3", Path(__file__).with_name("mesh_curved.py"), name, order, is_incomplete)
    assert main(["convert", f"{name}.msh", "-o", f"{name}_bare.mdump"]) == 0
    (bare,) = meshdump.open(f"{name}_bare.mdump")
    assert {block.type for block in bare.cells} == {"vertex", *shapes.split()}
    x, y, z = bare.points.T
    numbers = np.arange(sum(len(block.data) for block in bare.cells))
    arrays = {"field": x * x + 2 * y * z + z * z}, {"number": numbers}
    with meshdump.Writer(f"{name}.mdump") as writer:
        writer.write(meshdump.Snapshot(0, bare.points, bare.cells, *arrays))
    return name.with_suffix(".mdump")


def places_of_cells(points, cells):
    places = np.round(points, 6) + 0.0
    return sorted((shape, places[nodes].tolist()) for shape, nodes in cells)


def places_in(path):
    (step,) = read(path)
    return places_of_cells(step["points"], step["cells"])


def test_against_gmshs_own_vtk_file(curved):
    """Gmsh 4.8 writes the 13 nodes of a pyramid under the type of a linear one."""
    reader = vtkUnstructuredGridReader()
    reader.SetFileName(str(curved.with_suffix(".vtk")))
    reader.Update()
    grid = pyvista.wrap(reader.GetOutput())

    def comparable(cells):
        """Gmsh winds linear wedges as it does itself; test_in_paraview has their volumes."""
        is_pyramid = curved.stem == "incomplete"
        return [
            (shape, sorted(places) if shape == "wedge" else places)
            for shape, places in cells
            if not (is_pyramid and shape.startswith("pyramid"))
        ]

    theirs = places_of_cells(grid.points, cells_of(grid))
    assert sorted(comparable(places_in(curved))) == sorted(comparable(theirs))


def test_each_node_lies_where_vtk_expects_it(curved):
    """In a cell that is hardly bent, near the affine image of its parametric coordinates."""
    grid = meshdump.open(curved)[0].to_vtk()
    for cell in map(grid.GetCell, range(grid.GetNumberOfCells())):
        if cell.IsLinear():
            continue
        places = pyvista.convert_array(cell.GetPoints().GetData())
        edges = map(cell.GetEdge, range(cell.GetNumberOfEdges()))
        for first, last, middle in (pyvista.convert_array(e.GetPoints().GetData()) for e in edges):
            assert np.linalg.norm(first + last - 2 * middle) < 0.1 * np.linalg.norm(last - first)
        if cell.GetNumberOfPoints() in (9, 18, 27):
            parametric = np.reshape(cell.GetParametricCoords(), (-1, 3))
            design = np.column_stack([parametric, np.ones(len(places))])
            fitted = design @ np.linalg.lstsq(design, places, rcond=None)[0]
            assert np.abs(fitted - places).max() < 0.06


@pytest.mark.parametrize("suffix", [".mdump", ".msh", ".vtu", ".vtk"])
def test_there_and_back(curved, convert, suffix):
    back = convert(convert(curved, "there" + suffix), "back.mdump")
    assert places_in(back) == places_in(curved)


def test_meshio_and_back(curved):
    (step,) = meshdump.open(curved)
    assert plain(meshdump.Snapshot.from_meshio(step.to_meshio())) == plain(step)


def test_a_format_that_lacks_a_shape_names_it(curved, convert):
    convert(curved, "run.pos", status=curved.stem == "incomplete")
    assert ("cannot hold 'quad8'" in convert.said) == (curved.stem == "incomplete")
    lacking = {"linear": [".stl"], "complete": [".xdmf", ".med"], "incomplete": [".med"]}
    for suffix in lacking[curved.stem]:
        assert not convert(curved, "run" + suffix, status=1).exists()
        assert "hexahedron" in convert.said


def test_skipping_keeps_the_four_shapes_of_pizza(curved, convert):
    is_linear = curved.stem == "linear"
    path = convert(
        curved.with_suffix(".msh"), "a.mdump", "--skip-other-cells", status=not is_linear
    )
    if is_linear:
        assert {shape for shape, _ in places_in(path)} == {
            "triangle",
            "quad",
            "tetra",
            "hexahedron",
        }


def test_check_and_the_summary_find_a_mirrored_mesh(curved, tmp_path, capsys):
    assert problems_in([curved]) == []
    (step,) = meshdump.open(curved)
    with meshdump.Writer(tmp_path / "mirrored.mdump") as writer:
        writer.write(meshdump.Snapshot(0, step.points * [1, 1, -1], step.cells))
    assert main(["check", str(tmp_path / "mirrored.mdump")]) == 1
    lines = capsys.readouterr().out.splitlines()
    solids = [block for block in step.cells if block.type[:3] in ("tet", "hex", "wed", "pyr")]
    count = sum(len(block.data) for block in solids)
    assert lines[10:] == [
        f"and {count - 10} more of the kind: element _ is inverted at timestep _",
        f"1 step(s) read, {count} problem(s)",
    ]
    main(["info", str(tmp_path / "mirrored.mdump")])
    summary = capsys.readouterr().out
    for shape, cells in solids:
        assert f"{len(cells)} of {len(cells)} {shape} cells are inverted" in summary


def test_pieces_have_the_serial_averages(curved):
    steps = meshdump.open(curved, point_averages=True)
    pieces = [plain(piece_of(steps, 0, number, 3)) for number in range(3)]
    _, _, points, _ = pieces_by_id(
        [{**each, "point_data": {"node_id": each["point_data"]["node_id"]}} for each in pieces]
    )
    assert points.keys() == by_id(plain(steps[0]))[2].keys()
    for piece in pieces:
        rows = np.array(piece["point_data"]["node_id"]) - 1
        assert np.allclose(piece["point_data"]["number"], steps[0].point_data["number"][rows])


@pytest.mark.paraview
def test_in_paraview(curved, convert):
    """Within a quadratic cell a quadratic field is right, where a linear one is off by 0.02."""
    script = """
        import numpy as np
        from vtkmodules.util.numpy_support import vtk_to_numpy
        from vtkmodules.vtkCommonCore import reference
        from support.plain_grid import cells_of
        for path in sys.argv[1:]:
            reader = Xdmf3ReaderS(FileName=[path]) if path.endswith("xdmf") else OpenDataFile(path)
            grid, errors = fetch(reader, 0), []
            field = vtk_to_numpy(grid.GetPointData().GetArray("field"))
            for cell in map(grid.GetCell, range(grid.GetNumberOfCells())):
                place, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
                cell.EvaluateLocation(reference(0), (0.3, 0.2, 0.25), place, weights)
                nodes = [cell.GetPointId(node) for node in range(len(weights))]
                x, y, z = place
                errors.append(abs(field[nodes] @ weights - (x * x + 2 * y * z + z * z)))
            volumes = cell_arrays(CellSize(reader), 0)["Volume"]
            answer([cells_of(grid), float(np.mean(errors)), min(volumes), sum(volumes)])
    """
    suffixes = (".pvd", ".vtu") if curved.stem == "complete" else (".pvd", ".vtu", ".xdmf")
    exports = [convert(curved, "run" + suffix) for suffix in suffixes]
    for cells, error, least, volume in in_paraview(script, curved, *exports):
        assert cells == read(curved)[0]["cells"]
        assert (error < 0.002) == (curved.stem != "linear")
        if curved.stem == "linear":  # ParaView's volumes of some quadratic cells are wrong
            assert (least, volume) == (0, pytest.approx(0.4 * (2.5 + 4 + 5.5), rel=0.01))


@pytest.mark.paraview
def test_on_two_ranks_with_ghosts(curved):
    script = """
        pieces = pieces_of(CellDatatoPointData(OpenDataFile(sys.argv[1])), 0)
        answer([each["point_data"] for each in pieces])
    """
    (pieces,) = in_paraview(script, curved, program=(*mpirun(2), "pvbatch"))
    whole = meshdump.open(curved)[0].point_data
    assert {node for each in pieces for node in each["node_id"]} == set(whole["node_id"])
    for each in pieces:
        assert each["field"] == whole["field"][np.array(each["node_id"]) - 1].tolist()
