"""What the readers reuse from step to step, and that reuse never changes what is shown."""

import gzip
import shutil

import pytest

from support import ROOT
from support.dumps import block_of_cubes
from support.programs import in_paraview, is_paraview_5

pytestmark = pytest.mark.paraview
AIRFOIL = ROOT / "examples/sparta/airfoil/log.sparta"
CAPSULE = ROOT / "examples/sparta/capsule/log.sparta"
SURFACES = """
    import numpy
    from paraview.modules.vtkPVVTKExtensionsFiltersRendering import vtkPVGeometryFilter

    reader = OpenDataFile(sys.argv[1])
    source = reader.GetClientSideObject()

    def make_surface_filter():
        surface_filter = vtkPVGeometryFilter()
        surface_filter.SetUseOutline(0)
        surface_filter.SetInputConnection(source.GetOutputPort(0))
        return surface_filter

    def list_sums(surface_filter, time):
        surface_filter.UpdateTimeStep(time)
        surface, grid = surface_filter.GetOutputDataObject(0), source.GetOutputDataObject(0)
        sums = []
        for drawn, read in (
            (surface.GetPointData(), grid.GetPointData()),
            (surface.GetCellData(), grid.GetCellData()),
        ):
            names = [read.GetArrayName(n) for n in range(read.GetNumberOfArrays())]
            arrays = [drawn.GetArray(name) for name in names if drawn.HasArray(name)]
            sums += [float(numpy.asarray(array).sum()) for array in arrays]
        return sums

    playing = make_surface_filter()
    for time in times_of(reader):
        sums = list_sums(playing, time)
        meshes = source.GetOutputDataObject(0), playing.GetOutputDataObject(0)
        answer([sums, list_sums(make_surface_filter(), time), *(m.GetMeshMTime() for m in meshes)])
"""


@pytest.mark.parametrize("log", [AIRFOIL, CAPSULE, None])
def test_paraview_can_keep_its_surface_while_the_mesh_stays(log, dump):
    steps = in_paraview(SURFACES, log or dump(block_of_cubes(3, steps=3)))
    played, afresh, ages_of_mesh, ages_of_surface = zip(*steps)
    assert played == afresh
    assert played[0] != played[-1]
    assert len(set(ages_of_mesh)) == 1
    if not is_paraview_5():
        assert len(set(ages_of_surface)) == 1


def test_vectors_that_a_filter_shares_outlive_their_step_and_the_reader():
    script = """
        import gc, numpy

        def share_vectors(reader, time):
            reader.UpdatePipeline(time)
            grid, shared = reader.GetClientSideObject().GetOutputDataObject(0), []
            for data in (grid.GetPointData(), grid.GetCellData()):
                for name in ("velocity", "velocity_in_plane"):
                    if data.HasArray(name):
                        shared.append(data.GetArray(name).NewInstance())
                        shared[-1].ShallowCopy(data.GetArray(name))
            return shared

        reader = OpenDataFile(sys.argv[1])
        first, *later = times_of(reader)
        shared = share_vectors(reader, first)
        answer([numpy.asarray(array).tolist() for array in shared])
        for time in later:
            for array in share_vectors(reader, time):
                array.Fill(0)
        answer([numpy.asarray(array).tolist() for array in share_vectors(reader, first)])
        Delete(reader)
        del reader
        gc.collect()
        answer([numpy.asarray(array).tolist() for array in shared])
    """
    at_first, read_again, at_last = in_paraview(script, AIRFOIL)
    assert len(at_first) >= 2
    assert at_first == read_again == at_last


def test_choosing_a_dump_of_a_run_scans_no_file_again(tmp_path):
    folder = shutil.copytree(CAPSULE.parent, tmp_path / "run")
    flow = folder / "flow.grid"
    padding = b"# a comment, which makes the file larger than all else that is read\n" * 100_000
    flow.write_bytes(gzip.compress(flow.read_bytes() + padding, compresslevel=0))
    script = """
        def count_bytes():
            with open("/proc/self/io") as counters:
                return int(counters.readline().split()[1])

        reader = OpenDataFile(sys.argv[1])
        answer(times_of(reader))
        before = count_bytes()
        reader.Simulation = 1
        answer(times_of(reader))
        answer(count_bytes() - before)
    """
    times, times_after, bytes_read = in_paraview(script, folder / "log.sparta")
    assert times == times_after == [0.002, 0.004]
    assert bytes_read < flow.stat().st_size / 2
