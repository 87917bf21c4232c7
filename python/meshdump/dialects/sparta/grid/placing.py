"""Decide where the cells of a grid lie: from given levels, corners, inferred levels or centres."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....base.arrays import FloatArray, IntArray, ranked
from ....base.errors import MeshDumpError
from ..headers import CENTRE, LOWER, UPPER
from ..step_table import StepTable, position_numbers
from .boxes import Axis, Boxes, lower_corners
from .inference import Coordinate, Undecided, fitting_levels
from .levels import HOW_TO_TYPE, Levels, decode, repacked

_ADD_ID = "Add id to the dump line, beside xc yc (and zc in 3D)."
_USUAL_DIGITS = 6
_FEWEST_DIGITS = 3


def grid_cells(table: StepTable, levels: Levels | None) -> tuple[IntArray, Boxes]:
    """The id and the box of each row. Nothing is guessed: if two grids fit, it is an error."""
    cells = table.cells
    dimension = 3 if cells.proves_3d else 2
    has_corners = {*LOWER[:dimension], *UPPER[:dimension]} <= set(cells.coordinates)
    if cells.ids is None:
        boxes = _from_coordinates(table, dimension, has_corners)
        keys = lower_corners(boxes)
        _, positions = ranked(keys, int(keys.max()) + 1)
        return positions + 1, boxes
    if levels:
        levels = levels._replace(is_3d=levels.is_3d or cells.proves_3d)
        ids, boxes = _from_levels(table, cells.ids, levels)
        _check_coordinates_agree(table, boxes, levels)
        return ids, boxes
    if has_corners and _collapsed_row(table, dimension) is None and not cells.idstr_bits:
        return cells.ids, _from_coordinates(table, dimension, has_corners)
    try:
        return _from_levels(table, cells.ids, _inferred(table, cells.ids, dimension))
    except MeshDumpError:
        if not has_corners:
            raise
    # An idstr cannot become an id without the levels.
    return position_numbers([cells.ids]), _from_coordinates(table, dimension, has_corners)


def missing_geometry(names: tuple[str, ...]) -> str:
    """The cause, if a header alone shows that it needs levels."""
    on_axes = ({LOWER[axis], CENTRE[axis], UPPER[axis]} & set(names) for axis in (0, 1))
    return "" if all(on_axes) else "the dump does not say where its cells lie"


def _from_levels(table: StepTable, ids: IntArray, levels: Levels) -> tuple[IntArray, Boxes]:
    def error(cause: str, row: int) -> MeshDumpError:
        return table.error(cause, HOW_TO_TYPE, row)

    if table.cells.idstr_bits:
        ids = repacked(ids, table.cells.idstr_bits, levels, error)
    return ids, decode(ids, levels, table.box, error)


def _check_coordinates_agree(table: StepTable, boxes: Boxes, levels: Levels) -> None:
    misfit = None
    for coordinates in _coordinates(table):
        misfit = _first_misfit(coordinates, boxes)
        if not misfit:
            return
    if misfit:
        found = table.cells.coordinates[misfit.name][misfit.row]
        cause = f"{misfit.name} is {found:g}, but the levels {levels} put it at {misfit.expected:g}"
        raise table.error(cause, HOW_TO_TYPE, misfit.row)


class _Misfit(NamedTuple):
    name: str
    row: int
    expected: float


def _first_misfit(coordinates: list[Coordinate], boxes: Boxes) -> _Misfit | None:
    for name, axis, fraction, values, tolerance in coordinates:
        edges, lower, upper = boxes[axis]
        expected = edges.take(lower) * (1 - fraction) + edges.take(upper) * fraction
        is_wrong = np.abs(values - expected) > tolerance
        if is_wrong.any():
            row = int(is_wrong.argmax())
            return _Misfit(name, row, expected[row])
    return None


def _inferred(table: StepTable, ids: IntArray, dimension: int) -> Levels:
    cells = table.cells
    if cause := missing_geometry(table.parts[0].layout.header):
        raise table.error(cause, HOW_TO_TYPE)
    if dimension == 3 and not any("z" in name for name in cells.coordinates):
        raise table.error("the dump does not say where its cells lie along z", HOW_TO_TYPE)
    for coordinates in _coordinates(table):
        try:
            fits = fitting_levels(ids, coordinates, table.box, cells.idstr_bits)
        except Undecided:
            cause = "the ids and coordinates do not settle the levels"
            raise table.error(cause, HOW_TO_TYPE) from None
        found = [Levels(counts, is_3d=dimension == 3) for counts in fits]
        if len(found) == 1:
            return found[0]
        if found:
            cause = f"the ids and coordinates fit more than one grid: {found[0]}, and {found[1]}"
            raise table.error(cause, HOW_TO_TYPE)
    raise table.error("no levels fit the ids and coordinates", HOW_TO_TYPE)


def _from_coordinates(table: StepTable, dimension: int, has_corners: bool) -> Boxes:
    boxes = _from_corners(table, dimension) if has_corners else _from_centres(table, dimension)
    _check_layers_are_apart(table, boxes)
    return boxes


def _collapsed_row(table: StepTable, dimension: int) -> int | None:
    columns = table.cells.coordinates
    flat = np.any([columns[LOWER[n]] >= columns[UPPER[n]] for n in range(dimension)], axis=0)
    return int(flat.argmax()) if flat.any() else None


def _from_corners(table: StepTable, dimension: int) -> Boxes:
    """Neighbours print a shared face alike, so equal numbers are one face."""
    if (row := _collapsed_row(table, dimension)) is not None:
        remedy = HOW_TO_TYPE
        if table.cells.ids is None:
            remedy = (
                "Add id to the dump line, or print more digits: dump_modify format float %.17g."
            )
        raise table.error("this cell has no width in the digits that are printed", remedy, row)
    boxes = []
    for names in list(zip(LOWER, UPPER))[:dimension]:
        ends = [table.cells.coordinates[name] for name in names]
        edges = np.unique(np.concatenate(ends))
        boxes.append(Axis(edges, *(np.searchsorted(edges, end) for end in ends)))
    return boxes


def _from_centres(table: StepTable, dimension: int) -> Boxes:
    cells = table.cells
    if not set(CENTRE[:dimension]) <= set(cells.coordinates):
        remedy = _ADD_ID
        if "idstr" in table.parts[0].layout.header:
            remedy += " Recent releases of SPARTA write 0 for every idstr."
        raise table.error("the dump has no ids, and does not say where its cells lie", remedy)
    columns = [cells.coordinates[name] for name in CENTRE[:dimension]]
    found = [np.unique(column, return_inverse=True) for column in columns]
    is_whole = math.prod(len(centres) for centres, _ in found) == np.count_nonzero(
        cells.copy_numbers <= 1
    )
    boxes = []
    for (centres, lower), low, high in zip(found, table.box[::2], table.box[1::2]):
        edges = low + np.arange(len(centres) + 1) * (high - low) / len(centres)
        boxes.append(Axis(np.append(edges[:-1], high), lower, lower + 1))
    for coordinates in _coordinates(table) if is_whole else ():
        # Digits that cannot tell a cell from its children would hide a refinement.
        is_sharp = all(8 * c.tolerance < np.diff(boxes[c.axis].edges[:2]) for c in coordinates)
        if is_sharp and not _first_misfit(coordinates, boxes):
            return boxes
    raise table.error(
        "the centres are not those of one whole uniform grid, and alone they fit more than one",
        _ADD_ID,
    )


def _check_layers_are_apart(table: StepTable, boxes: Boxes) -> None:
    """A 3D run that dumps no z column can pass for 2D, with its layers on top of each other."""
    cells, split = table.cells, table.named("split")
    is_first = cells.copy_numbers <= 1
    keys = lower_corners(boxes)[is_first]
    repeats = cells.copy_numbers > 0
    all_are_split = repeats.all() if split is None else (split[repeats] == 0).any()
    distinct, _ = ranked(keys, int(keys.max()) + 1)
    if len(distinct) < len(keys) or (cells.ids is None and all_are_split):
        raise table.error(
            "cells lie on top of each other, as in a 3D run that dumps no z column",
            _ADD_ID if cells.ids is None else HOW_TO_TYPE,
        )


def _coordinates(table: StepTable) -> Iterator[list[Coordinate]]:
    """The columns with the tolerance of six digits; and again, if they print fewer than that."""
    cells = table.cells
    largest = np.abs(table.box).reshape(3, 2).max(axis=1)

    def with_errors(errors: FloatArray) -> list[Coordinate]:
        tolerances = (errors + _rounding(largest, _USUAL_DIGITS)) * 1.001  # the box is rounded too
        return [
            Coordinate(name, axis, fraction, cells.coordinates[name], tolerances[axis])
            for fraction, names in ((0.5, CENTRE), (0.0, LOWER), (1.0, UPPER))
            for axis, name in enumerate(names)
            if name in cells.coordinates
        ]

    yield with_errors(_rounding(largest, _USUAL_DIGITS))
    if cells.coordinates:
        values = np.abs(np.concatenate(list(cells.coordinates.values())))
        values = values[values > 0]
        errors = np.zeros(3)
        for digits in range(_USUAL_DIGITS - 1, _FEWEST_DIGITS - 1, -1):  # as in %.3e and %.3f
            if _are_multiples(values, 2 * _rounding(values, digits)):
                errors = np.maximum(errors, _rounding(largest, digits))
            if _are_multiples(values, 10.0**-digits):
                errors = np.maximum(errors, 0.5 * 10.0**-digits)
        if errors.any():
            yield with_errors(errors)


def _rounding(sizes: FloatArray, digits: int) -> FloatArray:
    """How far a number of this size is moved at most by printing so many digits of it."""
    last_digit: FloatArray = 10.0 ** (np.floor(np.log10(sizes)) + 1 - digits)
    return last_digit / 2


def _are_multiples(values: FloatArray, units: FloatArray | float) -> bool:
    with np.errstate(all="ignore"):
        return bool((np.abs(values / units - np.round(values / units)) < 1e-6).all())
