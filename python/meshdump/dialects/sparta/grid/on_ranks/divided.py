"""Read a step of a grid on many ranks, none of which holds all of it.

Every decision here rests on values that the ranks have exchanged, so all take the same path.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .....base.arrays import FloatArray, IntArray, frozen, identical, repeated_one, repeats_in
from .....base.cache import Cache, Slot
from .....base.errors import MeshDumpError
from .....base.ranks import Parted, Ranks
from .....index.entry import Parts
from .....mesh.global_ids import copy_numbers_of, wrapping_keeps_apart
from .....mesh.mesh import ELEMENT_ARRAYS, Mesh
from .....mesh.piece import Piece
from .....tables.reading import read_box
from .....text.storage import Storage
from ....interface import ChoosesCells, StepRequest
from ...geometry import mesh_of
from ..boxes import lower_corners, piece_of_grid, taken
from ..cell_ids import has_cell_in_cell
from ..placing import Placement, findings_on
from ..routing import GridRows, Neighbourhood, grid_rows, neighbourhood, owned_rows
from ..shares import Place, placed_share


class BuiltPiece(NamedTuple):
    """A rank's mesh, and what is known of the whole grid."""

    mesh: Mesh
    rows: IntArray | None  # of the neighbourhood, that the mesh has
    findings: list[str]
    is_doubtful: bool
    misfit_of_log: MeshDumpError | None


class _Routed(NamedTuple):
    near: Neighbourhood
    placement: Placement  # without any cells


class DividedGrid:
    """Keeps a rank's rows until the step changes, and its mesh until their cells do."""

    def __init__(self, storage: Storage, cache: Cache) -> None:
        self._storage = storage
        self._routed: Slot[_Routed] = cache.slot()
        self._built: Slot[BuiltPiece] = cache.slot()

    def read(
        self, request: StepRequest, parts: Parts, place: Place, ranks: Ranks
    ) -> tuple[BuiltPiece, list[FloatArray]]:
        """A mesh with the values of its cells. Raises Parted if the whole grid is needed."""
        piece = request.piece
        key = parts, request.options, piece
        if not all(ranks.exchange(self._routed.holds(key))):
            self._routed.clear()
        near, placement = self._routed.get(key, partial(self._route, parts, place, piece, ranks))
        if request.chooses_cells:
            near = _balanced(near, request.chooses_cells, parts, piece, ranks)
        box = frozen(read_box(parts[0]))
        cells = _SameCells(near, placement, box, piece)
        if not all(ranks.exchange(self._built.holds(cells))):
            self._built.clear()
        built = self._built.get(cells, partial(_build, near, placement, box, piece, ranks))
        try:
            return built, near.rows.values.keep_only(built.rows)
        except BaseException:
            self._routed.clear()  # some of its columns are gone
            raise

    def _route(self, parts: Parts, place: Place, piece: Piece, ranks: Ranks) -> _Routed:
        placement, values, is_own = placed_share(self._storage, parts, place, ranks)
        placed = placement.placed
        own = owned_rows(GridRows(placed.ids, placed.boxes, values), is_own, None, ranks)
        none = np.zeros(0, np.int64)
        placed = placed._replace(ids=none, boxes=taken(placed.boxes, none))
        placement = placement._replace(placed=placed)
        del values, is_own
        return _Routed(neighbourhood(own, parts[0].layout, piece, ranks), placement)


class _SameCells:
    """A key that holds all that a piece's mesh is made of."""

    def __init__(
        self, near: Neighbourhood, placement: Placement, box: FloatArray, piece: Piece
    ) -> None:
        faces = [array for axis in near.rows.boxes for array in axis]
        self._arrays = [box, placement.box, near.rows.ids, near.pieces, *faces]
        placed = placement.placed
        self._facts = (
            piece,
            len(faces),
            placed.levels,
            placed.is_from_box,
            placement.is_box_exact,
            placement.misfit_of_log and placement.misfit_of_log.cause,
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, _SameCells)
            and self._facts == other._facts
            and all(map(identical, self._arrays, other._arrays))
        )


def _fixed_arrays(ids: IntArray) -> dict[str, IntArray]:
    fixed = dict(zip(ELEMENT_ARRAYS, (ids, repeated_one(len(ids)))))
    return {**fixed, "sub_cell": copy_numbers_of(ids)}


def _balanced(
    near: Neighbourhood, chooses_cells: ChoosesCells, parts: Parts, piece: Piece, ranks: Ranks
) -> Neighbourhood:
    """If a filter would leave some ranks with no cell, the cells that pass are shared out."""
    ids, boxes, deferred = near.rows.chosen(near.pieces == piece.number)
    values = deferred.columns()
    chosen = chooses_cells(_fixed_arrays(ids), {parts: values})
    has_chosen = ranks.exchange(bool(chosen.any()))
    if all(has_chosen) or not any(has_chosen):
        return near
    shared_out = owned_rows(grid_rows(ids, boxes, values), np.ones(len(ids), bool), chosen, ranks)
    return neighbourhood(shared_out, parts[0].layout, piece, ranks)


def _build(
    near: Neighbourhood, placement: Placement, box: FloatArray, piece: Piece, ranks: Ranks
) -> BuiltPiece:
    ids, boxes, _ = near.rows
    copy_numbers = copy_numbers_of(ids)
    if any(ranks.exchange(_cells_overlap(near.rows, copy_numbers, placement))):
        raise Parted
    is_own = near.pieces == piece.number
    with_cells = placement._replace(placed=placement.placed._replace(boxes=boxes))
    findings, is_doubtful = findings_on(with_cells, copy_numbers, is_own, ranks)
    can_wrap = wrapping_keeps_apart(ids, copy_numbers, is_own, ranks)
    geometry = piece_of_grid(boxes, box, piece, near.pieces)
    rows = geometry.rows
    fixed = _fixed_arrays(ids if rows is None else ids.take(rows))
    mesh = mesh_of(geometry._replace(rows=None), fixed, fixed["sub_cell"], box, can_wrap)
    return BuiltPiece(mesh, rows, findings, is_doubtful, placement.misfit_of_log)


def _cells_overlap(rows: GridRows, copy_numbers: IntArray, placement: Placement) -> bool:
    """Placing refuses this, but cannot see it in two cells that different ranks have parsed."""
    placed = placement.placed
    if placed.levels and has_cell_in_cell(rows.ids, placed.levels):
        return True
    return not placed.is_from_box and bool(
        len(repeats_in(lower_corners(rows.boxes)[copy_numbers <= 1]))
    )
