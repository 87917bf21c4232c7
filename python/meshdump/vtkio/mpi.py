"""The MPI ranks of a ParaView server, or of pvbatch."""

from __future__ import annotations

import pickle
from typing import Any, TypeVar

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkUnsignedCharArray
from vtkmodules.vtkParallelCore import vtkMultiProcessController

from ..base.ranks import ONE_RANK, Ranks

T = TypeVar("T")
_LENGTH_BYTES = 8


class MpiRanks(Ranks):
    """The ranks of ParaView's controller."""

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self.rank = controller.GetLocalProcessId()
        self.size = controller.GetNumberOfProcesses()

    def exchange(self, mine: T) -> list[T]:
        # Pickles travel only between the ranks of one job.
        message = pickle.dumps(mine)
        framed = len(message).to_bytes(_LENGTH_BYTES, "little") + message
        received = vtkUnsignedCharArray()
        self._controller.AllGatherV(numpy_to_vtk(np.frombuffer(framed, np.uint8)), received)
        rest = memoryview(vtk_to_numpy(received))
        values = []
        for _ in range(self.size):
            end = _LENGTH_BYTES + int.from_bytes(rest[:_LENGTH_BYTES], "little")
            values.append(pickle.loads(rest[_LENGTH_BYTES:end]))
            rest = rest[end:]
        return values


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
