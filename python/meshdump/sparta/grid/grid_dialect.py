"""Read the output of dump grid, whose cells are quads in 2D and hexahedra in 3D."""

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
    broadcast_ones,
    cast_to_int64,
    find_repeated_ids,
    freeze,
)
from ...base.cache import EqualArrays, SameObject, Slot
from ...base.errors import MeshDumpWarning, Report
from ...base.ranks import ONE_RANK, CannotReadTogether, Ranks, try_together
from ...base.slices import take_from_columns
from ...dialect.interface import Step, StepRequest, Values
from ...itemfile.catalog import Catalog
from ...itemfile.entry import ID, Entry, Layout, Parts, count_table_rows
from ...itemfile.reading import read_box
from ...mesh.global_ids import can_wrap_ids, compute_copy_numbers
from ...mesh.mesh import ELEMENT_ARRAYS, Mesh
from ...mesh.piece import Piece
from ...options import Options
from .. import layouts
from ..geometry import Geometry, build_empty_mesh, build_mesh_from_geometry
from ..shapes.dividing import BoxGrid
from ..shapes.true_shapes import TrueShapes, Wall, build_true_shapes
from ..shapes.weighting import ShapedWeighting
from ..sparta_dialect import SpartaDump
from ..step_table import StepTable, get_named_column
from .boxes import (
    build_piece_geometry,
    build_whole_geometry,
    find_nodes,
    number_lower_corners,
    take_boxes,
)
from .cell_ids import has_cell_in_cell
from .digits import compute_box_errors
from .gas_averages import GasWeighting, HangingNodes, find_hanging_nodes
from .grid_facts import GridLogFacts
from .own_rows import PlacedRows, read_and_place_own_rows
from .placing import Placement, describe_placement
from .routing import (
    GridCells,
    distribute_cells,
    fetch_values,
    gather_neighbourhood,
    make_grid_cells,
)
from .volumes import VolumeRounding, find_volume_rounding, make_coarse_volume_warning

_MANY_CELLS = 10**6
_NO_WALL = Wall(None)


class _GridSummary(NamedTuple):
    """Facts about the whole grid, which are the same on every rank."""

    findings: list[str]  # sentences for the user's summary
    is_doubtful: bool  # the cells may be misplaced, or do not fill the box
    can_wrap: bool  # the cell ids stay distinct when wrapped into the range of VTK's global ids


class _LocalCells(NamedTuple):
    """The cells that one process works with while it builds a piece.

    `origins` and `pieces` have an item for each near cell, and are None if there is only one piece.
    """

    held: Placement  # the cells that this process answers for; no two ranks hold the same cell
    near: Placement  # the cells that the piece is built from: its own and those around it
    origins: IntArray | None = None  # where each cell's values were parsed; see GridCells
    pieces: IntArray | None = None  # the number of the piece that owns each cell

    def make_cache_key(self, box: FloatArray) -> object:
        """Return a key that is equal for equal near cells in the same printed `box`."""
        near = self.near
        faces = [array for axis in near.boxes for array in axis]
        arrays = EqualArrays(box, near.exact_box, near.ids, self.pieces, *faces)
        return near.levels, near.is_from_box, arrays


