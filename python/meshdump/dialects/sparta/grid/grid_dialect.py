"""The output of dump grid: boxes, which are quads in 2D and hexahedra in 3D."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ....base.arrays import FloatArray, IntArray, as_integers, frozen, repeated_one, repeats_in
from ....base.cache import EqualArrays, Same, Slot
from ....base.errors import MeshDumpWarning, Report
from ....base.ranks import ONE_RANK, Parted, Ranks
from ....index.catalog import Catalog
from ....index.entry import ID, Layout, Parts, row_count
from ....mesh.global_ids import copy_numbers_of, wrapping_keeps_apart
from ....mesh.mesh import ELEMENT_ARRAYS, Mesh
from ....mesh.piece import Piece
from ....tables.reading import read_box
from ...interface import Step, StepRequest, Values
from .. import layouts
from ..geometry import Geometry, empty_mesh, mesh_of
from ..sparta_dialect import SpartaDump
from ..step_table import column_named
from .boxes import lower_corners, piece_of_grid, whole_grid
from .cell_ids import has_cell_in_cell
from .gas_averages import GasWeighting, HangingNodes, hanging_nodes
from .grid_run import GridRun
from .own_rows import PlacedRows, placed_own_rows
from .placing import Placement, findings_on
from .routing import GridCells, neighbourhood, parsed_cells, values_at, with_owners

_MANY_CELLS = 10**6


class _Survey(NamedTuple):
    """What holds for the whole grid."""

    findings: list[str]
    is_doubtful: bool
    can_wrap: bool


class SpartaGrid(SpartaDump[GridRun]):
    """A step is parsed and placed, cut into pieces, and built. Each stage has a slot.

    The ranks of a job do this together where they can, and each then holds only some cells. Every
    decision rests on values that they have exchanged, so all take the same path.
    """

    name = "SPARTA grid"
    panel_word = "grid"
    run_class = GridRun
    tables = (layouts.GRID_TABLE,)
    refusals = layouts.REFUSALS
    signatures = layouts.SIGNATURES
    value_kinds = MappingProxyType({"element": layouts.CELLS})
    more_cell_arrays = ("sub_cell",)

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._placement: Slot[Placement] = self.cache.slot()
        self._own_rows: Slot[PlacedRows] = self.cache.slot()
        self._held_cells: Slot[GridCells] = self.cache.slot()
        self._shared_out: Slot[GridCells] = self.cache.slot()
        self._near: Slot[GridCells] = self.cache.slot()
        self._survey: Slot[_Survey] = self.cache.slot()
        self._mesh: Slot[tuple[Mesh, IntArray | None]] = self.cache.slot()
        self._hanging: Slot[list[HangingNodes]] = self.cache.slot()

    def read(self, request: StepRequest) -> Step:
        source, piece, options = request.source, request.piece, request.options
        parts = self._parts(request.timestep, source)
        run = self.run(options.geometry_files)
        place = partial(run.placement, options=options)
        if need := _need_for_whole_grid(request, parts):
            # Before the grid is read, since a job that runs out of memory is killed without a word.
            if piece.of > 1 and row_count(parts) >= _MANY_CELLS:
                self.report(need)
        elif piece.of == source.lockstep.ranks.size:
            with suppress(Parted):
                purpose = piece._replace(number=0), bool(request.chooses_cells)
                ranks = source.ranks_for(parts, purpose)
                parse = partial(placed_own_rows, source, parts, place, ranks)
                rows = self._own_rows.get((parts, options), parse, ranks)
                return self._step(request, parts, rows, {parts: rows.values}, ranks)
        table = self._whole_table(source, parts)
        values = self._values(request, table)
        if not row_count(parts):
            arrays = (*ELEMENT_ARRAYS, *self.more_cell_arrays)
            return Step(empty_mesh(piece, arrays, table.cells.box), values)
        key = Same(table.cells), options, run.placement_key(request.timestep)
        rows = PlacedRows(self._placement.get(key, partial(place, table)), table.values)
        return self._step(request, parts, rows, values, ONE_RANK)

    def _step(
        self, request: StepRequest, parts: Parts, rows: PlacedRows, values: Values, ranks: Ranks
    ) -> Step:
        """Takes the rows that this process holds, with their values."""
        placement, piece, layout = rows.placement, request.piece, parts[0].layout
        box = frozen(read_box(parts[0]))
        if placement.misfit_of_log:
            run = self.run(request.options.geometry_files)
            run.warn_of_misfit(placement.misfit_of_log, request.timestep)
        held, near, origins = placement, placement, None
        pieces = None
        if piece.of > 1:
            cells = self._held_cells_of(request, layout, rows, values, ranks)
            held = placement._replace(ids=cells.ids, boxes=cells.boxes)
            find_near = partial(neighbourhood, cells, piece, ranks)
            cells = self._near.get((Same(cells), piece), find_near, ranks)
            near = placement._replace(ids=cells.ids, boxes=cells.boxes)
            origins, pieces = cells.origins, cells.pieces
        survey = self._survey.get(Same(placement), partial(_survey, held, box, ranks), ranks)
        faces = [array for axis in near.boxes for array in axis]
        key = (
            piece,
            survey.can_wrap,
            near.levels,
            near.is_from_box,
            EqualArrays(box, near.ids, pieces, *faces),
        )
        build = partial(_built, near, pieces, piece, box, survey.can_wrap, ranks)
        mesh, kept = self._mesh.get(key, build, ranks)
        if origins is not None:
            values = _values_at(origins if kept is None else origins.take(kept), values, ranks)
        weighting = partial(self._weighting, mesh, layout, values.get(parts, ()))
        return Step(mesh, values, survey.findings, survey.is_doubtful, weighting)

    def _held_cells_of(
        self, request: StepRequest, layout: Layout, rows: PlacedRows, values: Values, ranks: Ranks
    ) -> GridCells:
        """With their pieces: a rank's own cells, or all if this process has the whole grid."""
        placement, piece = rows.placement, request.piece

        def cut() -> GridCells:
            split = column_named("split", layout, rows.values)
            return with_owners(
                parsed_cells(placement.ids, placement.boxes, split, rows.own, ranks),
                piece.of,
                None,
                ranks,
            )

        cells = self._held_cells.get((Same(placement), piece.of), cut, ranks)
        if not request.chooses_cells:
            return cells
        its_values = values if rows.own is None else _values_at(cells.origins, values, ranks)
        chosen = request.chooses_cells(_fixed_arrays(cells.ids), its_values)
        if not piece.must_share_out(cells.pieces[chosen], ranks):
            return cells
        share_out = partial(with_owners, cells, piece.of, chosen, ranks)
        return self._shared_out.get((Same(cells), np.packbits(chosen).tobytes()), share_out, ranks)

    def _weighting(self, mesh: Mesh, layout: Layout, values: Sequence[FloatArray]) -> GasWeighting:
        """With no column vol, a cell whose values are all 0 is taken to have no gas."""
        sub_cells = as_integers(mesh.cell_data["sub_cell"])
        amounts = column_named("vol", layout, values) if values else None
        if amounts is None:
            has_gas = np.zeros(len(sub_cells), bool)
            for (name, _), column in zip(layout.labels, values):
                if name not in self.minor_arrays:
                    has_gas |= column != 0
            amounts = has_gas.astype(np.float64)

        def find_hanging() -> list[HangingNodes]:
            whole_cells = np.flatnonzero(sub_cells <= 1)
            return hanging_nodes(mesh.points, mesh.cells[0].data, whole_cells) if mesh.cells else []

        return GasWeighting(amounts, sub_cells, self._hanging.get(Same(mesh), find_hanging))


