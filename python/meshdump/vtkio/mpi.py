"""Send values between the MPI ranks of a ParaView server, or of pvbatch.

A value travels as a list of "parts", which are byte arrays: its pickle, and then the memory of each
numpy array in it. A part that is too large for one MPI call is sent in several "portions".
"""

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

# This limit is for all ranks together. Before version 4, MPI counts the bytes of a call in 31 bits.
MOST_BYTES_A_CALL = 1 << 30
_MAX_BYTES_PER_SEND = 1 << 21  # kept small, as the receiver needs a buffer of this size
_TAG = 19_733  # any message tag that ParaView does not use
_INTEGER_BYTES = 8  # sizes and counts travel as int64


class MpiRanks(Ranks):
    """The ranks of ParaView's controller, which send each other pickled values."""

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self.rank = controller.GetLocalProcessId()
        self.size = controller.GetNumberOfProcesses()
        self._received = vtkUnsignedCharArray()  # the receive buffer, which every call overwrites
        self._has_failed = False  # whether any MPI call has failed on this rank

    def exchange(self, mine: T) -> list[T]:
        """Send this rank's value to all ranks, and return every rank's value, in rank order."""
        messages = self._gather(_pack(mine))
        return [
            mine if rank == self.rank else _unpack(message) for rank, message in enumerate(messages)
        ]

    def send_to_ranks(self, by_receiver: dict[int, T]) -> dict[int, T]:
        """Send each value to the rank that is its key, and return what was received, by sender.

        The controller has no all-to-all, so the ranks meet in pairs: in turn k, rank r pairs with
        rank (k - r) modulo the size. The lower rank of a pair sends first, which avoids a deadlock.

        `by_receiver` is emptied, so that each value can be freed once it is sent.
        """
        received: dict[int, T] = {}
        if self.rank in by_receiver:
            received[self.rank] = by_receiver.pop(self.rank)
        outgoing: dict[int, list[ByteArray]] = {}

        def pickle_outgoing() -> dict[int, int]:
            """Move the values into `outgoing`, and return the number of parts for each receiver."""
            for rank in list(by_receiver):
                outgoing[rank] = _pickle_to_parts(by_receiver.pop(rank))
            return {rank: len(parts) for rank, parts in outgoing.items()}

        counts_by_sender = self.run_on_all(pickle_outgoing)
        incoming = {}
        for turn in range(self.size):
            partner = (turn - self.rank) % self.size
            if self.rank < partner and partner in outgoing:
                self._send(outgoing.pop(partner), partner)
            if count := counts_by_sender[partner].get(self.rank):
                incoming[partner] = self._receive(count, partner)
            if partner in outgoing:  # the higher rank of the pair sends after it has received
                self._send(outgoing.pop(partner), partner)
        received.update((sender, _unpickle_parts(parts)) for sender, parts in incoming.items())
        return dict(sorted(received.items()))

    def _send(self, parts: list[ByteArray], receiver: int) -> None:
        """Send the sizes of all parts, and then each part from its own memory."""
        for part in [_encode_integers(list(map(len, parts))), *parts]:
            for portion in _split_into_portions(part):
                self._require_success(self._controller.Send(numpy_to_vtk(portion), receiver, _TAG))

    def _receive(self, count: int, sender: int) -> list[ByteArray]:
        """Receive the `count` parts that the sender has passed to `_send`."""
        sizes = self._receive_part(_INTEGER_BYTES * count, sender).view(np.int64)
        return [self._receive_part(size, sender) for size in sizes.tolist()]

    def _receive_part(self, size: int, sender: int) -> ByteArray:
        """Receive `size` bytes, portion by portion, into a new array."""
        part = np.empty(size, np.uint8)
        for portion in _split_into_portions(part):
            status = self._controller.Receive(self._received, sender, _TAG)
            self._require_success(status and self._received.GetNumberOfValues() == len(portion))
            portion[:] = vtk_to_numpy(self._received)
        return part

    def _gather(self, message: ByteArray) -> list[ByteArray]:
        """Return every rank's message. The arrays are valid until the next MPI call."""
        own_size = _encode_integers([len(message)])
        sizes = self._all_gather(own_size, _INTEGER_BYTES * self.size).view(np.int64).tolist()
        if sum(sizes) > MOST_BYTES_A_CALL:
            return self._gather_in_portions(message, sizes)
        received = _ByteReader(self._all_gather(message, sum(sizes)))
        return list(map(received.take, sizes))

    def _gather_in_portions(self, own_message: ByteArray, sizes: list[int]) -> list[ByteArray]:
        """Return every rank's message, gathered in several calls because of their total size.

        `sizes` gives the length of each rank's message in bytes.
        """
        messages = [np.empty(size, np.uint8) for size in sizes]
        portion_bytes = max(MOST_BYTES_A_CALL // self.size, 1)
        for start in range(0, max(sizes), portion_bytes):
            targets = [buffer[start : start + portion_bytes] for buffer in messages]
            expected = sum(map(len, targets))
            received = _ByteReader(
                self._all_gather(own_message[start : start + portion_bytes], expected)
            )
            for target in targets:
                target[:] = received.take(len(target))
        return messages

    def _all_gather(self, message: ByteArray, expected_bytes: int) -> ByteArray:
        """Return all ranks' bytes end to end. The array is valid until the next MPI call."""
        self._require_success(not self._has_failed)
        status = self._controller.AllGatherV(numpy_to_vtk(message), self._received)
        self._require_success(status and self._received.GetNumberOfValues() == expected_bytes)
        received: ByteArray = vtk_to_numpy(self._received)
        return received

    def _require_success(self, has_worked: bool) -> None:
        """Raise unless an MPI call has worked.

        After a failure the ranks are out of step, so later gathers are made to fail too.
        """
        if not has_worked:
            self._has_failed = True
            raise MeshDumpError(
                f"an MPI call failed on rank {self.rank}",
                "See what MPI has printed, and run the job again.",
            )


def _split_into_portions(message: ByteArray) -> list[ByteArray]:
    """Return views of the message that are each small enough for one send."""
    size = min(_MAX_BYTES_PER_SEND, MOST_BYTES_A_CALL)
    return [message[start : start + size] for start in range(0, len(message), size)]


def _pickle_to_parts(value: object) -> list[ByteArray]:
    """Return the value's pickle, followed by the memory of each array in it.

    The arrays are out-of-band buffers of pickle protocol 5, and so are not copied.
    """
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    # An empty array is sent as no bytes, without asking for a flat view of its memory.
    arrays = [buffer.raw() if memoryview(buffer).nbytes else b"" for buffer in buffers]
    return [np.frombuffer(part, np.uint8) for part in (pickled, *arrays)]


def _unpickle_parts(parts: list[ByteArray]) -> Any:
    """Undo `_pickle_to_parts`. The pickles are trusted, as they come from ranks of this job."""
    pickled, *arrays = (part.data for part in parts)
    return pickle.loads(pickled, buffers=arrays)


def _pack(value: object) -> ByteArray:
    """Pickle a value into one message: the number of parts, their sizes, and the parts."""
    parts = _pickle_to_parts(value)
    return np.concatenate([_encode_integers([len(parts), *map(len, parts)]), *parts])


def _unpack(message: ByteArray) -> Any:
    """Undo `_pack`. The result shares no memory with the message."""
    reader = _ByteReader(message)
    (count,) = reader.take_integers(1)
    # Each part is copied, which also aligns its memory for the array that will use it.
    aligned = [reader.take(size).copy() for size in reader.take_integers(count)]
    return _unpickle_parts(aligned)


def _encode_integers(numbers: list[int]) -> ByteArray:
    return np.array(numbers, np.int64).view(np.uint8)


class _ByteReader:
    """A cursor that takes consecutive slices from an array of bytes."""

    def __init__(self, data: ByteArray) -> None:
        self._rest = data

    def take(self, count: int) -> ByteArray:
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken

    def take_integers(self, count: int) -> list[int]:
        return list(self.take(_INTEGER_BYTES * count).view(np.int64).tolist())


def get_all_ranks() -> Ranks:
    """Return the ranks of this job, which are just this process unless it runs under MPI."""
    controller = vtkMultiProcessController.GetGlobalController()
    if controller and controller.GetNumberOfProcesses() > 1:
        return MpiRanks(controller)
    return ONE_RANK


def get_cooperating_ranks() -> Ranks:
    """Return the ranks whose readers ParaView calls together.

    In symmetric mode each rank runs its own script, so a rank can rely only on itself.
    """
    return ONE_RANK if is_symmetric() else get_all_ranks()


def is_symmetric() -> bool:
    """Tell whether every rank runs the user's script, and so may be doing something of its own."""
    try:
        from paraview.modules.vtkRemotingCore import vtkProcessModule
    except ImportError:
        return True  # without ParaView, nothing makes the ranks act together
    return not vtkProcessModule.GetProcessModule() or bool(vtkProcessModule.GetSymmetricMPIMode())


def finalize() -> None:
    """Shut MPI down, for a process that exits without ParaView's own clean-up."""
    if controller := vtkMultiProcessController.GetGlobalController():
        controller.Finalize()
