"""Walls and particles from the STL and VTK files of a real LIGGGHTS run."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista

import meshdump
from meshdump import MeshDumpError
from meshdump.base.ranks import ONE_RANK
from meshdump.case.kinds import DUMP, CaseKind
from meshdump.dialect.provider import Provider
from meshdump.formats.conversion import ConversionRequest, convert_in_parallel
from meshdump.lammps.local_dialect import LocalDump
from meshdump.lammps.vtk_particles import ParticleSeries
from meshdump.lammps.vtk_series import PlacedFile
from meshdump.lammps.vtk_walls import WallSeries
from meshdump.mesh.piece import Piece
from meshdump.options import Options
from meshdump.selection.snapshots import SnapshotReader
from support.lammps_parts import Clock, describe_compute, fail, index, open_links, run_deck
from support.programs import in_paraview

pytestmark = [pytest.mark.tools, pytest.mark.xdist_group("VTK files of LIGGGHTS")]
STEPS = [0, 50, 100]


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    return run_deck("liggghts", "in.bed", tmp_path_factory.mktemp("bed"))


def list_files(folder, name):
    return {step: str(folder / name.replace("*", str(step))) for step in STEPS}


def open_wall(files, **options):
    return SnapshotReader(WallSeries(index(), files, Clock(), fail), Options(**options))


def make_particles(bed, name, box="pboundingBox_*.vtk"):
    return ParticleSeries(index(), list_files(bed, name), Clock(), fail, list_files(bed, box))


@pytest.mark.parametrize("name", ["wall*.stl", "binary*.stl", "wall*.vtk", "smooth*.vtk"])
def test_a_moving_wall_is_where_its_motion_puts_it(bed, name):
    dialect = pickle.loads(pickle.dumps(open_wall(list_files(bed, name)).dialect))
    reader = SnapshotReader(dialect, Options(real_time=True))
    for number, timestep in enumerate(STEPS):
        step = reader.read_snapshot(number)
        assert step.time == timestep * 1e-5
        assert [(block.type, len(block.data)) for block in step.cells] == [("triangle", 2)]
        np.testing.assert_allclose(step.points[:, 2], 0.1 * step.time, atol=1e-9)


def test_a_wall_has_its_arrays(bed):
    step = open_wall(list_files(bed, "wall*.vtk")).read_snapshot(1)
    assert step.cell_data["v"].tolist() == [[0, 0, 0.1]] * 2
    assert step.cell_data["area"] == pytest.approx([0.038**2 / 2] * 2)
    assert step.cell_data["normal_stress_average"].min() > 0
    smooth = open_wall(list_files(bed, "smooth*.vtk")).read_snapshot(1)
    assert smooth.point_data["v"].tolist() == [[0, 0, 0.1]] * 6


def make_mixed_wall(bed):
    turn = np.array([[0, -2, 0, 1], [2, 0, 0, 0], [0, 0, 2, 3], [0, 0, 0, 1]])
    placed = PlacedFile(str(bed / "floor.stl"), turn)
    return placed, {step: [placed, path] for step, path in list_files(bed, "wall*.vtk").items()}


def test_an_input_mesh_is_placed_at_all_steps_and_joins_a_series(bed):
    placed, mixed = make_mixed_wall(bed)
    reader = open_wall(dict.fromkeys(STEPS, placed))
    first, last = reader.read_snapshot(0), reader.read_snapshot(2)
    assert first.points is last.points
    np.testing.assert_allclose(last.box, [0.922, 0.998, 0.002, 0.078, 3, 3], atol=1e-7)
    step = open_wall(mixed).read_snapshot(2)
    assert step.cell_data["element_type"].tolist() == [1, 1, 2, 2]
    assert np.isnan(step.cell_data["area"]).tolist() == [True, True, False, False]
    assert step.points[step.cells[0].data[:, 0], 2] == pytest.approx([3, 3, 1e-4, 1e-4])


@pytest.mark.parametrize("options", [{}, {"element_filter": "$type > 1"}, {"point_averages": True}])
def test_the_pieces_of_a_wall(bed, options):
    reader = open_wall(make_mixed_wall(bed)[1], **options)
    whole = reader.read_snapshot(1)
    pieces = [reader.read_snapshot(1, Piece(number, 2)) for number in range(2)]
    for name in ("element_id", "area"):
        joined = np.concatenate([piece.cell_data[name] for piece in pieces])
        np.testing.assert_array_equal(joined, whole.cell_data[name])
    corners = np.concatenate([piece.points[piece.cells[0].data] for piece in pieces])
    np.testing.assert_array_equal(corners, whole.points[whole.cells[0].data])
    with_ghosts = open_wall(list_files(bed, "wall*.stl")).read_snapshot(0, Piece(1, 2, 1))
    assert with_ghosts.cell_data["vtkGhostType"].tolist() == [1, 0]


@pytest.mark.parametrize("name", ["p*.vtk", "p*.vtp", "p*.vtu", "b*.vtk", "e*.vtk"])
def test_particles_equal_those_of_the_text_dump(bed, name):
    box = "pboundingBox_*.vtk" if name.endswith("k") else "pboundingBox_*.vtr"
    reader = SnapshotReader(pickle.loads(pickle.dumps(make_particles(bed, name, box))), Options())
    for number, true in enumerate(meshdump.open(bed / "atoms.dump")):
        step = reader.read_snapshot(number)
        np.testing.assert_allclose(step.points, true.points, atol=1e-7)
        np.testing.assert_allclose(step.box, true.box)
        for array in ("node_id", "node_type", "radius"):
            assert step.point_data[array].tolist() == true.point_data[array].tolist()
        assert step.point_data["v"].shape == (len(true.points), 3)
    assert ("element" in "".join(reader.dialect.list_remarks())) == (name in ("p*.vtu", "e*.vtk"))


def test_particles_are_filtered_shared_out_and_unwrapped(bed):
    true = meshdump.open(bed / "atoms.dump")[1]
    images = np.column_stack([true.point_data[name] for name in ("ix", "iy", "iz")])
    assert images.any()
    options = Options(unwrap=True, element_filter="$id > 26 and $radius > 0")
    reader = SnapshotReader(make_particles(bed, "p*.vtp"), options)
    pieces = [reader.read_snapshot(1, Piece(number, 3)).points for number in range(3)]
    assert list(map(len, pieces)) == [2, 2, 2]
    expected = (true.points + 0.04 * images)[26:]
    np.testing.assert_allclose(np.concatenate(pieces), expected, atol=1e-7)


def test_links_find_their_ends_among_such_particles(bed):
    columns = describe_compute("pairs", a=6, id1=1, id2=1)
    step = open_links(bed / "pairs.*.dump", columns, make_particles(bed, "p*.vtk")).read_snapshot(1)
    np.testing.assert_allclose(step.cell_data["length"], np.full(80, 0.01), atol=1e-4)


@pytest.mark.parametrize(
    "name", ["wall*.stl", "binary*.stl", "wall*.vtk", "smooth*.vtk", "p*.vtk", "b*.vtk", "p*.vtp"]
)
def test_a_file_that_is_cut_anywhere_is_an_error_of_its_step(bed, tmp_path, capfd, name):
    files = list_files(bed, name)
    whole = (bed / name.replace("*", "50")).read_bytes()
    cut = tmp_path / name.replace("*", "50")
    files[50] = str(cut)
    kind = ParticleSeries if name[:2] in ("p*", "b*") else WallSeries
    line_ends = [at + 1 for at, byte in enumerate(whole.rstrip()) if byte == ord("\n")]
    for size in sorted({*range(0, len(whole) - 25, len(whole) // 20), *line_ends}):
        cut.write_bytes(whole[:size])
        reader = SnapshotReader(kind(index(), files, Clock(), fail), Options())
        with pytest.raises(MeshDumpError, match=r"cut short|is empty") as error:
            print("not refused:", whole[:size][-80:], reader.read_snapshot(1))
        assert error.value.path == str(cut)
    assert len(reader.read_snapshot(2).points)
    assert capfd.readouterr().err == ""


def test_a_parallel_index_file_is_refused(bed):
    with pytest.raises(MeshDumpError, match=r"'\.pvtp' cannot be shown"):
        make_particles(bed, "r*.pvtp")


class BedProvider(Provider):
    """The parts of the bed's run, at the steps whose files are there."""

    recognises = staticmethod(lambda path: False)

    def list_files(self):
        return {"links": [f"{self.paths[0]}/pairs.*.dump"]}

    def make_dialect(self, part, catalog, report, ranks):
        particles = self.make_stand_in("particles", index(), {}, report)
        columns = describe_compute("pairs", a=6, id1=1, id2=1, periodic=1, force=3)
        return LocalDump(catalog, report, particles, lambda *_: columns)

    def make_stand_in(self, part, catalog, dumped, report):
        folder = Path(self.paths[0])
        steps = [step for step in STEPS if (folder / f"binary{step}.stl").exists()]
        if part == "wall":
            placed, _ = make_mixed_wall(folder)
            files = {step: [placed, f"{folder}/binary{step}.stl"] for step in steps}
            return WallSeries(catalog, files, Clock(), report)
        return make_particles(folder, "b*.vtk") if part == "particles" else None


