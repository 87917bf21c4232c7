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
from ...mesh.global_ids import copy_numbers_of
from ..layouts import CENTRE, LOWER, UPPER
from ..step_table import StepTable, position_numbers
from .boxes import Axis, Boxes, lower_corners
from .cell_ids import decode
from .digits import USUAL_DIGITS, Coordinate, Digits, box_errors
from .from_coordinates import ids_from_coordinates
from .inference import Undecided, fitting_levels
from .levels import HOW_TO_TYPE, Levels, RowError, repacked

_ADD_ID = "Add id to the dump line."

_DOUBTFUL_SHIFT = 0.25  # of a cell's width


class GridFacts(NamedTuple):
    """What is known of a grid apart from its dump."""

    levels: Levels | None = None
    exact_box: FloatArray | None = None
    is_3d: bool = False
    why_no_levels: str = ""  # to follow a cause


class Placement(NamedTuple):
    """The id and the box of each row, and how they were found."""

    ids: IntArray
    boxes: Boxes
    is_from_box: bool  # and so no more exact than the box, unlike printed corners
    levels: Levels | None = None  # that the ids were decoded with
    exact_box: FloatArray | None = None  # if they were not placed in the printed one
    misfit_of_log: MeshDumpError | None = None  # if the log was tried first


def grid_cells(table: StepTable, facts: GridFacts) -> Placement:
    """The id and the box of each row. Nothing is guessed: if two grids fit, it is an error."""
    placer = _Placer(table, facts)
    ids = table.cells.ids
    placement = placer.without_ids() if ids is None else placer.with_ids(ids)
    return placement._replace(exact_box=facts.exact_box)


def lacks_coordinates(names: tuple[str, ...]) -> bool:
    """Whether a header alone shows that it needs levels."""
    return not all({LOWER[axis], CENTRE[axis], UPPER[axis]} & set(names) for axis in (0, 1))


class _Misfit(NamedTuple):
    name: str
    row: int
    expected: float