class SpartaGrid(SpartaDump[GridLogFacts]):
    """The dialect of SPARTA's dump grid.

    A step is parsed, placed (each row is given its cell's box), cut into pieces and built into a
    mesh. Each stage has a slot in the cache. The MPI ranks do this together where they can, and
    each rank then holds only some cells. Every decision rests on values that the ranks have
    exchanged, so all ranks take the same branches.

    In the methods, `parts` are the tables that together hold the rows of one step, such as one
    table from each file that SPARTA's ranks wrote.
    """

    name = "SPARTA grid"
    panel_word = "grid"
    log_facts_class = GridLogFacts
    tables = (layouts.GRID_TABLE,)
    value_kinds = MappingProxyType({"element": layouts.CELLS})

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        # Each slot keeps the latest result of one stage, for as long as its inputs stay the same.
        # The id and the box of every row, if this process reads the whole grid.
        self._placement: Slot[Placement] = self.cache.add_slot()
        # This rank's finished piece, if the ranks read the step together.
        self._divided_step: Slot[Step] = self.cache.add_slot()
        # The cells that this process holds once the grid is cut into pieces.
        self._held_cells: Slot[GridCells] = self.cache.add_slot()
        # The held cells after a second cut, which shares out the cells that a filter keeps.
        self._rebalanced_cells: Slot[GridCells] = self.cache.add_slot()
        # The cells of the requested piece, and the layers of cells around it.
        self._near_cells: Slot[GridCells] = self.cache.add_slot()
        # The findings about the whole grid.
        self._grid_summary: Slot[_GridSummary] = self.cache.add_slot()
        # The piece as a mesh of boxes, and the indices of its cells among the near cells.
        self._box_mesh: Slot[tuple[Mesh, IntArray | None]] = self.cache.add_slot()
        # The surface along which the cells of a 2D grid are cut.
        self._wall: Slot[Wall] = self.cache.add_slot()
        # The piece as a mesh of true shapes, which takes the place of the mesh of boxes.
        self._true_shapes: Slot[TrueShapes] = self.cache.add_slot()
        # The nodes of the mesh of boxes that lie on an edge or face of a coarser cell.
        self._hanging_nodes: Slot[list[HangingNodes]] = self.cache.add_slot()

    def list_extra_cell_arrays(self, options: Options) -> Sequence[str]:
        return ("sub_cell", "share") if options.true_shapes else ("sub_cell",)

    def read(self, request: StepRequest) -> Step:
        """Read the requested piece, together with the other ranks if possible, or else alone."""
        source, piece, options = request.source, request.piece, request.options
        parts = self._find_parts(request.timestep, source)
        log_facts = self.find_log_facts(options.geometry_files)
        place = partial(log_facts.place_rows, options=options)
        if warning := _explain_need_for_whole_grid(request, parts):
            # Warn before reading, since a process that runs out of memory is killed silently.
            if piece.of > 1 and count_table_rows(parts) >= _MANY_CELLS:
                self.report(warning)
        elif piece.of == source.lockstep.ranks.size:
            # The ranks cooperate only if their requests differ in nothing but the piece's number.
            purpose = piece._replace(number=0), bool(request.chooses_cells)
            ranks = source.get_ranks_for(parts, purpose)
            if step := try_together(ranks, partial(self._get_divided_step, request, parts, place)):
                return step
        # The ranks did not divide the step, so this process reads all of it.
        table = self._read_whole_table(source, parts)
        values = self._collect_values(request, table)
        if not count_table_rows(parts):
            arrays = (*ELEMENT_ARRAYS, *self.list_extra_cell_arrays(options))
            return Step(build_empty_mesh(piece, arrays, table.cells.box), values)
        key = SameObject(table.cells), options, log_facts.make_placement_key(request.timestep)
        rows = PlacedRows(self._placement.get(key, partial(place, table)), table.values)
        if options.true_shapes:  # The step gets a copy of the values, and one is enough.
            self._table.clear()
        return self._build_step(request, parts, rows, values, ONE_RANK)

    def _get_divided_step(
        self,
        request: StepRequest,
        parts: Parts,
        place: Callable[[StepTable], Placement],
        ranks: Ranks,
    ) -> Step:
        """Return this rank's piece of a step that the ranks divide. It may be in the cache.

        `place` is the function that finds the id and the box of each row of a table.
        """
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
        """Read a step of which each rank parses only its own rows.

        The cells as they were parsed and sent are dropped from the cache afterwards, since a rank
        would otherwise hold its cells twice.
        """
        rows = read_and_place_own_rows(request.source, parts, place, ranks)
        step = self._build_step(request, parts, rows, {parts: rows.values}, ranks)
        for slot in (
            self._held_cells,
            self._rebalanced_cells,
            self._near_cells,
            self._grid_summary,
        ):
            slot.clear()
        return step

    def _build_step(
        self, request: StepRequest, parts: Parts, rows: PlacedRows, values: Values, ranks: Ranks
    ) -> Step:
        """Build the requested piece from the placed rows that this process holds.

        The cells are divided among the pieces, and built into a mesh of boxes or of true shapes.
        The `values` are in the order of `rows`, and are brought into the order of the mesh's cells.
        """
        placement, entry = rows.placement, parts[0]
        dimension = len(placement.boxes)
        has_true_shapes = request.options.true_shapes
        piece = _add_margin_for_true_shapes(request, dimension)
        box = freeze(read_box(entry))
        if placement.misfit_of_log:
            log_facts = self.find_log_facts(request.options.geometry_files)
            log_facts.warn_of_misfit(placement.misfit_of_log, request.timestep)
        volumes = get_named_column("vol", entry.layout, rows.values)
        rounding = find_volume_rounding(entry, volumes, placement.boxes, ranks)

        cells = self._gather_local_cells(request, piece, entry.layout, rows, values, ranks)
        is_cut_at_wall = has_true_shapes and dimension == 2
        summarize = partial(_summarize_grid, cells.held, box, is_cut_at_wall, ranks)
        summary = self._grid_summary.get((SameObject(placement), is_cut_at_wall), summarize, ranks)
        if has_true_shapes:
            values = {parts: rows.values, **values}  # Shapes need vol, even if it is not shown.
            if cells.origins is not None:
                values = _fetch_all_values(cells.origins, values, ranks)
            return self._build_shaped_step(request, parts, cells, values, rounding, summary, ranks)

        self._true_shapes.clear()
        build = partial(_build_box_mesh, cells, piece, box, summary.can_wrap, ranks)
        key = piece, summary.can_wrap, cells.make_cache_key(box)
        mesh, kept_rows = self._box_mesh.get(key, build, ranks)
        if cells.origins is not None:
            origins = cells.origins if kept_rows is None else cells.origins.take(kept_rows)
            values = _fetch_all_values(origins, values, ranks)
        make_weighting = partial(
            _make_point_weighting,
            self._hanging_nodes,
            mesh,
            cells.near,
            kept_rows,
            entry.layout,
            values.get(parts, ()),
            rounding,
        )
        return Step(mesh, values, summary.findings, summary.is_doubtful, make_weighting)

    def _gather_local_cells(
        self,
        request: StepRequest,
        piece: Piece,
        layout: Layout,
        rows: PlacedRows,
        values: Values,
        ranks: Ranks,
    ) -> _LocalCells:
        """Cut the grid into pieces, and gather the cells that are needed to build `piece`.

        `piece` is the requested piece, with any margin that has been added to it.
        """
        placement = rows.placement
        if piece.of <= 1:
            return _LocalCells(held=placement, near=placement)
        held = self._get_held_cells(request, layout, rows, values, ranks)
        if ranks.size == 1 and request.options.true_shapes:
            # A process that is alone shapes the whole grid, to find all that is wrong with it.
            near = held
        else:
            find_near = partial(gather_neighbourhood, held, piece, ranks)
            near = self._near_cells.get((SameObject(held), piece), find_near, ranks)
        return _LocalCells(
            held=placement._replace(ids=held.ids, boxes=held.boxes),
            near=placement._replace(ids=near.ids, boxes=near.boxes),
            origins=near.origins,
            pieces=near.pieces,
        )

    def _build_shaped_step(
        self,
        request: StepRequest,
        parts: Parts,
        cells: _LocalCells,
        values: Values,
        rounding: VolumeRounding,
        summary: _GridSummary,
        ranks: Ranks,
    ) -> Step:
        """Give the near cells their true shapes, report any doubts, and return the step.

        The `values` have a row for each near cell. Each shape gets the values of its cell.
        """
        entry, columns = parts[0], values[parts]
        self._box_mesh.clear()
        self._hanging_nodes.clear()
        shaped, findings, warning = self._get_true_shapes(
            request, cells, entry, columns, rounding, ranks
        )
        if rounding.is_too_coarse:
            self.report(make_coarse_volume_warning(entry))
        if warning:
            self.report(warning)
        of_boxes = None
        if np.isnan(shaped.gas_shares).any():
            sub_cells = compute_copy_numbers(cells.near.ids)
            of_boxes = _make_gas_weighting(sub_cells, entry.layout, columns, rounding, hanging=())
        make_weighting = partial(ShapedWeighting, shaped, of_boxes)
        shaped_values: Values = {
            table: take_from_columns(values[table], shaped.rows) for table in request.element_tables
        }
        is_cut_at_wall = len(cells.near.boxes) == 2  # A 3D grid is never cut.
        is_doubtful = summary.is_doubtful or (is_cut_at_wall and bool(warning))
        return Step(
            shaped.mesh, shaped_values, summary.findings + findings, is_doubtful, make_weighting
        )

    def _get_true_shapes(
        self,
        request: StepRequest,
        cells: _LocalCells,
        entry: Entry,
        values: Sequence[FloatArray],
        rounding: VolumeRounding,
        ranks: Ranks,
    ) -> TrueShapes:
        """Return the true shapes of the near cells, from the cache if their inputs are unchanged.

        `values` are the dump's columns for these cells. Only a 2D grid is cut along the wall.
        """
        near, printed_box = cells.near, freeze(read_box(entry))
        log_facts = self.find_log_facts(request.options.geometry_files)
        timestep = request.timestep
        box = printed_box if near.exact_box is None else near.exact_box
        wall, volumes = _NO_WALL, _get_usable_volumes(entry.layout, values, rounding)
        if len(near.boxes) == 2:
            key = SameObject(log_facts), log_facts.make_wall_key(timestep)
            wall = self._wall.get(key, partial(log_facts.find_wall, timestep, box))

        def make() -> TrueShapes:
            sub_cells = compute_copy_numbers(near.ids)
            _refuse_overlapping_cells(near, sub_cells, ranks)
            node_ids, corners = find_nodes(near.boxes)
            # The faces are exact if they were computed from the log's box, not the printed box.
            are_faces_exact = near.is_from_box and near.exact_box is not None
            box_error = 0.0
            if not are_faces_exact:
                x_error, y_error, _ = compute_box_errors(box)
                box_error = max(x_error, y_error)
            grid = BoxGrid(
                boxes=near.boxes,
                node_ids=node_ids,
                corners=corners,
                sub_cells=sub_cells,
                volumes=volumes,
                volume_error=rounding.error,
                box=box,
                printed_box=printed_box,
                box_error=box_error,
                is_axisymmetric=layouts.is_axisymmetric(entry),
            )
            return build_true_shapes(grid, near.ids, wall, request.piece, cells.pieces, ranks)

        of_cells = cells.make_cache_key(printed_box)
        inputs = of_cells, SameObject(wall), EqualArrays(volumes), rounding, request.piece
        return self._true_shapes.get(inputs, make, ranks)

    def _get_held_cells(
        self, request: StepRequest, layout: Layout, rows: PlacedRows, values: Values, ranks: Ranks
    ) -> GridCells:
        """Return the cells that this process holds once the grid is cut, with the piece of each.

        These are a rank's own cells, or all cells if the process is alone. If the user's filter
        would leave some pieces empty, the grid is cut again to share out the chosen cells.
        """
        placement, piece = rows.placement, request.piece

        def cut() -> GridCells:
            split = get_named_column("split", layout, rows.values)
            return distribute_cells(
                make_grid_cells(placement.ids, placement.boxes, split, rows.own, ranks),
                count=piece.of,
                chosen=None,
                ranks=ranks,
            )

        cells = self._held_cells.get((SameObject(placement), piece.of), cut, ranks)
        if not request.chooses_cells:
            return cells
        # The filter must see the values of the held cells, which other ranks may have parsed.
        is_whole_grid = rows.own is None
        held_values = values if is_whole_grid else _fetch_all_values(cells.origins, values, ranks)
        fixed: dict[str, NumberArray] = {**_make_fixed_arrays(cells.ids)}
        if request.options.true_shapes:
            fixed["share"] = broadcast_ones(len(cells.ids))
        chosen = request.chooses_cells(fixed, held_values)
        if not piece.needs_rebalancing(cells.pieces[chosen], ranks):
            return cells
        rebalance = partial(distribute_cells, cells, piece.of, chosen, ranks)
        key = SameObject(cells), np.packbits(chosen).tobytes()  # a small, comparable form
        return self._rebalanced_cells.get(key, rebalance, ranks)


