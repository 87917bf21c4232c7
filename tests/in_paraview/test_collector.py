"""Whenever Python's collector fires, a batch job on several ranks comes to its end."""

import random

import pytest

from support.programs import in_paraview, mpirun
from support.sparta import dump_text

pytestmark = pytest.mark.paraview
SIDE = 60

# The collector fires after a number of allocations that differs from round to round. Each call
# to ParaView starts with a proxy that only a reference cycle keeps.
WITH_GARBAGE = """
    import gc, weakref
    gc.freeze()  # what ParaView has imported would only slow the collections down
    freed = []
    class Cycle:
        def __init__(self):
            self.proxy, self.itself = servermanager.sources.Sphere(), self
            self.proxy.UpdatePipeline()
            weakref.finalize(self, freed.append, 1)
    def with_garbage(call, allocations):
        gc.disable()
        Cycle()
        gc.set_threshold(gc.get_count()[0] + allocations)
        gc.enable()
        call()
    rounds = [*range(1, 12), *range(12, 400, 23)]
    for allocations in rounds:
        path = sys.argv[1 + allocations % 3]
        reader = MeshDumpReader()
        reader.FileNames = path
        with_garbage(reader.SMProxy.UpdatePipelineInformation, allocations)
        total = IntegrateVariables(reader)
        with_garbage(lambda: total.SMProxy.UpdatePipeline(1), allocations)
        with_garbage(lambda: reader.SMProxy.InvokeCommand("Refresh"), allocations)
        with_garbage(lambda: total.SMProxy.UpdatePipeline(0), allocations)
        answer(cell_arrays(total, 0)["v"])
        Delete(total), Delete(reader)
    gc.collect()
    answer(len(freed) == 4 * len(rounds))
"""


@pytest.fixture
def runs(dump):
    """A whole run, one that was killed, and one with a word that is no number."""
    cells = [(n + 1, (n % SIDE + 0.5) / 15, (n // SIDE + 0.5) / 20, 2) for n in range(SIDE**2)]
    rows = random.Random(0).sample(cells, len(cells))
    first, second = (dump_text("id xc yc v", rows, step=step) for step in (0, 1))
    texts = [first + second, first + second[:-100], first + second[:-3] + "x \n"]
    return [dump(text, f"{number}.grid") for number, text in enumerate(texts)]


@pytest.mark.parametrize("ranks", [2, 3])
def test_a_proxy_in_a_cycle_is_freed_between_requests(runs, ranks):
    program = [*mpirun(ranks), "pvbatch"]
    *integrals, all_were_freed = in_paraview(WITH_GARBAGE, *runs, program=program, messages=[])
    assert integrals == [pytest.approx([24])] * 28
    assert all_were_freed


def test_a_deleted_reader_and_its_errors_need_no_collector(runs):
    script = """
        import gc, types
        gc.collect()
        gc.set_debug(gc.DEBUG_SAVEALL)
        for path in [*sys.argv[1:], "missing.grid"]:
            reader = MeshDumpReader(FileNames=path)
            reader.UpdatePipeline(1)
            reader.TrueShapes = int(path == sys.argv[1])
            reader.UpdatePipeline(1)
            Delete(reader)
        gc.collect()
        frames = [each for each in gc.garbage if isinstance(each, types.FrameType)]
        answer([each.f_code.co_name for each in frames if "meshdump" in each.f_code.co_filename])
        answer([repr(each) for each in gc.garbage if "meshdump" in str(type(each))])
    """
    messages = []
    program = [*mpirun(2), "pvbatch"]
    assert in_paraview(script, *runs, program=program, messages=messages) == [[], []]
    assert len(messages) == 4  # three errors, and that no wall is known


def test_long_messages_go_in_portions_and_a_failed_call_is_an_error():
    script = """
        import numpy
        from meshdump.vtkio import mpi
        from vtkmodules.vtkParallelCore import vtkSocketController
        ranks = mpi.get_all_ranks()
        first, second = (ranks.exchange(numpy.full(9, ranks.rank + each)) for each in (0, 10))
        assert [array.tolist() for array in first + second] == [
            [each] * 9 for each in (0, 1, 2, 10, 11, 12)
        ]
        mpi.MOST_BYTES_A_CALL = 100
        values = ranks.exchange(["text", numpy.arange(500.0 * ranks.rank)])
        assert [text for text, _ in values] == ["text"] * 3
        assert [len(array) for _, array in values] == [0, 500, 1000]
        assert all((array == numpy.arange(len(array))).all() for _, array in values)
        def parcel(sender, receiver):
            return [numpy.arange(150 * sender + receiver, dtype=each) for each in ("i2", "f8")]
        receivers = {ranks.rank, 0, 1}
        dealt = ranks.send_to_ranks({each: parcel(ranks.rank, each) for each in receivers})
        assert list(dealt) == ([2] if ranks.rank == 2 else [0, 1, 2])
        for sender, arrays in dealt.items():
            for array, sent in zip(arrays, parcel(sender, ranks.rank)):
                assert (array.dtype, array.tolist()) == (sent.dtype, sent.tolist())
        ranks.exchange(None)  # which rank 0 passes only if all have come this far
        if ranks.rank == 0:
            try:  # VTK refuses collective calls on sockets; this one is not even connected
                mpi.MpiRanks(vtkSocketController()).exchange(1)
            except meshdump.MeshDumpError as error:
                answer(error.cause)
    """
    program = [*mpirun(3), "pvbatch", "--symmetric"]
    assert in_paraview(script, program=program, messages=[]) == ["an MPI call failed on rank 0"]
