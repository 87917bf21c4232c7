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
from ...mesh.averages import Weighting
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
from .boxes import build_piece_geometry, build_whole_geometry, number_lower_corners, take_boxes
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


class _Survey(NamedTuple):
    """Facts about the whole grid, which are the same on every rank."""

    findings: list[str]
    is_doubtful: bool
    can_wrap: bool  # the cell ids stay distinct when wrapped into the range of VTK's global ids


class SpartaGrid(SpartaDump[GridLogFacts]):
    """The dialect of SPARTA's dump grid.

    A step is parsed, placed, cut into pieces and built, and each stage has a slot in the cache. The
    ranks of a job do this together where they can, and each then holds only some cells. Every
    decision rests on values that they have exchanged, so all take the same path.
    """

    name = "SPARTA grid"
    panel_word = "grid"
    log_facts_class = GridLogFacts
    tables = (layouts.GRID_TABLE,)
    value_kinds = MappingProxyType({"element": layouts.CELLS})

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._placement: Slot[Placement] = self.cache.add_slot()
        self._divided_step: Slot[Step] = self.cache.add_slot()
        self._held_cells: Slot[GridCells] = self.cache.add_slot()
        self._rebalanced_cells: Slot[GridCells] = self.cache.add_slot()
        self._near: Slot[GridCells] = self.cache.add_slot()
        self._survey: Slot[_Survey] = self.cache.add_slot()
        self._mesh: Slot[tuple[Mesh, IntArray | None]] = self.cache.add_slot()
        self._wall: Slot[Wall] = self.cache.add_slot()
        self._shapes: Slot[TrueShapes] = self.cache.add_slot()
        self._hanging: Slot[list[HangingNodes]] = self.cache.add_slot()

    def list_extra_cell_arrays(self, options: Options) -> Sequence[str]:
        return ("sub_cell", "share") if options.true_shapes else ("sub_cell",)

    def read(self, request: StepRequest) -> Step:
        """Read the requested piece, together with the other ranks if possible, or else alone."""
        source, piece, options = request.source, request.piece, request.options
        parts = self._find_parts(request.timestep, source)
        log_facts = self.find_log_facts(options.geometry_files)
        place = partial(log_facts.place_rows, options=options)
        if warning := _explain_need_for_whole_grid(request, parts):
            # Before the grid is read, since a job that runs out of memory is killed without a word.
            if piece.of > 1 and count_table_rows(parts) >= _MANY_CELLS:
                self.report(warning)
        elif piece.of == source.lockstep.ranks.size:
            ranks = source.get_ranks_for(
                parts, (piece._replace(number=0), bool(request.chooses_cells))
            )
            if step := try_together(ranks, partial(self._get_divided_step, request, parts, place)):
                return step
        table = self._read_whole_table(source, parts)
        values = self._collect_values(request, table)
        if not count_table_rows(parts):
            arrays = (*ELEMENT_ARRAYS, *self.list_extra_cell_arrays(options))
            return Step(build_empty_mesh(piece, arrays, table.cells.box), values)
        key = SameObject(table.cells), options, log_facts.make_placement_key(request.timestep)
        rows = PlacedRows(self._placement.get(key, partial(place, table)), table.values)
        return self._build_step(request, parts, rows, values, ONE_RANK)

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
        """Read a step of which each rank parses only its own rows.

        The cells as they were parsed and sent are dropped from the cache afterwards, since a rank
        would otherwise hold its cells twice.
        """
        rows = read_and_place_own_rows(request.source, parts, place, ranks)
        step = self._build_step(request, parts, rows, {parts: rows.values}, ranks)
        for slot in (self._held_cells, self._rebalanced_cells, self._near, self._survey):
            slot.clear()
        return step

    def _build_step(
        self, request: StepRequest, parts: Parts, rows: PlacedRows, values: Values, ranks: Ranks
    ) -> Step:
        """Build the requested piece from the placed rows that this process holds.

        The cells are divided among the pieces and built into a mesh of boxes, which is given true
        shapes if the user asks for them. The `values` are in the order of `rows`, and are brought
        into the order of the mesh's cells.
        """
        placement, piece, layout = rows.placement, request.piece, parts[0].layout
        has_true_shapes = request.options.true_shapes
        # A cell's shape depends on its neighbours, and in 3D an average can depend on theirs too.
        if has_true_shapes and piece.of > 1 and (len(placement.boxes) == 3 or not piece.has_margin):
            piece = piece.add_margin()
        box = freeze(read_box(parts[0]))
        if placement.misfit_of_log:
            log_facts = self.find_log_facts(request.options.geometry_files)
            log_facts.warn_of_misfit(placement.misfit_of_log, request.timestep)
        volumes = get_named_column("vol", layout, rows.values)
        rounding = find_volume_rounding(parts[0], volumes, placement.boxes, ranks)
        # `held` has the cells that this process answers for, and `near` those it builds from.
        held = near = placement
        origins = pieces = None
        if piece.of > 1:
            cells = self._get_held_cells(request, layout, rows, values, ranks)
            held = placement._replace(ids=cells.ids, boxes=cells.boxes)
            # A process that is alone shapes the whole grid, to find all that is wrong with it.
            if ranks.size > 1 or not has_true_shapes:
                find_near = partial(gather_neighbourhood, cells, piece, ranks)
                cells = self._near.get((SameObject(cells), piece), find_near, ranks)
            near = placement._replace(ids=cells.ids, boxes=cells.boxes)
            origins, pieces = cells.origins, cells.pieces
        are_cut = has_true_shapes and len(placement.boxes) == 2
        make_survey = partial(_survey_grid, held, box, are_cut, ranks)
        survey = self._survey.get((SameObject(placement), are_cut), make_survey, ranks)
        mesh, kept_rows = self._get_box_mesh(near, pieces, piece, box, survey.can_wrap, ranks)
        if has_true_shapes:  # which need the column vol, whatever the user has checked
            values = {parts: rows.values, **values}
        if origins is not None:
            values = _fetch_all_values(
                origins if kept_rows is None else origins.take(kept_rows), values, ranks
            )
        if not has_true_shapes:
            columns = values.get(parts, ())
            weighting = partial(
                _make_point_weighting,
                self._hanging,
                mesh,
                near,
                kept_rows,
                layout,
                columns,
                rounding,
            )
            return Step(mesh, values, survey.findings, survey.is_doubtful, weighting)
        shaped, findings, warning = self._get_true_shapes(
            request, mesh, near, pieces, parts[0], values[parts], rounding, ranks
        )
        if rounding.is_too_coarse:
            self.report(make_coarse_volume_warning(parts[0]))
        if warning:
            self.report(warning)

        def make_shaped_weighting() -> Weighting:
            of_boxes = _make_gas_weighting(mesh, layout, values[parts], rounding, ())
            return ShapedWeighting(shaped, of_boxes)

        shaped_values: Values = {
            table: take_from_columns(values[table], shaped.rows) for table in request.element_tables
        }
        is_doubtful = survey.is_doubtful or (are_cut and bool(warning))
        return Step(
            shaped.mesh,
            shaped_values,
            survey.findings + findings,
            is_doubtful,
            make_shaped_weighting,
        )

    def _get_box_mesh(
        self,
        near: Placement,
        pieces: IntArray | None,
        piece: Piece,
        box: FloatArray,
        can_wrap: bool,
        ranks: Ranks,
    ) -> tuple[Mesh, IntArray | None]:
        """Return the result of `_build_box_mesh`, from the cache if the cells are equal."""
        faces = [array for axis in near.boxes for array in axis]
        arrays = EqualArrays(box, near.ids, pieces, *faces)
        key = piece, can_wrap, near.levels, near.is_from_box, arrays
        build = partial(_build_box_mesh, near, pieces, piece, box, can_wrap, ranks)
        return self._mesh.get(key, build, ranks)

    def _get_true_shapes(
        self,
        request: StepRequest,
        mesh: Mesh,
        near: Placement,
        pieces: IntArray | None,
        entry: Entry,
        values: Sequence[FloatArray],
        rounding: VolumeRounding,
        ranks: Ranks,
    ) -> TrueShapes:
        """Return the true shapes of the cells, from the cache if their inputs are unchanged.

        `mesh` is the mesh of boxes, which has all the `near` cells. Only a 2D grid is cut along the
        wall.
        """
        log_facts = self.find_log_facts(request.options.geometry_files)
        timestep = request.timestep
        box = mesh.box if near.exact_box is None else near.exact_box
        wall, volumes = _NO_WALL, _get_usable_volumes(entry.layout, values, rounding)
        if len(near.boxes) == 2:
            key = SameObject(log_facts), log_facts.make_wall_key(timestep)
            wall = self._wall.get(key, partial(log_facts.find_wall, timestep, box))

        def make() -> TrueShapes:
            corners = mesh.cells[0].data if mesh.cells else np.zeros((0, 2 ** len(near.boxes)), int)
            are_faces_exact = near.is_from_box and box is not mesh.box
            grid = BoxGrid(
                boxes=near.boxes,
                points=mesh.points,
                node_ids=cast_to_int64(mesh.point_data["node_id"]),
                corners=corners,
                sub_cells=cast_to_int64(mesh.cell_data["sub_cell"]),
                volumes=volumes,
                volume_error=rounding.error,
                box=box,
                printed_box=mesh.box,
                box_error=0 if are_faces_exact else max(compute_box_errors(box)[:2]),
                is_axisymmetric=layouts.is_axisymmetric(entry),
            )
            return build_true_shapes(grid, near.ids, wall, request.piece, pieces, ranks)

        inputs = SameObject(mesh), SameObject(wall), EqualArrays(volumes), rounding, request.piece
        return self._shapes.get(inputs, make, ranks)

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
                piece.of,
                None,
                ranks,
            )

        cells = self._held_cells.get((SameObject(placement), piece.of), cut, ranks)
        if not request.chooses_cells:
            return cells
        held_values = (
            values if rows.own is None else _fetch_all_values(cells.origins, values, ranks)
        )
        fixed: dict[str, NumberArray] = {**_make_fixed_arrays(cells.ids)}
        if request.options.true_shapes:
            fixed["share"] = broadcast_ones(len(cells.ids))
        chosen = request.chooses_cells(fixed, held_values)
        if not piece.needs_rebalancing(cells.pieces[chosen], ranks):
            return cells
        rebalance = partial(distribute_cells, cells, piece.of, chosen, ranks)
        return self._rebalanced_cells.get(
            (SameObject(cells), np.packbits(chosen).tobytes()), rebalance, ranks
        )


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
    """

    def find_hanging() -> list[HangingNodes]:
        return find_hanging_nodes(
            mesh, near.boxes if kept_rows is None else take_boxes(near.boxes, kept_rows)
        )

    hanging_nodes = hanging.get(SameObject(mesh), find_hanging)
    return _make_gas_weighting(mesh, layout, values, rounding, hanging_nodes)


def _get_usable_volumes(
    layout: Layout, values: Sequence[FloatArray], rounding: VolumeRounding
) -> FloatArray | None:
    """Return the column vol, or None if there is none or it has too few decimals."""
    return (
        get_named_column("vol", layout, values) if values and not rounding.is_too_coarse else None
    )


def _make_gas_weighting(
    mesh: Mesh,
    layout: Layout,
    values: Sequence[FloatArray],
    rounding: VolumeRounding,
    hanging: Sequence[HangingNodes],
) -> GasWeighting:
    """Return a weighting by the gas in each cell, which the column vol gives.

    Without that column, a cell is taken to have no gas if all its values are 0, apart from
    bookkeeping columns such as proc.
    """
    sub_cells = cast_to_int64(mesh.cell_data["sub_cell"])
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


def _survey_grid(held: Placement, box: FloatArray, are_cut: bool, ranks: Ranks) -> _Survey:
    can_wrap = can_wrap_ids(held.ids, compute_copy_numbers(held.ids), ranks)
    return _Survey(*describe_placement(held, box, are_cut, ranks), can_wrap)


def _build_box_mesh(
    near: Placement,
    pieces: IntArray | None,
    piece: Piece,
    box: FloatArray,
    can_wrap: bool,
    ranks: Ranks,
) -> tuple[Mesh, IntArray | None]:
    """Return the mesh of a piece, and which of the `near` cells it has, or None if it has all.

    `pieces` has the piece of each near cell, and is None if the grid is not divided.
    """
    fixed = _make_fixed_arrays(near.ids)
    if ranks.size > 1 and any(ranks.exchange(_has_overlapping_cells(near, fixed["sub_cell"]))):
        raise CannotReadTogether
    geometry: Geometry = (
        build_whole_geometry(near.boxes, box)
        if pieces is None
        else build_piece_geometry(near.boxes, box, piece, pieces)
    )
    return build_mesh_from_geometry(
        geometry, fixed, fixed["sub_cell"], box, can_wrap
    ), geometry.rows


def _has_overlapping_cells(near: Placement, copy_numbers: IntArray) -> bool:
    """Tell whether a cell lies within another, or two have the same printed lower corner.

    Placing refuses this, but cannot see it in two cells that different ranks have parsed.
    """
    if near.levels and has_cell_in_cell(near.ids, near.levels):
        return True
    if near.is_from_box:
        return False
    return bool(len(find_repeated_ids(number_lower_corners(near.boxes)[copy_numbers <= 1])))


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