def _add_margin_for_true_shapes(request: StepRequest, dimension: int) -> Piece:
    """Return the requested piece, with one more layer of ghost cells if true shapes need it.

    A cell's shape depends on its neighbours. In 2D, a margin that the piece already has is enough.
    In 3D, an average can depend on the neighbours' neighbours too, so a layer is always added.
    """
    piece = request.piece
    needs_layer = dimension == 3 or not piece.has_margin
    if request.options.true_shapes and piece.of > 1 and needs_layer:
        return piece.add_margin()
    return piece


def _make_point_weighting(
    hanging: Slot[list[HangingNodes]],
    mesh: Mesh,
    near: Placement,
    kept_rows: IntArray | None,
    layout: Layout,
    values: Sequence[FloatArray],
    rounding: VolumeRounding,
) -> GasWeighting:
    """Return the weighting of a mesh of boxes, with its hanging nodes cached in `hanging`.

    This is not a method, since the dialect caches the Step that refers to it, and such a reference
    cycle would keep large arrays alive until the garbage collector runs.

    `kept_rows` has the indices of the mesh's cells among the `near` cells, or is None if the mesh
    has all of them. `values` are the dump's columns, in the order of the mesh's cells.
    """

    def find_hanging() -> list[HangingNodes]:
        return find_hanging_nodes(
            mesh, near.boxes if kept_rows is None else take_boxes(near.boxes, kept_rows)
        )

    hanging_nodes = hanging.get(SameObject(mesh), find_hanging)
    sub_cells = cast_to_int64(mesh.cell_data["sub_cell"])
    return _make_gas_weighting(sub_cells, layout, values, rounding, hanging_nodes)