def _values_at(origins: IntArray, values: Values, ranks: Ranks) -> Values:
    return {parts: values_at(origins, columns, ranks) for parts, columns in values.items()}


def _fixed_arrays(ids: IntArray) -> dict[str, IntArray]:
    fixed = dict(zip(ELEMENT_ARRAYS, (ids, repeated_one(len(ids)))))
    return {**fixed, "sub_cell": copy_numbers_of(ids)}


def _survey(held: Placement, box: FloatArray, ranks: Ranks) -> _Survey:
    can_wrap = wrapping_keeps_apart(held.ids, copy_numbers_of(held.ids), ranks)
    return _Survey(*findings_on(held, box, ranks), can_wrap)


def _built(
    near: Placement,
    pieces: IntArray | None,
    piece: Piece,
    box: FloatArray,
    can_wrap: bool,
    ranks: Ranks,
) -> tuple[Mesh, IntArray | None]:
    """The mesh, and which of the cells it has; None if all."""
    fixed = _fixed_arrays(near.ids)
    if ranks.size > 1 and any(ranks.exchange(_cells_overlap(near, fixed["sub_cell"]))):
        raise Parted
    geometry: Geometry = (
        whole_grid(near.boxes, box)
        if pieces is None
        else piece_of_grid(near.boxes, box, piece, pieces)
    )
    return mesh_of(geometry, fixed, fixed["sub_cell"], box, can_wrap), geometry.rows


def _cells_overlap(near: Placement, copy_numbers: IntArray) -> bool:
    """Placing refuses this, but cannot see it in two cells that different ranks have parsed."""
    if near.levels and has_cell_in_cell(near.ids, near.levels):
        return True
    if near.is_from_box:
        return False
    return bool(len(repeats_in(lower_corners(near.boxes)[copy_numbers <= 1])))


def _need_for_whole_grid(request: StepRequest, parts: Parts) -> MeshDumpWarning | None:
    """Placing cells that have no id, and holding an earlier step's values, need all cells."""
    if ID not in parts[0].layout.form.roles:
        reason = "the dump has no id column"
        remedy = "Add id to the dump line, and the ranks will divide it."
    elif any(source != parts for source in request.element_tables):
        reason = "Hold takes values from an earlier step"
        remedy = "Set Missing Values to NaN, and the ranks will divide it."
    else:
        return None
    cause = f"{reason}, so every rank holds the whole grid"
    return MeshDumpWarning(cause, remedy, parts[0].file.path, parts[0].line)
