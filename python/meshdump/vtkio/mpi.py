"""The MPI ranks of a ParaView server, or of pvbatch."""

from __future__ import annotations

import pickle
from typing import Any, TypeVar

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkUnsignedCharArray
from vtkmodules.vtkParallelCore import vtkMultiProcessController

from ..base.arrays import Array
from ..base.ranks import ONE_RANK, Ranks

T = TypeVar("T")


class MpiRanks(Ranks):
    """The ranks of ParaView's controller."""

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self.rank = controller.GetLocalProcessId()
        self.size = controller.GetNumberOfProcesses()
        self._sent: Array = np.empty(0, np.uint8)
        self._received = vtkUnsignedCharArray()

    def exchange(self, mine: T) -> list[T]:
        """Arrays travel beside the pickle, and through memory that is used again and again."""
        # Pickles travel only between the ranks of one job.
        buffers: list[pickle.PickleBuffer] = []
        pickled = pickle.dumps(mine, protocol=5, buffer_callback=buffers.append)
        raw = (b.raw() if memoryview(b).nbytes else b"" for b in buffers)
        parts = [np.frombuffer(part, np.uint8) for part in (pickled, *raw)]
        sizes = np.array([len(parts), *map(len, parts)], np.int64).view(np.uint8)
        total = sum(map(len, [sizes, *parts]))
        self._sent = self._sent if total <= len(self._sent) else np.empty(2 * total, np.uint8)
        np.concatenate([sizes, *parts], out=self._sent[:total])
        self._controller.AllGatherV(numpy_to_vtk(self._sent[:total]), self._received)
        stream = _ByteReader(vtk_to_numpy(self._received))
        values = []
        for rank in range(self.size):
            pickled, *arrays = map(stream.take, stream.numbers(*stream.numbers(1)))
            copies = (array.copy() for array in arrays)
            values.append(mine if rank == self.rank else pickle.loads(pickled, buffers=copies))
        return values


class _ByteReader:
    def __init__(self, data: Array) -> None:
        self._rest = data

    def take(self, count: int) -> Array:
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken

    def numbers(self, count: int) -> list[int]:
        return list(self.take(8 * count).view(np.int64).tolist())


def all_ranks() -> Ranks:
    controller = vtkMultiProcessController.GetGlobalController()
    return (
        MpiRanks(controller) if controller and controller.GetNumberOfProcesses() > 1 else ONE_RANK
    )


def cooperating_ranks() -> Ranks:
    """The ranks whose readers ParaView calls together."""
    return ONE_RANK if is_symmetric() else all_ranks()


def is_symmetric() -> bool:
    """Whether every rank runs the user's script, and so may be doing something of its own."""
    try:
        from paraview.modules.vtkRemotingCore import vtkProcessModule
    except ImportError:
        return True
    return not vtkProcessModule.GetProcessModule() or bool(vtkProcessModule.GetSymmetricMPIMode())


def finalize() -> None:
    if controller := vtkMultiProcessController.GetGlobalController():
        controller.Finalize()