def _get_usable_volumes(
    layout: Layout, values: Sequence[FloatArray], rounding: VolumeRounding
) -> FloatArray | None:
    """Return the column vol, or None if there is none or it has too few decimals."""
    return (
        get_named_column("vol", layout, values) if values and not rounding.is_too_coarse else None
    )


def _make_gas_weighting(
    sub_cells: IntArray,
    layout: Layout,
    values: Sequence[FloatArray],
    rounding: VolumeRounding,
    hanging: Sequence[HangingNodes],
) -> GasWeighting:
    """Return a weighting by the gas in each cell, which the column vol gives.

    Without that column, a cell is taken to have no gas if all its values are 0, apart from
    bookkeeping columns such as proc.
    """
    amounts = _get_usable_volumes(layout, values, rounding)
    if amounts is None:
        has_gas = np.zeros(len(sub_cells), bool)
        for (name, _), column in zip(layout.labels, values):
            if name not in SpartaGrid.minor_arrays:
                has_gas |= column != 0
        amounts = has_gas.astype(np.float64)
    return GasWeighting(amounts, sub_cells, hanging)


def _fetch_all_values(origins: IntArray, values: Values, ranks: Ranks) -> Values:
    return {parts: fetch_values(origins, columns, ranks) for parts, columns in values.items()}


