"""The output of dump grid: boxes, which are quads in 2D and hexahedra in 3D."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from types import MappingProxyType
from typing import Callable, NamedTuple

import numpy as np

from ...base.arrays import (
    FloatArray,
    IntArray,
    NumberArray,
    as_integers,
    frozen,
    repeated_one,
    repeats_in,
)
from ...base.cache import EqualArrays, Same, Slot
from ...base.errors import MeshDumpWarning, Report
from ...base.ranks import ONE_RANK, CannotReadTogether, Ranks, try_together
from ...base.slices import taken_rows
from ...dialect.interface import Step, StepRequest, Values
from ...itemfile.catalog import Catalog
from ...itemfile.entry import ID, Entry, Layout, Parts, row_count
from ...itemfile.reading import read_box
from ...mesh.averages import Weighting
from ...mesh.global_ids import copy_numbers_of, wrapping_keeps_apart
from ...mesh.mesh import ELEMENT_ARRAYS, Mesh
from ...mesh.piece import Piece
from ...options import Options
from .. import layouts
from ..geometry import Geometry, empty_mesh, mesh_of
from ..shapes.dividing import BoxGrid
from ..shapes.shaped_mesh import ShapedWeighting
from ..shapes.true_shapes import TrueShapes, Wall, true_shapes
from ..sparta_dialect import SpartaDump
from ..step_table import StepTable, column_named
from .boxes import lower_corners, piece_of_grid, taken, whole_grid
from .cell_ids import has_cell_in_cell
from .digits import box_errors
from .gas_averages import GasWeighting, HangingNodes, hanging_nodes
from .grid_facts import GridLogFacts
from .own_rows import PlacedRows, placed_own_rows
from .placing import Placement, findings_on
from .routing import GridCells, neighbourhood, parsed_cells, values_at, with_owners

_MANY_CELLS = 10**6
_NO_WALL = Wall(None)


class _Survey(NamedTuple):
    """What holds for the whole grid."""

    findings: list[str]
    is_doubtful: bool
    can_wrap: bool


class SpartaGrid(SpartaDump[GridLogFacts]):
    """A step is parsed and placed, cut into pieces, and built. Each stage has a slot.

    The ranks of a job do this together where they can, and each then holds only some cells. Every
    decision rests on values that they have exchanged, so all take the same path.
    """

    name = "SPARTA grid"
    panel_word = "grid"
    log_facts_class = GridLogFacts
    tables = (layouts.GRID_TABLE,)
    value_kinds = MappingProxyType({"element": layouts.CELLS})

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._placement: Slot[Placement] = self.cache.slot()
        self._divided_step: Slot[Step] = self.cache.slot()
        self._held_cells: Slot[GridCells] = self.cache.slot()
        self._shared_out: Slot[GridCells] = self.cache.slot()
        self._near: Slot[GridCells] = self.cache.slot()
        self._survey: Slot[_Survey] = self.cache.slot()
        self._mesh: Slot[tuple[Mesh, IntArray | None]] = self.cache.slot()
        self._wall: Slot[Wall] = self.cache.slot()
        self._shapes: Slot[TrueShapes] = self.cache.slot()
        self._hanging: Slot[list[HangingNodes]] = self.cache.slot()

    def more_cell_arrays(self, options: Options) -> Sequence[str]:
        return ("sub_cell", "share") if options.true_shapes else ("sub_cell",)

    def read(self, request: StepRequest) -> Step:
        source, piece, options = request.source, request.piece, request.options
        parts = self._parts(request.timestep, source)
        run = self.find_log_facts(options.geometry_files)
        place = partial(run.placement, options=options)
        if need := _need_for_whole_grid(request, parts):
            # Before the grid is read, since a job that runs out of memory is killed without a word.
            if piece.of > 1 and row_count(parts) >= _MANY_CELLS:
                self.report(need)
        elif piece.of == source.lockstep.ranks.size:
            ranks = source.ranks_for(parts, (piece._replace(number=0), bool(request.chooses_cells)))
            if step := try_together(ranks, partial(self._get_divided_step, request, parts, place)):
                return step
        table = self._whole_table(source, parts)
        values = self._values(request, table)
        if not row_count(parts):
            arrays = (*ELEMENT_ARRAYS, *self.more_cell_arrays(options))
            return Step(empty_mesh(piece, arrays, table.cells.box), values)
        key = Same(table.cells), options, run.placement_key(request.timestep)
        rows = PlacedRows(self._placement.get(key, partial(place, table)), table.values)
        return self._step(request, parts, rows, values, ONE_RANK)

    def _get_divided_step(
        self,
        request: StepRequest,
        parts: Parts,
        place: Callable[[StepTable], Placement],
        ranks: Ranks,
    ) -> Step:
        """Return this rank's piece of a step that the ranks divide. It may be in the cache."""
        read = partial(self._read_divided, request, parts, place, ranks)
        if request.chooses_cells:  # Such a step is not kept: filters cannot be compared.
            self._divided_step.clear()
            return read()
        inputs = parts, request.options, request.piece, request.element_tables
        return self._divided_step.get(inputs, read, ranks)

    def _read_divided(
        self,
        request: StepRequest,
        parts: Parts,
        place: Callable[[StepTable], Placement],
        ranks: Ranks,
    ) -> Step:
        """The rows as they were parsed and sent are not kept: a rank would hold its cells twice."""
        rows = placed_own_rows(request.source, parts, place, ranks)
        step = self._step(request, parts, rows, {parts: rows.values}, ranks)
        for slot in (self._held_cells, self._shared_out, self._near, self._survey):
            slot.clear()
        return step

    def _step(
        self, request: StepRequest, parts: Parts, rows: PlacedRows, values: Values, ranks: Ranks
    ) -> Step:
        """Takes the rows that this process holds, with their values."""
        placement, piece, layout = rows.placement, request.piece, parts[0].layout
        has_true_shapes = request.options.true_shapes
        if has_true_shapes and piece.of > 1 and not piece.has_margin:
            piece = piece.with_margin()  # since a cell's shape depends on its neighbours
        box = frozen(read_box(parts[0]))
        if placement.misfit_of_log:
            run = self.find_log_facts(request.options.geometry_files)
            run.warn_of_misfit(placement.misfit_of_log, request.timestep)
        held, near, origins = placement, placement, None
        pieces = None
        if piece.of > 1:
            cells = self._held_cells_of(request, layout, rows, values, ranks)
            held = placement._replace(ids=cells.ids, boxes=cells.boxes)
            # A process that is alone shapes the whole grid, to find all that is wrong with it.
            if ranks.size > 1 or not has_true_shapes:
                find_near = partial(neighbourhood, cells, piece, ranks)
                cells = self._near.get((Same(cells), piece), find_near, ranks)
            near = placement._replace(ids=cells.ids, boxes=cells.boxes)
            origins, pieces = cells.origins, cells.pieces
        are_cut = has_true_shapes and len(placement.boxes) == 2
        look = partial(_survey, held, box, are_cut, ranks)
        survey = self._survey.get((Same(placement), are_cut), look, ranks)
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
        if has_true_shapes:  # which need the column vol, whatever the user has checked
            values = {parts: rows.values, **values}
        if origins is not None:
            values = _values_at(origins if kept is None else origins.take(kept), values, ranks)
        if not has_true_shapes:
            columns = values.get(parts, ())
            weighting = partial(_weighting, self._hanging, mesh, near, kept, layout, columns)
            return Step(mesh, values, survey.findings, survey.is_doubtful, weighting)
        shaped, findings, warning = self._true_shapes(
            request, mesh, near, pieces, parts[0], values[parts], ranks
        )
        if warning:
            self.report(warning)

        def shaped_weighting() -> Weighting:
            return ShapedWeighting(shaped, _box_weighting(mesh, layout, values[parts], ()))

        of_parts: Values = {
            each: taken_rows(values[each], shaped.rows) for each in request.element_tables
        }
        is_doubtful = survey.is_doubtful or bool(warning)
        return Step(
            shaped.mesh, of_parts, survey.findings + findings, is_doubtful, shaped_weighting
        )

    def _true_shapes(
        self,
        request: StepRequest,
        mesh: Mesh,
        near: Placement,
        pieces: IntArray | None,
        entry: Entry,
        values: Sequence[FloatArray],
        ranks: Ranks,
    ) -> TrueShapes:
        """Takes the mesh of boxes, which has all the near cells."""
        run, timestep = self.find_log_facts(request.options.geometry_files), request.timestep
        box = mesh.box if near.exact_box is None else near.exact_box
        wall, volumes = _NO_WALL, column_named("vol", entry.layout, values)
        if len(near.boxes) == 2:
            key = Same(run), run.wall_key(timestep)
            wall = self._wall.get(key, partial(run.wall, timestep, box))

        def make() -> TrueShapes:
            corners = mesh.cells[0].data if mesh.cells else np.zeros((0, 2 ** len(near.boxes)), int)
            grid = BoxGrid(
                boxes=near.boxes,
                points=mesh.points,
                node_ids=as_integers(mesh.point_data["node_id"]),
                corners=corners,
                sub_cells=as_integers(mesh.cell_data["sub_cell"]),
                volumes=volumes,
                box=box,
                printed_box=mesh.box,
                box_error=0
                if near.is_from_box and box is not mesh.box
                else max(box_errors(box)[:2]),
                is_axisymmetric=layouts.is_axisymmetric(entry),
            )
            return true_shapes(grid, near.ids, wall, request.piece, pieces, ranks)

        inputs = Same(mesh), Same(wall), EqualArrays(volumes), request.piece
        return self._shapes.get(inputs, make, ranks)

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
        fixed: dict[str, NumberArray] = {**_fixed_arrays(cells.ids)}
        if request.options.true_shapes:
            fixed["share"] = repeated_one(len(cells.ids))
        chosen = request.chooses_cells(fixed, its_values)
        if not piece.must_share_out(cells.pieces[chosen], ranks):
            return cells
        share_out = partial(with_owners, cells, piece.of, chosen, ranks)
        return self._shared_out.get((Same(cells), np.packbits(chosen).tobytes()), share_out, ranks)


