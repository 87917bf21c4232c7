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
    information.Remove(Pipeline.TIME_STEPS())
    information.Remove(Pipeline.TIME_RANGE())
    if times:
        information.Set(Pipeline.TIME_STEPS(), times, len(times))
        information.Set(Pipeline.TIME_RANGE(), [times[0], times[-1]], 2)


def get_requested_time(information: Any) -> float:
    """Return the time that the pipeline asks for. Without one, -inf selects the first step."""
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
    """Return the ranks that read this piece's step together.

    Those are all cooperating ranks if the piece is this rank's share. Any other piece may have been
    asked of this rank only, so it reads alone.
    """
    ranks = get_cooperating_ranks()
    return ranks if (piece.number, piece.of) == (ranks.rank, ranks.size) else ONE_RANK


def make_string_array(texts: Iterable[str]) -> Any:
    """Return a vtkStringArray. The caller must keep it, since ParaView takes no reference."""
    array: Any = vtkStringArray()
    for text in texts:
        array.InsertNextValue(text.encode(errors="surrogateescape"))
    return array
