"""Read the rows of one step, and sort them so that their order is independent of the ranks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Callable, NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, NumberArray, SomeArray, freeze
from ..base.cache import EqualArrays
from ..base.errors import GeometryError, quote_input
from ..base.slices import reorder
from ..itemfile.blocks import read_entry_blocks
from ..itemfile.entry import DATA, Entry, Layout, Parts
from ..itemfile.lines import iterate_numbered_rows
from ..itemfile.reading import SeparateColumns, make_row_error, read_box, read_columns
from ..itemfile.rows import argsort_ids
from ..itemfile.spans import TableSource
from ..itemfile.storage import Storage
from ..mesh.global_ids import compute_copy_numbers
from .grid.levels import ID_BITS
from .layouts import LOWER

_ZERO_IDSTR = [0]  # the idstr that recent releases of SPARTA write in every row
_MOST_DIGITS_OF_INT64 = 18  # Every number of so many digits fits in a 64-bit integer.


@dataclass(frozen=True, eq=False)
class MeshColumns:
    """The sorted columns of a step that its mesh depends on, and its box."""

    ids: IntArray | None  # None if the dump has neither id nor a usable idstr
    types: IntArray | None  # None if the dump has no column type
    copy_numbers: IntArray  # 0 for a row whose id or position no other has, and else 1 to N
    coordinates: dict[str, FloatArray]  # by the name of the column, such as xc or v1x
    box: FloatArray | None  # xlo, xhi, ylo, yhi, zlo, zhi, or None without BOX BOUNDS
    proves_3d: bool  # the dump has something that SPARTA allows only in 3D
    idstr_bits: tuple[int, ...] = ()  # for ids made from idstr: the bits given to each level

    def make_cache_key(self) -> object:
        """Return a key that equals that of another step exactly if their mesh columns are equal."""
        arrays = [self.ids, self.types, self.copy_numbers, self.box, *self.coordinates.values()]
        return list(self.coordinates), self.proves_3d, self.idstr_bits, EqualArrays(*arrays)


class ParsedRows(NamedTuple):
    """Some rows of a step that have already been parsed.

    `get_step_row` turns the index of one of them into its index among all rows of the step.
    """

    columns: SeparateColumns
    get_step_row: Callable[[int], int]


class StepTable:
    """The rows of a step, sorted by id and sub cell, or by position if they have no id.

    `cells` holds the columns that describe the mesh, and `values` the others. `order` gives for
    each sorted row its index as it was parsed, and is None if the rows were already sorted.
    """

    def __init__(self, source: TableSource, parts: Parts, parsed: ParsedRows | None = None) -> None:
        """Read and sort all rows, or sort only the `parsed` ones, whose arrays are overwritten."""
        self._storage = storage = source.storage  # for finding the line of a faulty row
        self.parts = parts  # the tables, in one file or several, that hold the step's rows
        layout = parts[0].layout
        ids, types, data = parsed.columns if parsed else read_columns(source, parts)
        idstr_bits: tuple[int, ...] = ()
        if ids is None and "idstr" in layout.header:
            ids, idstr_bits = read_idstr(storage, parts)
        coordinates, values = _split_coordinates_from_values(layout, data)
        split = get_named_column("split", layout, values)
        order, keys = sort_cell_keys(ids, _order_for_lexsort(coordinates), split)
        self.order = order
        # This turns the index of a parsed row into its index in the step. It is None if all rows
        # were read, since the two indices are then the same.
        self._get_step_row = parsed.get_step_row if parsed else None
        if order is not None:
            columns = [*coordinates.values(), *values]
            reorder(columns, order)
            coordinates = dict(zip(coordinates, columns))
            values = columns[len(coordinates) :]
            types = None if types is None else types.take(order)
        self.values = list(map(freeze, values))
        box = freeze(read_box(parts[0])) if parts[0].box else None
        self.cells = MeshColumns(
            ids=None if ids is None else freeze(keys),
            types=types,
            copy_numbers=freeze(compute_copy_numbers(keys)),
            coordinates=coordinates,
            box=box,
            proves_3d=_is_certainly_3d(parts[0], box),
            idstr_bits=idstr_bits,
        )

    @property
    def timestep(self) -> int:
        return self.parts[0].timestep

    @property
    def box(self) -> FloatArray:
        """The box as xlo, xhi, ylo, yhi, zlo, zhi. It is an error if it is missing or flat."""
        box = self.cells.box
        if box is None or not (np.isfinite(box).all() and (box[::2] < box[1::2]).all()):
            raise self.make_error(
                "BOX BOUNDS is missing, or the box has no size in six digits",
                "Give the header the numbers of the deck's create_box line.",
            )
        return box

    def get_column(self, name: str) -> FloatArray | None:
        """Return the sorted values of the column with this name, or None if there is none."""
        return get_named_column(name, self.parts[0].layout, self.values)

    def make_error(self, cause: str, remedy: str, row: int | None = None) -> GeometryError:
        """Return an error that points at the header, or at a row given by its sorted index."""
        located = self.parts[0].make_error(cause, remedy)
        if row is not None:
            row = int(row if self.order is None else self.order[row])
            if self._get_step_row is not None:
                row = self._get_step_row(row)
            located = make_row_error(self._storage, self.parts, row, cause, remedy)
        error = GeometryError(located.cause, located.remedy, located.path, located.line)
        error.row = row
        return error

    def check_coordinates(self) -> None:
        """Raise if the box or a coordinate is not finite."""
        for name, column in {"the box": self.box, **self.cells.coordinates}.items():
            if not np.isfinite(column).all():
                row = int(np.isfinite(column).argmin())
                raise self.make_error(f"{name} is {column[row]}", "Correct the row.", row)


def get_named_column(name: str, layout: Layout, values: Sequence[SomeArray]) -> SomeArray | None:
    """Return the value column that has this name in the header, or None if there is none."""
    label = (name, 0)  # The component number 0 marks a column that is a scalar of its own.
    return values[layout.labels.index(label)] if label in layout.labels else None


def _split_coordinates_from_values(
    layout: Layout, data: Sequence[FloatArray]
) -> tuple[dict[str, FloatArray], list[FloatArray]]:
    """Split the real columns into the coordinates, by name, and the columns of values.

    `data` has the columns whose role is DATA, in the order of the header. A place is the index of a
    column in the header. The columns that the layout does not list as values are the coordinates.
    """
    places = [place for place, role in enumerate(layout.form.roles) if role == DATA]
    by_place = dict(zip(places, data))
    values = [by_place.pop(place) for place in layout.value_places]
    return {layout.header[place]: column for place, column in by_place.items()}, values


def _order_for_lexsort(coordinates: dict[str, FloatArray]) -> list[FloatArray]:
    """Order the coordinates as keys for np.lexsort, whose last key counts most.

    Lower corners count more than other coordinates, and z more than y and x.
    """

    def rank_column(name: str) -> tuple[bool, str]:
        without_vertex_number = name.strip("v123")  # v2x gives x
        return name in LOWER, without_vertex_number

    return [coordinates[name] for name in sorted(coordinates, key=rank_column)]


def sort_cell_keys(
    ids: IntArray | None, positions: Sequence[FloatArray], split: FloatArray | None
) -> tuple[IntArray | None, IntArray]:
    """Return the order that sorts the rows, and a sorted key that is equal for rows of one cell.

    The order is None if the rows are already sorted. The keys are the ids. Without ids, the rows
    are sorted by `positions`, the last of which counts most, and the keys number the distinct
    positions. The sub cells of a split cell are sorted by the column `split`.
    """
    if ids is None:
        if not positions:
            return None, np.empty(0, np.int64)
        order = np.lexsort(positions if split is None else [split, *positions])
        return order, number_distinct_rows([column[order] for column in positions])
    if (ids[1:] > ids[:-1]).all():
        return None, ids
    order = argsort_ids(ids)
    keys = ids.take(order)
    if split is not None:
        # Only the rows that share an id are sorted again, by id and then by `split`.
        shared = np.flatnonzero(compute_copy_numbers(keys))
        sub_cells = order[shared]
        order[shared] = sub_cells[np.lexsort([split[sub_cells], keys[shared]])]
    return order, keys


def number_distinct_rows(columns: Sequence[NumberArray]) -> IntArray:
    """Number sorted rows from 1, giving the same number to rows that are equal in all columns."""
    is_new = np.zeros(len(columns[0]), bool)
    for column in columns:
        is_new[1:] |= column[1:] != column[:-1]
    return np.cumsum(is_new, dtype=np.int64) + 1


def _is_certainly_3d(entry: Entry, box: FloatArray | None) -> bool:
    """Tell whether the dump has something that SPARTA allows only in 3D.

    A 2D run has no z column and no third vertex, is periodic in z, and has z = 0 within its box. A
    3D run can look the same, so no dump can prove that it is 2D.
    """
    places = set(range(len(entry.layout.header))) - set(entry.layout.value_places)
    names = [entry.layout.header[place] for place in places]
    has_3d_column = any("z" in name or name.startswith("v3") for name in names)
    z_axis = 2
    boundary_codes = entry.box_words.lower().split()  # for x, y and z, as in "oo rr pp"
    is_z_periodic = len(boundary_codes) <= z_axis or boundary_codes[z_axis] == "pp"
    spans_z_of_0 = True
    if box is not None:
        *_, z_low, z_high = box
        spans_z_of_0 = z_low < 0 < z_high
    return has_3d_column or not is_z_periodic or not spans_z_of_0


def read_idstr(storage: Storage, parts: Parts) -> tuple[IntArray | None, tuple[int, ...]]:
    """Make ids from the column idstr, which has a cell's number at each level, as in 11-1-9.

    The numbers are packed as in SPARTA's ids, but each level gets only as many bits as its highest
    number needs. Return the ids and the bits of each level. The ids are None if every idstr is 0.
    """
    idstrs = _read_idstr_numbers(storage, parts)
    if all(idstr == _ZERO_IDSTR for idstr in idstrs):
        return None, ()
    # Each level takes at least one bit, so ID_BITS + 1 levels are enough to fail the test below.
    depth = min(max(map(len, idstrs)), ID_BITS + 1)
    highest = [
        max(idstr[level] for idstr in idstrs if len(idstr) > level) for level in range(depth)
    ]
    bits = [number.bit_length() for number in highest]
    if sum(bits) > ID_BITS:
        raise parts[0].make_error("an idstr does not fit in a 64-bit integer", "Correct the rows.")
    shifts = [0, *accumulate(bits)]
    ids = [sum(number << shift for number, shift in zip(idstr, shifts)) for idstr in idstrs]
    return np.array(ids, np.int64), tuple(bits)


def _read_idstr_numbers(storage: Storage, parts: Parts) -> list[list[int]]:
    """Read the idstr of each row as a list of numbers, one for each level.

    For example, 11-1-9 gives [11, 1, 9]. An idstr of 0 is accepted only if the first row has it
    too. Any other idstr must consist of positive numbers.
    """
    place = parts[0].layout.header.index("idstr")
    idstrs: list[list[int]] = []
    for entry in parts:
        for block in read_entry_blocks(storage, entry):
            for line, row in iterate_numbered_rows(block.text, block.line):
                word = row.split()[place]
                idstr = [_parse_number_or_zero(field) for field in word.split(b"-")]
                may_be_zero = word == b"0" and (not idstrs or idstrs[0] == _ZERO_IDSTR)
                if not all(idstr) and not may_be_zero:
                    cause = f"{quote_input(word)} is not an idstr"
                    raise entry.make_error(
                        cause, "Write the cell's number at each level: 11-1-9.", line
                    )
                idstrs.append(idstr)
    return idstrs


def _parse_number_or_zero(field: bytes) -> int:
    """Return the number, or 0 if the text is no number or is too long. No cell has the number 0."""
    return int(field) if field.isdigit() and len(field) <= _MOST_DIGITS_OF_INT64 else 0