def _weighting(
    hanging: Slot[list[HangingNodes]],
    mesh: Mesh,
    near: Placement,
    kept: IntArray | None,
    layout: Layout,
    values: Sequence[FloatArray],
) -> GasWeighting:
    """No method, since the dialect keeps a Step, and a cycle would wait for the collector."""

    def find_hanging() -> list[HangingNodes]:
        return hanging_nodes(mesh, near.boxes if kept is None else taken(near.boxes, kept))

    return _box_weighting(mesh, layout, values, hanging.get(Same(mesh), find_hanging))


def _box_weighting(
    mesh: Mesh, layout: Layout, values: Sequence[FloatArray], hanging: Sequence[HangingNodes]
) -> GasWeighting:
    """With no column vol, a cell whose values are all 0 is taken to have no gas."""
    sub_cells = as_integers(mesh.cell_data["sub_cell"])
    amounts = column_named("vol", layout, values) if values else None
    if amounts is None:
        has_gas = np.zeros(len(sub_cells), bool)
        for (name, _), column in zip(layout.labels, values):
            if name not in SpartaGrid.minor_arrays:
                has_gas |= column != 0
        amounts = has_gas.astype(np.float64)
    return GasWeighting(amounts, sub_cells, hanging)


def _values_at(origins: IntArray, values: Values, ranks: Ranks) -> Values:
    return {parts: values_at(origins, columns, ranks) for parts, columns in values.items()}


def _fixed_arrays(ids: IntArray) -> dict[str, IntArray]:
    fixed = dict(zip(ELEMENT_ARRAYS, (ids, repeated_one(len(ids)))))
    return {**fixed, "sub_cell": copy_numbers_of(ids)}


def _survey(held: Placement, box: FloatArray, are_cut: bool, ranks: Ranks) -> _Survey:
    can_wrap = wrapping_keeps_apart(held.ids, copy_numbers_of(held.ids), ranks)
    return _Survey(*findings_on(held, box, are_cut, ranks), can_wrap)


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
        raise CannotReadTogether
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
    elif any(
        each != parts and each[0].timestep == request.timestep for each in request.element_tables
    ):
        reason = "the arrays of several dumps are joined"
        remedy = "Open one of them alone, and the ranks will divide it."
    elif any(source != parts for source in request.element_tables):
        reason = "Hold takes values from an earlier step"
        remedy = "Set Missing Values to NaN, and the ranks will divide it."
    else:
        return None
    cause = f"{reason}, so every rank holds the whole grid"
    return MeshDumpWarning(cause, remedy, parts[0].file.path, parts[0].line)