class BedKind(CaseKind):
    def load_provider(self):
        return BedProvider


def test_a_conversion_resumes_and_notices_other_data(bed, tmp_path):
    folder = shutil.copytree(bed, tmp_path / "bed")
    kind = BedKind(*DUMP._replace(parts=("particles", "links", "wall")))
    options = Options(names_from_log=True)
    output = tmp_path / "out" / "run.pvd"

    def convert():
        request = ConversionRequest([str(folder)], str(output), options, kind, resume=True)
        convert_in_parallel(request, fail, lambda *_: None, ONE_RANK)
        return {path.name: path.stat().st_mtime_ns for path in output.parent.rglob("*.vtu")}

    (folder / "binary100.stl").unlink()
    first = convert()
    shutil.copy(bed / "binary100.stl", folder)
    second = convert()
    assert (len(first), len(second)) == (8, 9)
    assert first.items() <= second.items()
    wall = pyvista.read(next(output.parent.rglob("run_wall*100.pvtu")))
    assert wall.bounds[4:] == pytest.approx((1e-4, 3))
    shutil.copy(bed / "binary100.stl", folder / "binary50.stl")
    with pytest.raises(MeshDumpError, match="the data differ in the files of timestep 50"):
        convert()


def test_a_missing_file(bed, tmp_path):
    path = shutil.copy(bed / "floor.stl", tmp_path)
    reader = open_wall({0: path})
    (tmp_path / "floor.stl").unlink()
    for work in (lambda: reader.read_snapshot(0), lambda: open_wall({0: path})):
        with pytest.raises(MeshDumpError, match=r"floor\.stl: cannot read the file"):
            work()


@pytest.mark.paraview
def test_the_readers_of_paraview_stay_silent_and_speak_again(bed, tmp_path):
    text = (bed / "wall50.vtk").read_text()
    (tmp_path / "cut.vtk").write_text(text[: text.rindex("0 0 0.1 0 0 0.1")])
    script = """
        from meshdump.lammps.vtk_files import read_particles, read_surface
        from vtkmodules.vtkIOGeometry import vtkSTLReader
        answer([len(read_surface(path).cells[0].data) for path in sys.argv[2:5]])
        answer([len(read_particles(path).points) for path in sys.argv[5:]])
        try:
            read_surface(sys.argv[1])
        except meshdump.MeshDumpError as error:
            answer("cut short" in error.cause)
        vtkSTLReader().Update()
    """
    names = "wall50.stl binary50.stl wall50.vtk p0.vtk p0.vtp p50.vtk p50.vtp p50.vtu".split()
    said = []
    found = in_paraview(script, tmp_path / "cut.vtk", *(bed / n for n in names), messages=said)
    assert found == [[2, 2, 2], [0, 0, 32, 32, 32], True]
    assert said and all("STL" in line or "Executive" in line for line in said)
