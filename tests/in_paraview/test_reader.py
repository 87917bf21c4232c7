import gzip
import re
from xml.etree import ElementTree

import pytest

from support import GRAINS, ROOT
from support.dumps import ALL_NAMES, ALL_SHAPES, CHANGING, CLEAN, MESH, entry, read, values
from support.programs import PACKAGE, in_paraview

pytestmark = pytest.mark.paraview


def test_known_answers_of_pizzas_example(samples):
    script = """
        reader = OpenDataFile(sys.argv[1])
        reader.ElementValueNames = ["2", "spin"]
        answer(steps_of(reader))
    """
    (steps,) = in_paraview(script, samples / "mesh.grain")
    assert [step["timestep"] for step in steps] == list(range(0, 201, 10))
    assert {(len(step["points"]), len(step["cells"])) for step in steps} == {(121, 200)}
    assert [sum(steps[n]["cell_data"]["spin"]) for n in (0, 10, 20)] == [2134, 1638, 948]


def test_the_reader_gives_what_the_library_gives(dump):
    shapes, changing = dump(ALL_SHAPES), dump(gzip.compress(CHANGING.encode()), "é [1].gz")
    script = """
        reader = MeshDumpReader(
            FileNames=[sys.argv[1]],
            NodeValueNames=["2", "heat", "3-11", "strain", "", ""],
            ElementValueNames=["2-4", "v", "5-10", "stress"],
        )
        answer(steps_of(reader))
        sizes = cell_arrays(CellSize(reader), 0)
        answer([sizes["Area"], sizes["Volume"]])
        reader = MeshDumpReader(FileNames=[sys.argv[2]])
        answer(steps_of(reader))
        reader.TimeFilter, reader.TimeStride, reader.TimeStepSize = "$t > 0", 2, 0.5
        reader.ElementFilter, reader.MissingValues = "$type == 1", "Hold"
        answer(steps_of(reader))
        ids = [cell_arrays(reader, time)["element_id"] for time in (-1, 14.9, 15, 99)]
        answer([times_of(reader), ids])
    """
    first, sizes, second, selected, times = in_paraview(script, shapes, changing.parent / "é*")
    assert first == read(shapes, **ALL_NAMES)
    assert sizes == [[0.5, 1, 0, 0], pytest.approx([0, 0, 1 / 6, 1])]
    assert second == read(changing)
    assert selected == read(
        changing,
        time_filter="$t > 0",
        time_stride=2,
        element_filter="$type == 1",
        missing_values="hold",
    )
    assert times == [[5, 15], [[1], [1], [7], [7]]]


def test_the_xml_loads_alone():
    script = """
        LoadPlugin(sys.argv[1], ns=globals())
        answer(len(times_of(MeshDumpReader(FileNames=sys.argv[2]))))
    """
    assert in_paraview(
        script, ROOT / "xml/MeshDumpReader.xml", GRAINS, load=False, env=PACKAGE
    ) == [11]


def test_the_python_plugin_needs_no_help_where_paraview_can_load_any(tmp_path):
    script = """
        try:
            import paraview.detail.pythonalgorithm
        except ImportError as error:
            answer(str(error))
        else:
            LoadPlugin(sys.argv[1], ns=globals())
            answer(len(times_of(MeshDumpReader(FileNames=sys.argv[2]))))
    """
    (found,) = in_paraview(
        script, ROOT / "plugin/MeshDumpReader.py", GRAINS, load=False, cwd=tmp_path
    )
    if "getargspec" in str(found):
        pytest.skip("this ParaView loads no .py plugin; scripts/compatibility uses one that does")
    assert found == 11


def test_every_property_has_help():
    proxy = ElementTree.parse(ROOT / "xml/MeshDumpReader.xml").find(".//SourceProxy")
    internal = "Info$|^(Has|Found|Rejected|Dialect|Needs|Offers|ColumnsOf|Cleaned|WordsOf)"
    shown = [p for p in proxy if p.get("name") and not re.search(internal, p.get("name"))]
    assert len(shown) == 23
    assert all(len(p.findtext("Documentation")) > 20 for p in shown)


