"""What only ParaView can ask for in public: pieces, frames and ranks. Here they take a moment.

Tests reach the inside of the reader through this file, so that only it changes when that moves.
"""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

from meshdump import Dump, MeshDumpError
from meshdump.base.ranks import Ranks
from meshdump.case.case import Case
from meshdump.case.kinds import DUMP
from meshdump.itemfile.paths import list_paths
from meshdump.mesh.piece import Piece
from meshdump.options import Options


def piece_of(dump, index, number, count, ghost_levels=0):
    return dump._part.reader.read_snapshot(index, Piece(number, count, ghost_levels))


def frame_of(dump, index, number=0, count=1, ghost_levels=0):
    """With the global ids and roles that ParaView gets."""
    return dump._part.reader.read_frame(index, Piece(number, count, ghost_levels))


def fill_grid(dump, index, grid):
    """Fill a VTK grid as the reader does, and return the arrays that it was filled from."""
    # These need VTK, which most users of this file do not.
    from meshdump.vtkio.attributes import allocate_in_vtk
    from meshdump.vtkio.grid import GridBuilder

    frame = dump._part.reader.read_frame(index, allocate=allocate_in_vtk)
    arrays = frame.snapshot.point_data | frame.snapshot.cell_data
    GridBuilder().fill(grid, frame)
    return arrays


def open_without_jumps(files, **options):
    return Dump(*Case(DUMP, list_paths(files), Options(**options), exact=True).parts)


def jumps_in(dump):
    return sum(
        len(scan.scanner.jumped) for scan in dump._part.reader.dialect.catalog.scans.values()
    )


def frames_on_ranks(
    count, files, are_together, ghost_levels=1, forgetful_rank=None, filters=None, **options
):
    """By rank: each step's frame or error, and what was said. With filters, each comes in turn.

    The forgetful rank loses its cache before each step, as when a filter has written to its grid.
    """

    def on_rank(ranks):
        said, frames = [], []
        case = Case(DUMP, list_paths(files), Options(), lambda each: said.append(str(each)), ranks)
        (part,) = case.parts
        piece = Piece(ranks.rank, count, ghost_levels if count > 1 else 0)
        for changes in [{"element_filter": each} for each in filters or ()] or [{}]:
            case.set_options(Options(**options | changes), ranks)
            for index in range(len(part.reader.steps)):
                if ranks.rank == forgetful_rank:
                    part.reader.dialect.cache.clear()

                def read(reader, source, index=index):
                    return reader.read_frame(index, piece, source if are_together else None)

                try:
                    frames.append(part.read(read, ranks))
                    said += frames[-1].findings
                except MeshDumpError as error:
                    frames.append(str(error))
        return frames, said

    return on_thread_ranks(count, on_rank)


def exactly(results):
    """Those of frames_on_ranks, in a form that can be compared."""

    def of_frame(frame):
        if isinstance(frame, str):
            return frame
        step = frame.snapshot
        arrays = [step.box, step.points, *(block.data for block in step.cells)]
        arrays += [*step.point_data.values(), *step.cell_data.values()]
        names = [*(block.type for block in step.cells), *step.point_data, *step.cell_data]
        return frame.roles, names, [array.tobytes() for array in arrays]

    return [(list(map(of_frame, steps)), said) for steps, said in results]


class ThreadRanks(Ranks):
    """Ranks as threads of one process."""

    def __init__(self, rank, messages, barrier):
        self.rank, self.size = rank, len(messages)
        self._messages, self._barrier = messages, barrier

    def exchange(self, mine):
        self._messages[self.rank] = pickle.dumps(mine)
        self._barrier.wait()
        values = list(map(pickle.loads, self._messages))
        self._barrier.wait()
        return values


def on_thread_ranks(count, work):
    """A rank that is left waiting breaks the barrier, and so fails the test."""
    messages, barrier = [b""] * count, threading.Barrier(count, timeout=20)
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, (ThreadRanks(n, messages, barrier) for n in range(count))))