class _Placer:
    def __init__(self, table: StepTable, facts: GridFacts) -> None:
        self._table = table
        self._facts = facts
        self._columns = table.cells.coordinates
        is_3d = table.cells.proves_3d or facts.is_3d
        self._levels = facts.levels and facts.levels._replace(is_3d=facts.levels.is_3d or is_3d)
        self._dimension = 3 if is_3d else 2
        corners = {*LOWER[: self._dimension], *UPPER[: self._dimension]}
        self._has_corners = corners <= set(self._columns)
        self._box = table.box if facts.exact_box is None else facts.exact_box
        self._digits = Digits(self._columns, table.parts[0], self._box, facts.exact_box is not None)
        # Such corners are more exact than any that the printed box gives.
        self._has_best_corners = (
            self._has_corners and facts.exact_box is None and self._digits.most_shown > USUAL_DIGITS
        )

    def with_ids(self, ids: IntArray) -> Placement:
        is_packed = bool(self._table.cells.idstr_bits)  # which is no id without the levels
        if self._levels:
            placed = self._from_levels(ids, self._levels)
            self._check_coordinates_agree(placed.boxes, self._levels)
        else:
            try:
                placed = self._from_levels(ids, self._inferred(ids))
            except MeshDumpError:
                if not self._has_corners:
                    raise
                ids = position_numbers([ids]) if is_packed else ids
                return Placement(ids, self._from_corners(), is_from_box=False)
        if self._has_best_corners and len(placed.boxes) == self._dimension:
            with suppress(MeshDumpError):
                return placed._replace(boxes=self._from_corners(), is_from_box=False)
        return placed

    def without_ids(self) -> Placement:
        """Cells are numbered by position."""
        boxes, is_from_box = self._boxes_without_ids()
        positions = lower_corners(boxes)
        renumber(positions, int(positions.max()) + 1)
        return Placement(positions + 1, boxes, is_from_box)

    def _boxes_without_ids(self) -> tuple[Boxes, bool]:
        """The levels come first, but what needs none opens even if they do not fit."""
        misfit = None
        if self._levels and self._columns and not self._has_best_corners:
            try:
                return self._from_coordinates(self._levels), True
            except MeshDumpError as error:
                misfit = error.copy()
        try:
            if self._has_corners:
                return self._from_corners(), False
            return self._from_centres(), True
        except MeshDumpError:
            if misfit:
                raise misfit.copy() from None
            raise

    def _row_error(self, remedy: str, rows: IntArray | None = None) -> RowError:
        def error(cause: str, row: int) -> MeshDumpError:
            return self._table.error(cause, remedy, row if rows is None else int(rows[row]))

        return error

    def _from_levels(self, ids: IntArray, levels: Levels) -> Placement:
        error = self._row_error(levels.remedy)
        if bits := self._table.cells.idstr_bits:
            ids = repacked(ids, bits, levels, error)
        if not lacks_coordinates(tuple(self._columns)):  # they will show a wrong repeat
            levels = levels._replace(is_repeat_certain=True)
        return Placement(
            ids, decode(ids, levels, self._box, error), is_from_box=True, levels=levels
        )

    def _from_coordinates(self, levels: Levels) -> Boxes:
        is_first = self._table.cells.copy_numbers <= 1
        firsts = np.flatnonzero(is_first)
        error = self._row_error(_ADD_ID, firsts)
        *readings, last_reading = (
            [each._replace(values=each.values[firsts]) for each in reading]
            for reading in self._digits.readings()
        )
        ids = None
        for reading in readings:
            with suppress(MeshDumpError):
                ids = ids_from_coordinates(reading, levels, self._box, error)
        if ids is None:
            ids = ids_from_coordinates(last_reading, levels, self._box, error)
        order = np.argsort(ids)
        certain = levels._replace(is_repeat_certain=True)
        boxes = decode(ids[order], certain, self._box, self._row_error(_ADD_ID, firsts[order]))
        rows = np.argsort(order)[np.cumsum(is_first) - 1]  # a sub cell has its first one's box
        return [Axis(axis.edges, axis.lower[rows], axis.upper[rows]) for axis in boxes]

    def _check_coordinates_agree(self, boxes: Boxes, levels: Levels) -> None:
        misfit = None
        for coordinates in self._digits.readings():
            misfit = _first_misfit(coordinates, boxes)
            if not misfit:
                return
        if misfit:
            name, row, expected = misfit
            found = self._columns[name][row]
            cause = f"{name} is {found:g}, but the levels {levels} put it at {expected:g}"
            raise self._table.error(cause, levels.remedy, row)

    def _inferred(self, ids: IntArray) -> Levels:
        if lacks_coordinates(tuple(self._columns)):
            raise self._needs_levels("the dump does not say where its cells lie")
        if self._dimension == 3 and not any("z" in name for name in self._columns):
            raise self._needs_levels("the dump does not say where its cells lie along z")
        for coordinates in self._digits.readings():
            try:
                fits = fitting_levels(ids, coordinates, self._box, self._table.cells.idstr_bits)
            except Undecided:
                cause = "the ids and coordinates do not settle the levels"
                raise self._needs_levels(cause) from None
            found = [Levels(counts, is_3d=self._dimension == 3) for counts in fits]
            if len(found) == 1:
                return found[0]
            if found:
                cause = (
                    f"the ids and coordinates fit more than one grid: {found[0]}, and {found[1]}"
                )
                raise self._needs_levels(cause)
        raise self._needs_levels("no levels fit the ids and coordinates")

    def _needs_levels(self, cause: str, row: int | None = None) -> MeshDumpError:
        return self._table.error(cause + self._facts.why_no_levels, HOW_TO_TYPE, row)

    def _from_corners(self) -> Boxes:
        """Neighbours print a shared face alike, so equal numbers are one face."""
        boxes = []
        for axis in range(self._dimension):
            lower, upper = self._columns[LOWER[axis]], self._columns[UPPER[axis]]
            if (is_collapsed := lower >= upper).any():
                cause = "this cell has no width in the digits that are printed"
                row = int(is_collapsed.argmax())
                if self._table.cells.ids is None:
                    raise self._table.error(cause, _ADD_ID, row)
                raise self._needs_levels(cause, row)
            edges = np.unique(np.concatenate([lower, upper]))
            boxes.append(Axis(edges, np.searchsorted(edges, lower), np.searchsorted(edges, upper)))
        self._check_layers_are_apart(boxes)
        return boxes

    def _from_centres(self) -> Boxes:
        names = CENTRE[: self._dimension]
        if not set(names) <= set(self._columns):
            cause = "the dump has no ids, and does not say where its cells lie"
            if self._columns:
                raise self._needs_levels(cause)
            if "idstr" in self._table.parts[0].layout.header:
                cause += " (recent releases of SPARTA write 0 for every idstr)"
            raise self._table.error(cause, _ADD_ID)
        boxes = []
        for name, low, high in zip(names, self._box[::2], self._box[1::2]):
            centres, lower = np.unique(self._columns[name], return_inverse=True)
            edges = low + np.arange(len(centres)) * (high - low) / len(centres)
            boxes.append(Axis(np.append(edges, high), lower, lower + 1))
        cell_count = np.count_nonzero(self._table.cells.copy_numbers <= 1)
        is_whole = math.prod(len(axis.edges) - 1 for axis in boxes) == cell_count
        widths = [axis.edges[1] - axis.edges[0] for axis in boxes]
        for coordinates in self._digits.readings() if is_whole else ():
            # Digits that cannot tell a cell from its children would hide a refinement.
            is_sharp = all(8 * each.tolerance < widths[each.axis] for each in coordinates)
            if is_sharp and not _first_misfit(coordinates, boxes):
                self._check_layers_are_apart(boxes)
                return boxes
        raise self._needs_levels(
            "the centres are not those of one whole uniform grid, so alone they fit more than one"
        )

    def _check_layers_are_apart(self, boxes: Boxes) -> None:
        """A 3D run that dumps no z column can pass for 2D, with its layers on top of each other."""
        cells = self._table.cells
        split = self._table.named("split")
        keys = lower_corners(boxes)[cells.copy_numbers <= 1]
        repeats = cells.copy_numbers > 0
        all_are_split = repeats.all() if split is None else (split[repeats] == 0).any()
        distinct = renumber(keys, int(keys.max()) + 1)
        if len(distinct) < len(keys) or (cells.ids is None and all_are_split):
            raise self._table.error(
                "cells lie on top of each other, as in a 3D run that dumps no z column",
                _ADD_ID if cells.ids is None else HOW_TO_TYPE,
            )


