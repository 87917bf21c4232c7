"""What VTK's pipeline asks of a reader, and what a reader tells it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..base.ranks import ONE_RANK, Ranks
from ..mesh.piece import Piece
from .mpi import get_cooperating_ranks


def announce_times_and_pieces(information: Any, times: Sequence[float]) -> None:
    """Tell the pipeline the times of an output, and that it can be read in pieces."""
    information.Set(vtkAlgorithm.CAN_HANDLE_PIECE_REQUEST(), 1)
    # Times from an earlier request must not stay if there are none now.
    information.Remove(Pipeline.TIME_STEPS())
    information.Remove(Pipeline.TIME_RANGE())
    if times:
        information.Set(Pipeline.TIME_STEPS(), times, len(times))
        time_range = [times[0], times[-1]]
        information.Set(Pipeline.TIME_RANGE(), time_range, len(time_range))


def get_requested_time(information: Any) -> float:
    """Return the time that the pipeline asks for, or else -inf, which selects the first step."""
    if not information.Has(Pipeline.UPDATE_TIME_STEP()):
        return -math.inf
    return float(information.Get(Pipeline.UPDATE_TIME_STEP()))


def get_requested_piece(information: Any) -> Piece:
    """Return the piece that the pipeline asks for. A whole mesh has no ghost levels."""
    pieces = max(information.Get(Pipeline.UPDATE_NUMBER_OF_PIECES()), 1)
    ghost_levels = information.Get(Pipeline.UPDATE_NUMBER_OF_GHOST_LEVELS()) if pieces > 1 else 0
    number = max(information.Get(Pipeline.UPDATE_PIECE_NUMBER()), 0)
    return Piece(number, pieces, ghost_levels)


def choose_reading_ranks(piece: Piece) -> Ranks:
    """Return the MPI ranks that read this piece's step together.

    If rank r of n is asked for piece r of n, every rank is being asked for its share, and all read
    together. Any other piece may have been asked of this rank only, so this rank reads alone.
    """
    ranks = get_cooperating_ranks()
    return ranks if (piece.number, piece.of) == (ranks.rank, ranks.size) else ONE_RANK


def make_string_array(texts: Iterable[str]) -> Any:
    """Return a vtkStringArray. The caller must keep it, since ParaView takes no reference."""
    array: Any = vtkStringArray()
    for text in texts:
        array.InsertNextValue(text.encode(errors="surrogateescape"))
    return array
