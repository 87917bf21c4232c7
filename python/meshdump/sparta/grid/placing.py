"""Decide where the cells of a grid lie: from given levels, inferred levels, corners or centres."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray
from ...base.errors import MeshDumpError
from ...base.ranks import Ranks
from ...base.slices import map_slices, renumber
from ...dialect.interface import RoutineFinding
from ...mesh.global_ids import compute_copy_numbers
from ..layouts import CENTRE, LOWER, UPPER
from ..step_table import StepTable, number_distinct_rows
from .boxes import Axis, Boxes, number_lower_corners
from .cell_ids import decode_ids
from .digits import LARGEST_TOLERANCE, USUAL_DIGITS, Coordinate, Digits, compute_box_errors
from .from_coordinates import find_ids_from_coordinates
from .inference import UndecidedError, find_fitting_levels
from .levels import HOW_TO_TYPE, Levels, RowError, repack_ids

_ADD_ID = "Add id to the dump line."

_DOUBTFUL_SHIFT = 0.25  # of a cell's width


class GridFacts(NamedTuple):
    """What is known of a grid apart from its dump."""

    levels: Levels | None = None
    exact_box: FloatArray | None = None
    is_3d: bool = False
    why_no_levels: str = ""  # a clause to append to the cause of an error


class Placement(NamedTuple):
    """The id and the box of each row, and how they were found."""

    ids: IntArray
    boxes: Boxes
    is_from_box: bool  # the faces were computed from the box, and are no more exact than it
    levels: Levels | None = None  # those that the ids were decoded with
    exact_box: FloatArray | None = None  # the log's box, if it was used for the printed one
    misfit_of_log: MeshDumpError | None = None  # why the log did not fit, if it was tried first


def place_cells(table: StepTable, facts: GridFacts) -> Placement:
    """Find the id and the box of each row. Nothing is guessed: if two grids fit, it is an error."""
    placer = _Placer(table, facts)
    ids = table.cells.ids
    placement = placer.place_without_ids() if ids is None else placer.place_with_ids(ids)
    return placement._replace(exact_box=facts.exact_box)


def lacks_coordinates(names: tuple[str, ...]) -> bool:
    """Tell whether the columns give no position along x or along y, so that levels are needed."""
    has_x, has_y = ({LOWER[axis], CENTRE[axis], UPPER[axis]} & set(names) for axis in (0, 1))
    return not (has_x and has_y)


class _Misfit(NamedTuple):
    """A row whose coordinate in the column `name` is not the expected one."""

    name: str
    row: int
    expected: float


class _Placer:
    """Finds the boxes of one step's cells by the best method that its columns allow."""

    def __init__(self, table: StepTable, facts: GridFacts) -> None:
        self._table = table
        self._facts = facts
        self._columns = table.cells.coordinates  # by name, such as xc or ylo
        is_3d = table.cells.proves_3d or facts.is_3d
        self._levels = facts.levels  # None if the levels are not known beforehand
        if self._levels and is_3d:
            self._levels = self._levels._replace(is_3d=True)
        self._dimension = 3 if is_3d else 2
        corners = {*LOWER[: self._dimension], *UPPER[: self._dimension]}
        self._has_corners = corners <= set(self._columns)  # Every face of a cell is printed.
        self._box = table.box if facts.exact_box is None else facts.exact_box
        # This tells how far printing may have rounded each coordinate column.
        self._digits = Digits(self._columns, table.parts[0], self._box, facts.exact_box is not None)
        # Corners with more than six digits are more exact than any computed from the printed box.
        self._has_best_corners = (
            self._has_corners and facts.exact_box is None and self._digits.most_shown > USUAL_DIGITS
        )

    def place_with_ids(self, ids: IntArray) -> Placement:
        """Place the cells by decoding their ids with the given levels, or else inferred ones.

        The printed corners are used instead if no levels can be inferred, or if they are more exact
        than the decoded ones.
        """
        are_from_idstr = bool(self._table.cells.idstr_bits)
        if self._levels:
            placement = self._place_by_levels(ids, self._levels)
            self._check_coordinates_agree(placement.boxes, self._levels)
        else:
            try:
                placement = self._place_by_levels(ids, self._infer_levels(ids))
            except MeshDumpError:
                if not self._has_corners:
                    raise
                if are_from_idstr:  # SPARTA's own ids need the levels, so just number the cells.
                    ids = number_distinct_rows([ids])
                return Placement(ids, self._find_boxes_from_corners(), is_from_box=False)
        if self._has_best_corners and len(placement.boxes) == self._dimension:
            with suppress(MeshDumpError):  # The decoded boxes serve if the corners are faulty.
                return placement._replace(boxes=self._find_boxes_from_corners(), is_from_box=False)
        return placement

    def place_without_ids(self) -> Placement:
        """Place the cells by their coordinates, and number them from 1 by their lower corners."""
        boxes, is_from_box = self._find_boxes_without_ids()
        positions = number_lower_corners(boxes)
        renumber(positions, int(positions.max()) + 1)  # in place, to 0, 1, 2, ... without gaps
        return Placement(positions + 1, boxes, is_from_box)

    def _find_boxes_without_ids(self) -> tuple[Boxes, bool]:
        """Return the boxes, and whether their faces were computed from the simulation box.

        Known levels are tried first. If they do not fit, the corners or centres may still be
        enough. If that fails too, the error about the levels is raised.
        """
        misfit = None
        if self._levels and self._columns and not self._has_best_corners:
            try:
                return self._find_boxes_from_coordinates(self._levels), True
            except MeshDumpError as error:
                misfit = error.copy()
        try:
            if self._has_corners:
                return self._find_boxes_from_corners(), False
            return self._find_boxes_from_centres(), True
        except MeshDumpError:
            if misfit:
                raise misfit.copy() from None
            raise

    def _make_row_error_factory(self, remedy: str, rows: IntArray | None = None) -> RowError:
        """Return a function that makes an error for a row, or for an index into `rows` if given."""

        def error(cause: str, row: int) -> MeshDumpError:
            return self._table.make_error(cause, remedy, row if rows is None else int(rows[row]))

        return error

    def _place_by_levels(self, ids: IntArray, levels: Levels) -> Placement:
        """Decode the ids with these levels, after repacking them if they were made from idstr."""
        error = self._make_row_error_factory(levels.remedy)
        if bits := self._table.cells.idstr_bits:
            ids = repack_ids(ids, bits, levels, error)
        if not lacks_coordinates(tuple(self._columns)):  # coordinates will expose a wrong repeat
            levels = levels._replace(is_repeat_certain=True)
        return Placement(
            ids, decode_ids(ids, levels, self._box, error), is_from_box=True, levels=levels
        )

    def _find_boxes_from_coordinates(self, levels: Levels) -> Boxes:
        """Find the cell of these levels that has each row's coordinates, and return its box."""
        is_first = self._table.cells.copy_numbers <= 1  # a split cell is looked up only once
        first_rows = np.flatnonzero(is_first)
        error = self._make_row_error_factory(_ADD_ID, first_rows)
        # Try the strict tolerances, then the wider ones. Only the last try may raise its error.
        *readings, last_reading = (
            [coordinate._replace(values=coordinate.values[first_rows]) for coordinate in reading]
            for reading in self._digits.iterate_readings()
        )
        ids = None
        for reading in readings:
            with suppress(MeshDumpError):
                ids = find_ids_from_coordinates(reading, levels, self._box, error)
        if ids is None:
            ids = find_ids_from_coordinates(last_reading, levels, self._box, error)
        order = np.argsort(ids)
        certain_levels = levels._replace(is_repeat_certain=True)
        sorted_error = self._make_row_error_factory(_ADD_ID, first_rows[order])
        boxes = decode_ids(ids[order], certain_levels, self._box, sorted_error)
        # Undo the sorting, and give every sub cell the box of its cell's first row.
        rows = np.argsort(order)[np.cumsum(is_first) - 1]
        return [Axis(axis.edges, axis.lower[rows], axis.upper[rows]) for axis in boxes]

    def _check_coordinates_agree(self, boxes: Boxes, levels: Levels) -> None:
        """Raise unless the printed coordinates fit the boxes in some reading of their digits.

        A reading is a guess at the format of the numbers, and gives each column a tolerance. The
        `levels` that gave the boxes serve only for the message.
        """
        misfit = None
        for coordinates in self._digits.iterate_readings():
            misfit = _find_first_misfit(coordinates, boxes)
            if not misfit:
                return
        if misfit:
            name, row, expected = misfit
            printed = self._columns[name][row]
            cause = f"{name} is {printed:g}, but the levels {levels} put it at {expected:g}"
            raise self._table.make_error(cause, levels.remedy, row)

    def _infer_levels(self, ids: IntArray) -> Levels:
        """Return the only levels that fit the ids and coordinates, or else raise."""
        if lacks_coordinates(tuple(self._columns)):
            raise self._make_needs_levels_error("the dump does not say where its cells lie")
        if self._dimension == 3 and not any("z" in name for name in self._columns):
            raise self._make_needs_levels_error("the dump does not say where its cells lie along z")
        for coordinates in self._digits.iterate_readings():
            try:
                fits = find_fitting_levels(
                    ids, coordinates, self._box, self._table.cells.idstr_bits
                )
            except UndecidedError:
                cause = "the ids and coordinates do not settle the levels"
                raise self._make_needs_levels_error(cause) from None
            candidates = [Levels(counts, is_3d=self._dimension == 3) for counts in fits]
            if len(candidates) == 1:
                return candidates[0]
            if candidates:
                first, second = candidates
                cause = f"the ids and coordinates fit more than one grid: {first}, and {second}"
                raise self._make_needs_levels_error(cause)
        raise self._make_needs_levels_error("no levels fit the ids and coordinates")

    def _make_needs_levels_error(self, cause: str, row: int | None = None) -> MeshDumpError:
        return self._table.make_error(cause + self._facts.why_no_levels, HOW_TO_TYPE, row)

    def _find_boxes_from_corners(self) -> Boxes:
        """Return the boxes that the printed lower and upper corners give.

        Neighbours print a shared face alike, so equal numbers are taken as one face.
        """
        boxes = []
        for axis in range(self._dimension):
            lower, upper = self._columns[LOWER[axis]], self._columns[UPPER[axis]]
            is_collapsed = lower >= upper
            if is_collapsed.any():
                cause = "this cell has no width in the digits that are printed"
                row = int(is_collapsed.argmax())
                if self._table.cells.ids is None:
                    raise self._table.make_error(cause, _ADD_ID, row)
                raise self._make_needs_levels_error(cause, row)
            edges = np.unique(np.concatenate([lower, upper]))
            boxes.append(Axis(edges, np.searchsorted(edges, lower), np.searchsorted(edges, upper)))
        self._check_layers_are_apart(boxes)
        return boxes

    def _find_boxes_from_centres(self) -> Boxes:
        """Return the boxes of the uniform grid that has the printed centres and fills the box.

        Raise if there is no such grid, since centres alone then fit more than one.
        """
        names = CENTRE[: self._dimension]
        if not set(names) <= set(self._columns):
            cause = "the dump has no ids, and does not say where its cells lie"
            if self._columns:
                raise self._make_needs_levels_error(cause)
            if "idstr" in self._table.parts[0].layout.header:
                cause += " (recent releases of SPARTA write 0 for every idstr)"
            raise self._table.make_error(cause, _ADD_ID)
        boxes = []
        for name, low, high in zip(names, self._box[::2], self._box[1::2]):
            centres, lower = np.unique(self._columns[name], return_inverse=True)
            edges = low + np.arange(len(centres)) * (high - low) / len(centres)
            boxes.append(Axis(np.append(edges, high), lower, lower + 1))
        # A split cell counts once, by its sub cell 1. An unsplit cell has the copy number 0.
        cell_count = np.count_nonzero(self._table.cells.copy_numbers <= 1)
        is_whole = math.prod(len(axis.edges) - 1 for axis in boxes) == cell_count
        widths = [axis.edges[1] - axis.edges[0] for axis in boxes]
        if is_whole:
            for coordinates in self._digits.iterate_readings():
                # Digits that cannot tell a cell from its children would hide a refinement.
                is_sharp = all(
                    coordinate.tolerance < LARGEST_TOLERANCE * widths[coordinate.axis]
                    for coordinate in coordinates
                )
                if is_sharp and not _find_first_misfit(coordinates, boxes):
                    self._check_layers_are_apart(boxes)
                    return boxes
        raise self._make_needs_levels_error(
            "the centres are not those of one whole uniform grid, so alone they fit more than one"
        )

    def _check_layers_are_apart(self, boxes: Boxes) -> None:
        """Raise if two cells have the same lower corner.

        A 3D simulation that dumps no z column can look like a 2D grid, with its layers on top of
        each other. Without ids, those layers look like sub cells. They are known to be layers if a
        repeated row has 0 in the column split or, without that column, if every cell would be
        split.
        """
        cells = self._table.cells
        split = self._table.get_column("split")
        keys = number_lower_corners(boxes)[cells.copy_numbers <= 1]
        repeats = cells.copy_numbers > 0  # the rows that share their id or position with another
        are_repeats_layers = repeats.all() if split is None else (split[repeats] == 0).any()
        distinct = renumber(keys, int(keys.max()) + 1)
        if len(distinct) < len(keys) or (cells.ids is None and are_repeats_layers):
            raise self._table.make_error(
                "cells lie on top of each other, as in a 3D run that dumps no z column",
                _ADD_ID if cells.ids is None else HOW_TO_TYPE,
            )