def _first_misfit(coordinates: list[Coordinate], boxes: Boxes) -> _Misfit | None:
    def misfit_in(coordinate: Coordinate, rows: slice) -> _Misfit | None:
        name, axis, fraction, values, tolerance = coordinate
        edges, lower, upper = boxes[axis]
        expected = edges.take(lower[rows]) * (1 - fraction) + edges.take(upper[rows]) * fraction
        is_wrong = np.abs(values[rows] - expected) > tolerance
        row = int(is_wrong.argmax())
        return _Misfit(name, rows.start + row, expected[row]) if is_wrong[row] else None

    for coordinate in coordinates:
        for misfit in map_slices(partial(misfit_in, coordinate), len(coordinate.values)):
            if misfit:
                return misfit
    return None


def findings_on(
    placed: Placement, printed_box: FloatArray, are_cut: bool, ranks: Ranks
) -> tuple[list[str], bool]:
    """Sentences, and whether they leave a doubt. The ranks have all cells between them.

    Wrong levels and a missing file both leave a part of the box empty.
    """
    box = printed_box if placed.exact_box is None else placed.exact_box
    copy_numbers = copy_numbers_of(placed.ids)
    is_in_doubt = any(
        error > _DOUBTFUL_SHIFT * np.diff(axis.edges).min()
        for axis, error in zip(placed.boxes, box_errors(box))
    )
    is_counted = copy_numbers <= 1  # a split cell counts once
    split_cells = int(np.count_nonzero(copy_numbers == 1))
    mine = _share_of_box(placed.boxes, box, is_counted), split_cells
    covered, split = map(sum, zip(*ranks.exchange(mine)))
    percent = f"{100 * covered:.4g}"
    is_full = percent == "100"  # to the four digits that are shown
    coverage = f"The cells cover {percent}% of the box."
    findings = [RoutineFinding(coverage) if is_full else coverage]
    if split and not are_cut:
        findings.append(
            f"{split:,} cell(s) are split. Each sub cell fills the whole box of its cell, "
            "so weight sums by vol."
        )
    is_in_doubt &= placed.is_from_box and placed.exact_box is None
    if is_in_doubt:
        findings.append(
            "Warning: the box has six digits, which leave the place of the smallest cells in "
            "doubt. Give the run's log in Geometry Files."
        )
    return findings, is_in_doubt or not is_full


def _share_of_box(boxes: Boxes, box: FloatArray, is_counted: BoolArray) -> float:
    faces = [axis.edges / length for axis, length in zip(boxes, box[1::2] - box[::2])]

    def share_of(rows: slice) -> float:
        shares = is_counted[rows].astype(np.float64)
        for axis, fractions in zip(boxes, faces):
            shares *= fractions.take(axis.upper[rows]) - fractions.take(axis.lower[rows])
        return float(shares.sum())

    return sum(map_slices(share_of, len(is_counted)))