def _make_fixed_arrays(ids: IntArray) -> dict[str, IntArray]:
    """Return the cell arrays that every grid has: the id, a type of 1, and the sub cell number."""
    fixed = dict(zip(ELEMENT_ARRAYS, (ids, broadcast_ones(len(ids)))))
    return {**fixed, "sub_cell": compute_copy_numbers(ids)}


def _summarize_grid(
    held: Placement, box: FloatArray, is_cut_at_wall: bool, ranks: Ranks
) -> _GridSummary:
    """Describe the whole grid. All ranks call this together, each with the cells that it holds.

    `is_cut_at_wall` says that the sub cells of split cells will get their true shapes.
    """
    can_wrap = can_wrap_ids(held.ids, compute_copy_numbers(held.ids), ranks)
    findings, is_doubtful = describe_placement(held, box, is_cut_at_wall, ranks)
    return _GridSummary(findings, is_doubtful, can_wrap)


def _build_box_mesh(
    cells: _LocalCells, piece: Piece, box: FloatArray, can_wrap: bool, ranks: Ranks
) -> tuple[Mesh, IntArray | None]:
    """Return the mesh of a piece, and the indices of its cells among the near ones.

    The indices are None if it has all of them. `can_wrap` says that the cell ids stay distinct
    within the range of VTK's global ids.
    """
    near, pieces = cells.near, cells.pieces
    fixed = _make_fixed_arrays(near.ids)
    _refuse_overlapping_cells(near, fixed["sub_cell"], ranks)
    geometry: Geometry = (
        build_whole_geometry(near.boxes, box)
        if pieces is None
        else build_piece_geometry(near.boxes, box, piece, pieces)
    )
    mesh = build_mesh_from_geometry(geometry, fixed, fixed["sub_cell"], box, can_wrap)
    return mesh, geometry.rows


def _refuse_overlapping_cells(near: Placement, copy_numbers: IntArray, ranks: Ranks) -> None:
    """Raise CannotReadTogether on all ranks if cells overlap on any of them.

    Each rank then reads the whole grid, and reports the fault.
    """
    if ranks.size > 1 and any(ranks.exchange(_has_overlapping_cells(near, copy_numbers))):
        raise CannotReadTogether


def _has_overlapping_cells(near: Placement, copy_numbers: IntArray) -> bool:
    """Tell whether a cell lies within another, or two have the same printed lower corner.

    Placing refuses this, but cannot see it in two cells that different ranks have parsed.
    """
    if near.levels and has_cell_in_cell(near.ids, near.levels):
        return True
    if near.is_from_box:  # Computed faces overlap only in the way that was just tested.
        return False
    is_first_row_of_cell = copy_numbers <= 1  # The sub cells of a split cell share one box.
    lower_corners = number_lower_corners(near.boxes)[is_first_row_of_cell]
    return len(find_repeated_ids(lower_corners)) > 0


def _explain_need_for_whole_grid(request: StepRequest, parts: Parts) -> MeshDumpWarning | None:
    """Return a warning that says why every rank must read the whole grid, or None if none must.

    All cells are needed to place cells that have no id, and to match the values of another dump or
    of an earlier step.
    """
    if ID not in parts[0].layout.form.roles:
        reason = "the dump has no id column"
        remedy = "Add id to the dump line, and the ranks will divide it."
    elif any(
        table != parts and table[0].timestep == request.timestep for table in request.element_tables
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