def _find_first_misfit(coordinates: list[Coordinate], boxes: Boxes) -> _Misfit | None:
    """Return the first coordinate that misses its box by more than its tolerance, or None."""

    def find_misfit_in(coordinate: Coordinate, rows: slice) -> _Misfit | None:
        name, axis, fraction, values, tolerance = coordinate
        edges, lower, upper = boxes[axis]
        expected = edges.take(lower[rows]) * (1 - fraction) + edges.take(upper[rows]) * fraction
        is_wrong = np.abs(values[rows] - expected) > tolerance
        row = int(is_wrong.argmax())
        return _Misfit(name, rows.start + row, expected[row]) if is_wrong[row] else None

    for coordinate in coordinates:
        for misfit in map_slices(partial(find_misfit_in, coordinate), len(coordinate.values)):
            if misfit:
                return misfit
    return None


def describe_placement(
    placement: Placement, printed_box: FloatArray, is_cut_at_wall: bool, ranks: Ranks
) -> tuple[list[str], bool]:
    """Return sentences for the summary, and whether the placement is in doubt.

    The placement is in doubt if the cells do not fill the box, which points to wrong levels or a
    missing file, or if the rounding of the printed box could shift the smallest cells noticeably.
    `is_cut_at_wall` says that sub cells will get their true shapes. All ranks call this together,
    and between them they hold every cell once.
    """
    box = printed_box if placement.exact_box is None else placement.exact_box
    copy_numbers = compute_copy_numbers(placement.ids)
    may_cells_shift = any(
        error > _DOUBTFUL_SHIFT * np.diff(axis.edges).min()
        for axis, error in zip(placement.boxes, compute_box_errors(box))
    )
    is_counted = copy_numbers <= 1  # a split cell counts once
    split_cells = int(np.count_nonzero(copy_numbers == 1))  # Each has one sub cell 1.
    own_share = _measure_share_of_box(placement.boxes, box, is_counted)
    shares, split_counts = zip(*ranks.exchange((own_share, split_cells)))
    covered, split = sum(shares), sum(split_counts)
    percent = f"{100 * covered:.4g}"
    is_full = percent == "100"  # to the four digits that are shown
    coverage = f"The cells cover {percent}% of the box."
    findings = [RoutineFinding(coverage) if is_full else coverage]
    if split and not is_cut_at_wall:
        findings.append(
            f"{split:,} cell(s) are split. Each sub cell fills the whole box of its cell, "
            "so weight sums by vol."
        )
    is_from_printed_box = placement.is_from_box and placement.exact_box is None
    is_in_doubt = may_cells_shift and is_from_printed_box
    if is_in_doubt:
        findings.append(
            "Warning: the box has six digits, which leave the place of the smallest cells in "
            "doubt. Give the run's log in Geometry Files."
        )
    return findings, is_in_doubt or not is_full


def _measure_share_of_box(boxes: Boxes, box: FloatArray, is_counted: BoolArray) -> float:
    """Return the fraction of the box's volume, or area in 2D, that the counted cells fill."""
    box_lengths = box[1::2] - box[::2]
    faces = [axis.edges / length for axis, length in zip(boxes, box_lengths)]

    def measure_rows(rows: slice) -> float:
        shares = is_counted[rows].astype(np.float64)
        for axis, fractions in zip(boxes, faces):
            shares *= fractions.take(axis.upper[rows]) - fractions.take(axis.lower[rows])
        return float(shares.sum())

    return sum(map_slices(measure_rows, len(is_counted)))