def test_check_boxes_follow_names():
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1])
        def show():
            reader.UpdatePipelineInformation()
            answer([reader.CellArrays.Available, list(cell_arrays(reader, 0))[2:]])
        show()
        reader.CellArrays = []
        show()
        reader.ElementValueNames = ["3", "walls"]
        show()
        reader.PointArrays = []
        answer(list(point_arrays(reader, 0)))
    """
    assert in_paraview(script, GRAINS) == [
        [["spin", "energy"], ["spin", "energy"]],
        [["spin", "energy"], []],
        [["spin", "walls"], ["walls"]],
        ["node_id", "node_type"],
    ]


def test_file_open_goes_by_name_and_then_by_content(dump, tmp_path):
    names = [
        "a.mdump",
        "a.balance",
        "mesh.1",
        "mesh.grain",
        "tmp.grain",
        "tmp.mdump.100",
        "a_2.mdump",
    ]
    ours = [dump(CLEAN, name) for name in names] + [dump("", "empty.mdump")]
    ours += [dump(gzip.compress(CLEAN.encode()), name) for name in ("a.mdump.gz", "mesh.2.gz")]
    atoms = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n0\n"
    ours += [dump(atoms, name) for name in ("a.lammpstrj", "dump100.liggghts", "dump.melt")]
    hits = dump(atoms.replace("ATOMS", "TALLIES"), "dump.hits")
    script = """
        SaveData(sys.argv[1], AppendDatasets(Sphere()), DataMode="Ascii")
        answer(OpenDataFile(sys.argv[1]).GetXMLName())
        factory = servermanager.vtkSMProxyManager.GetProxyManager().GetReaderFactory()
        for path in sys.argv[1:]:
            found = factory.GetReaders(path, servermanager.ActiveConnection.Session)
            answer("MeshDumpReader" in map(found.GetString, range(found.GetLength())))
    """
    found = in_paraview(script, tmp_path / "mesh.vtu", hits, dump("", "mesh.x"), *ours)
    assert found == ["XMLUnstructuredGridReader", False, False, False] + [True] * len(ours)


def test_a_fault_is_one_message_and_an_empty_picture(dump):
    path = dump(MESH + values(1, "1 1,5") + values(2, "1 1") + "ITEM: TIMESTEP\n3\n")
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1])
        answer([fetch(reader, time).GetNumberOfCells() for time in (0, 1, 2)])
        reader.ElementFilter = "__import__('os').abort()"
        answer(times_of(reader))
        answer(fetch(reader, 0).GetNumberOfCells())
        reader.ElementFilter = ""
        answer(fetch(reader, 0).GetNumberOfCells())
        answer(fetch(MeshDumpReader(FileNames=sys.argv[1] + "x"), 0).GetNumberOfCells())
    """
    messages = []
    assert in_paraview(script, path, messages=messages) == [[2, 0, 2], [0, 1, 2], 0, 2, 0]
    expected = [f"{path}:35: an entry is cut", f"{path}:28: '1,5'", "not allowed", "no such file"]
    assert len(messages) == len(expected)
    assert all(part in message for part, message in zip(expected, messages))


def test_reload_files_takes_in_new_steps_and_replaced_files(dump):
    script = """
        from pathlib import Path
        path, more = Path(sys.argv[1]), Path(sys.argv[2]).read_text()
        reader = MeshDumpReader(FileNames=str(path))
        start = path.read_text()
        answer(times_of(reader))
        with path.open("a") as file:
            file.write(more)
        ReloadFiles(reader)
        answer([times_of(reader), cell_arrays(reader, 7)["element_col2"]])
        path.write_text(start + more.replace("1 4", "1 5.5"))
        answer(fetch(reader, 0).GetNumberOfCells())
        ReloadFiles(reader)
        answer(cell_arrays(reader, 7)["element_col2"])
    """
    messages = []
    found = in_paraview(
        script, dump(MESH), dump(values(7, "1 4", "2 3"), "more"), messages=messages
    )
    assert found == [[0], [[0, 7], [4, 3]], 0, [5.5, 3]]
    assert ["was replaced" in message for message in messages] == [True]


def test_a_static_mesh_is_the_same_objects_and_renaming_parses_nothing():
    script = """
        import numpy
        from meshdump.itemfile import reading
        reader = MeshDumpReader(FileNames=sys.argv[1])
        algorithm = reader.GetClientSideObject()
        def objects(time):
            reader.UpdatePipeline(time)
            grid = algorithm.GetOutputDataObject(0)
            return grid.GetPoints(), grid.GetCells()
        first, second = objects(0), objects(4)
        answer([a is b for a, b in zip(first, second)])
        snapshot = algorithm._case.parts[0].reader.read_snapshot(1)
        views = first[0].GetData(), first[1].GetConnectivityArray()
        sources = snapshot.points, snapshot.cells[0].data
        answer([numpy.shares_memory(numpy.asarray(v), s) for v, s in zip(views, sources)])
        reading.read_entry_blocks = None
        reader.ElementValueNames = ["2-3", "pair"]
        answer([objects(4)[0] is first[0], list(cell_arrays(reader, 4))[2:]])
    """
    assert in_paraview(script, GRAINS) == [[True, True], [True, True], [True, ["pair", "pair_xyz"]]]


