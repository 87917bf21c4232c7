"""The MPI ranks of a ParaView server, or of pvbatch."""

from __future__ import annotations

import pickle
from typing import Any, TypeVar

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkUnsignedCharArray
from vtkmodules.vtkParallelCore import vtkMultiProcessController

from ..base.arrays import ByteArray
from ..base.errors import MeshDumpError
from ..base.ranks import ONE_RANK, Ranks

T = TypeVar("T")

# For all ranks together. Before version 4, MPI counts the bytes of a call in 31 bits.
MOST_BYTES_A_CALL = 1 << 30
_BYTES_A_SEND = 1 << 21  # the receiver holds one more copy of this many
_TAG = 19_733  # any that ParaView does not use


class MpiRanks(Ranks):
    """The ranks of ParaView's controller."""

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self.rank = controller.GetLocalProcessId()
        self.size = controller.GetNumberOfProcesses()
        self._received = vtkUnsignedCharArray()
        self._has_failed = False

    def exchange(self, mine: T) -> list[T]:
        messages = self._gather(_packed(mine))
        return [
            mine if rank == self.rank else _unpacked(message)
            for rank, message in enumerate(messages)
        ]

    def deal(self, by_receiver: dict[int, T]) -> dict[int, T]:
        """The controller has no all-to-all. In turn k, rank r pairs with rank k - r."""
        received = {self.rank: by_receiver.pop(self.rank)} if self.rank in by_receiver else {}
        outgoing: dict[int, list[ByteArray]] = {}

        def pack() -> dict[int, int]:
            outgoing.update((rank, _as_parts(by_receiver.pop(rank))) for rank in list(by_receiver))
            return {rank: len(parts) for rank, parts in outgoing.items()}

        counts_by_sender = self.run_on_all(pack)
        incoming = {}
        for turn in range(self.size):
            partner = (turn - self.rank) % self.size
            if self.rank < partner and partner in outgoing:
                self._send(outgoing.pop(partner), partner)
            if count := counts_by_sender[partner].get(self.rank):
                incoming[partner] = self._receive(count, partner)
            if partner in outgoing:
                self._send(outgoing.pop(partner), partner)
        received.update((sender, _from_parts(parts)) for sender, parts in incoming.items())
        return dict(sorted(received.items()))

    def _send(self, parts: list[ByteArray], receiver: int) -> None:
        """Each part goes from its own memory, after the sizes of all."""
        for part in [_as_bytes(list(map(len, parts))), *parts]:
            for portion in _portions(part):
                self._require(self._controller.Send(numpy_to_vtk(portion), receiver, _TAG))

    def _receive(self, count: int, sender: int) -> list[ByteArray]:
        sizes = self._receive_part(8 * count, sender).view(np.int64)
        return [self._receive_part(size, sender) for size in sizes.tolist()]

    def _receive_part(self, size: int, sender: int) -> ByteArray:
        part = np.empty(size, np.uint8)
        for portion in _portions(part):
            status = self._controller.Receive(self._received, sender, _TAG)
            self._require(status and self._received.GetNumberOfValues() == len(portion))
            portion[:] = vtk_to_numpy(self._received)
        return part

    def _gather(self, message: ByteArray) -> list[ByteArray]:
        """Every rank's message, valid until the next call."""
        sizes = self._all_gather(_as_bytes([len(message)]), 8 * self.size).view(np.int64).tolist()
        if sum(sizes) > MOST_BYTES_A_CALL:
            return self._gather_in_portions(message, sizes)
        received = _ByteReader(self._all_gather(message, sum(sizes)))
        return list(map(received.take, sizes))

    def _gather_in_portions(self, message: ByteArray, sizes: list[int]) -> list[ByteArray]:
        messages = [np.empty(size, np.uint8) for size in sizes]
        portion = max(MOST_BYTES_A_CALL // self.size, 1)
        for start in range(0, max(sizes), portion):
            targets = [each[start : start + portion] for each in messages]
            expected = sum(map(len, targets))
            received = _ByteReader(self._all_gather(message[start : start + portion], expected))
            for target in targets:
                target[:] = received.take(len(target))
        return messages

    def _all_gather(self, mine: ByteArray, expected_bytes: int) -> ByteArray:
        """The result is valid until the next call."""
        self._require(not self._has_failed)
        status = self._controller.AllGatherV(numpy_to_vtk(mine), self._received)
        self._require(status and self._received.GetNumberOfValues() == expected_bytes)
        received: ByteArray = vtk_to_numpy(self._received)
        return received

    def _require(self, has_worked: bool) -> None:
        """After a failure the ranks are out of step, so no further call is made."""
        if not has_worked:
            self._has_failed = True
            raise MeshDumpError(
                f"an MPI call failed on rank {self.rank}",
                "See what MPI has printed, and run the job again.",
            )


def _portions(message: ByteArray) -> list[ByteArray]:
    size = min(_BYTES_A_SEND, MOST_BYTES_A_CALL)
    return [message[start : start + size] for start in range(0, len(message), size)]


def _as_parts(value: object) -> list[ByteArray]:
    """A pickle, and then the memory of each array in it, which is not copied."""
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    arrays = [buffer.raw() if memoryview(buffer).nbytes else b"" for buffer in buffers]
    return [np.frombuffer(part, np.uint8) for part in (pickled, *arrays)]


def _from_parts(parts: list[ByteArray]) -> Any:
    """Pickles travel only between the ranks of one job."""
    pickled, *arrays = (part.data for part in parts)
    return pickle.loads(pickled, buffers=arrays)


def _packed(value: object) -> ByteArray:
    """The number of parts, their sizes, and the parts."""
    parts = _as_parts(value)
    return np.concatenate([_as_bytes([len(parts), *map(len, parts)]), *parts])


def _unpacked(message: ByteArray) -> Any:
    """The result shares no memory with the message."""
    reader = _ByteReader(message)
    (count,) = reader.numbers(1)
    aligned = [reader.take(size).copy() for size in reader.numbers(count)]
    return _from_parts(aligned)


def _as_bytes(numbers: list[int]) -> ByteArray:
    return np.array(numbers, np.int64).view(np.uint8)


class _ByteReader:
    def __init__(self, data: ByteArray) -> None:
        self._rest = data

    def take(self, count: int) -> ByteArray:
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
