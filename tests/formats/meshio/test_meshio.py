import sys
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError, Snapshot
from support.dumps import (
    ALL_FLAGS,
    ALL_NAMES,
    ALL_SHAPES,
    CHANGING,
    CLEAN,
    ODD_NAMES,
    block_of_cubes,
    naming_flags,
    plain,
    read,
)


def content(step):
    return {key: value for key, value in step.items() if key not in ("timestep", "box")}


def from_mesh(mesh):
    return content(plain(Snapshot.from_meshio(mesh)))


def test_there_and_back(dump):
    snapshot = meshdump.open(dump(ALL_SHAPES), **ALL_NAMES)[1]
    mesh = snapshot.to_meshio()
    assert [block.type for block in mesh.cells] == ["triangle", "quad", "tetra", "hexahedron"]
    assert mesh.get_cell_data("element_id", "tetra").tolist() == [3]
    assert plain(Snapshot.from_meshio(mesh)) == plain(snapshot)
    mesh.points += 1
    assert snapshot.points.min() == 0


def test_the_registered_format(dump, tmp_path):
    meshdump.register_meshio()
    meshdump.register_meshio()
    source = dump(ALL_SHAPES)
    meshio.write(tmp_path / "copy.mdump.gz", meshio.read(source))
    assert read(tmp_path / "copy.mdump.gz") == read(source)[:1]
    assert from_mesh(meshio.read(tmp_path / "copy.mdump.gz")) == content(read(source)[0])


def test_an_xdmf_time_series_and_back(dump, convert):
    source = dump(ALL_SHAPES)
    path = convert(source, "run.xdmf", *ALL_FLAGS, "--time-step-size=0.5")
    with meshio.xdmf.TimeSeriesReader(path) as series:
        series.read_points_cells()
        assert [series.read_data(n)[0] for n in range(series.num_steps)] == [0, 2.5]
    convert(path, "run.xmf", status=1)
    assert "run.h5: the output would overwrite an input" in convert.said
    back = read(convert(path, "back.mdump"))
    expected = read(source, **ALL_NAMES)
    for step in expected:
        six = step["cell_data"]["stress"]
        step["cell_data"]["stress"] = [[a, d, f, d, b, e, f, e, c] for a, b, c, d, e, f in six]
    assert list(map(content, back)) == list(map(content, expected))
    assert "the times of the steps are not kept" in convert.said


def test_a_changing_mesh_gives_one_xdmf_file_that_stores_a_lasting_mesh_once(dump, convert):
    path = convert(dump(CHANGING), "run.xdmf")
    assert sorted(file.name for file in path.parent.iterdir()) == ["run.h5", "run.xdmf"]
    for tag, stored in (("Geometry", [0, 0, 2, 2]), ("Topology", [0, 0, 0, 3])):
        keys = [each[0].text for each in ElementTree.parse(path).iter(tag)]
        assert [keys.index(key) for key in keys] == stored


@pytest.mark.parametrize("suffix", ["vtu", "vtk"])
def test_other_formats_go_step_by_step(dump, convert, suffix):
    source = dump(CHANGING)
    folder = convert(source, f"a.b.{suffix}").parent
    for step in read(source):
        assert from_mesh(meshio.read(folder / f"a.b_{step['timestep']:06}.{suffix}")) == content(
            step
        )
    back = convert(folder / f"a.b_*.{suffix}", "back.mdump", "--time-stride=2")
    assert list(map(content, read(back))) == list(map(content, read(source)[::2]))


def test_names_stay_text_in_meshios_vtu(dump, convert):
    path = convert(dump(block_of_cubes(1, 1)), "one.vtu", *naming_flags(ODD_NAMES))
    assert set(ODD_NAMES) < set(meshio.read(path).cell_data)


def test_other_shapes_are_refused_by_name_or_skipped(tmp_path, convert):
    cells = [("polygon", [[0, 1, 2, 1, 0]]), ("line", [[0, 1]]), ("triangle", [[0, 1, 2]])]
    meshio.Mesh(np.eye(3), cells, cell_data={"a": [[0], [1], [2]]}).write(tmp_path / "in.vtu")
    convert(tmp_path / "in.vtu", "run.mdump", status=1)
    assert "no 'polygon' cells" in convert.said
    (step,) = read(convert(tmp_path / "in.vtu", "run.mdump", "--skip-other-cells"))
    assert (step["cells"], step["cell_data"]["a"]) == ([["triangle", [0, 1, 2]]], [2])


def test_a_file_that_meshio_cannot_read(dump, convert):
    convert(dump("<nonsense", "in.vtu"), "run.mdump", status=1)
    assert "meshio cannot read in.vtu" in convert.said


def test_a_missing_package_names_its_extra(dump, convert, monkeypatch):
    for module in ("meshio", "h5py", "vtkmodules"):
        monkeypatch.setitem(sys.modules, module, None)
    for name, extra in (("a.vtu", "meshio"), ("a.xdmf", "meshio"), ("a.vtkhdf", "vtkhdf")):
        convert(dump(CLEAN), name, status=1)
        assert f"meshdump[{extra}]" in convert.said
    with pytest.raises(MeshDumpError, match=r"meshdump\[vtk\]"):
        meshdump.open(dump(CLEAN))[0].to_vtk()