def test_steps_of_a_static_mesh_share_their_ids_and_types_but_not_their_values():
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1], ElementValueNames=["2", "grain"])
        def arrays(time):
            reader.UpdatePipeline(time)
            grid = reader.GetClientSideObject().GetOutputDataObject(0)
            points, cells = grid.GetPointData(), grid.GetCellData()
            return {
                "node ids": points.GetArray("node_id"),
                "global node ids": points.GetGlobalIds(),
                "element types": cells.GetArray("element_type"),
                "values": cells.GetArray("grain"),
            }
        first, second = arrays(0), arrays(4)
        answer({name: first[name] is second[name] for name in first if first[name] is not None})
    """
    assert in_paraview(script, GRAINS) == [
        {"node ids": True, "global node ids": True, "element types": True, "values": False}
    ]


def test_a_filter_that_writes_to_its_input_does_not_spoil_later_steps():
    script = """
        import numpy
        reader = MeshDumpReader(FileNames=sys.argv[1], MissingValues="Hold")
        def corners(grid):
            return numpy.asarray(grid.GetCells().GetConnectivityArray()).reshape(-1, 3)
        def points(grid):
            return numpy.asarray(grid.GetPoints().GetData())
        for spoil in (
            lambda grid: numpy.negative(points(grid), out=points(grid)),
            lambda grid: numpy.copyto(points(grid)[:9], points(grid)[:9, ::-1].copy()),
            lambda grid: numpy.copyto(corners(grid)[:1], corners(grid)[:1, ::-1].copy()),
            lambda grid: grid.GetPoints().InsertNextPoint(1, 2, 3),
            lambda grid: numpy.asarray(grid.GetCellData().GetArray("element_id")).fill(0),
            lambda grid: grid.GetCellData().GetArray("element_id").SetName("element_type"),
            lambda grid: grid.GetPointData().GetArray("node_id").InsertNextValue(1),
            lambda grid: grid.GetPointData().GetArray("node_type").Initialize(),
        ):
            reader.UpdatePipeline(4)
            spoil(reader.GetClientSideObject().GetOutputDataObject(0))
            answer(plain_grid(fetch(reader, 0)))
    """
    assert in_paraview(script, GRAINS) == read(GRAINS)[:1] * 8


def test_a_grid_outlives_the_reader_and_its_cache(dump):
    script = """
        import gc, numpy
        reader = MeshDumpReader(FileNames=sys.argv[1])
        reader.UpdatePipeline(0)
        grid = reader.GetClientSideObject().GetOutputDataObject(0)
        kept = grid.NewInstance()
        kept.ShallowCopy(grid)
        steps_of(reader)
        Delete(reader)
        del reader, grid
        gc.collect()
        litter = [numpy.full(size, -1) for size in range(1, 30) for _ in range(50)]
        answer(plain_grid(kept))
    """
    path = dump(CHANGING)
    assert in_paraview(script, path) == read(path)[:1]


def test_progress_is_reported(dump):
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1])
        seen = []
        algorithm = reader.GetClientSideObject()
        algorithm.AddObserver("ProgressEvent", lambda *_: seen.append(algorithm.GetProgress()))
        reader.UpdatePipeline(0)
        answer(seen)
    """
    (seen,) = in_paraview(
        script, dump(entry("NODES", 0, [(n, 1, n, n, n) for n in range(120_000)]))
    )
    assert seen == sorted(seen)
    assert len({fraction for fraction in seen if 0 < fraction < 1}) >= 2


def test_vtkhdf_output_opens(dump, convert):
    script = """
        version = servermanager.vtkSMProxyManager
        if (version.GetVersionMajor(), version.GetVersionMinor()) >= (5, 12):
            answer(steps_of(OpenDataFile(sys.argv[1])))
    """
    found = in_paraview(script, convert(dump(CHANGING), "run.vtkhdf"), load=False)
    if not found:
        pytest.skip("ParaView reads temporal VTKHDF from 5.12; scripts/compatibility uses 5.13")
    assert found == [read(dump(CHANGING))]
