"""Read the rows of one step, and sort them so that their order does not follow the ranks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, frozen, identical
from ...base.errors import GeometryError, MeshDumpError, quoted
from ...base.threads import map_in_order, threads_for
from ...index.entry import Parts, row_count
from ...index.layout import DATA, ID, TYPE
from ...mesh.global_ids import copy_numbers_of
from ...tables.blocks import Chunk, numbered_blocks
from ...tables.box import read_box
from ...tables.reading import check_size, row_error, stream
from ...tables.rows import rising_order
from ...text.lines import numbered_rows
from ...text.storage import Storage
from .headers import LOWER


class MeshColumns(NamedTuple):
    """All of a step that its mesh depends on. Ids and types are None if there is no such column."""

    ids: Array
    types: Array
    copy_numbers: Array  # 0 for a row whose id or position no other has, and else 1 to N
    coordinates: dict[str, Array]
    box: Array
    proves_3d: bool
    idstr_bits: tuple[int, ...] = ()  # for ids made from idstr: the bits given to each level

    def equals(self, other: MeshColumns) -> bool:
        arrays = [[*each[:3], *each.coordinates.values(), each.box] for each in (self, other)]
        return (list(self.coordinates), self[5:]) == (list(other.coordinates), other[5:]) and all(
            a is b if a is None or b is None else identical(a, b) for a, b in zip(*arrays)
        )


class StepTable:
    """A step's rows, sorted by id and sub cell; or by position, if they have no id."""

    def __init__(self, storage: Storage, parts: Parts) -> None:
        self._storage = storage
        self.parts = parts
        self._order: Array = None
        layout = parts[0].layout
        ids, types, data = _read_columns(storage, parts)
        places = [place for place, role in enumerate(layout.form.roles) if role == DATA]
        names = [layout.header[place] for place in places]
        value_places = set(layout.value_places)
        is_mesh = [place not in value_places for place in places]
        idstr_bits: tuple[int, ...] = ()
        if ids is None and "idstr" in layout.header:
            ids, idstr_bits = _read_idstr(storage, parts)
        split = data[names.index("split")] if "split" in names else None
        positions = [(n, column) for n, column, is_one in zip(names, data, is_mesh) if is_one]
        positions.sort(
            key=lambda pair: (pair[0] in LOWER, pair[0].strip("v123"))
        )  # last sorts first
        self._order, keys = _sorted_keys(ids, [column for _, column in positions], split)
        if self._order is not None:
            threads = threads_for(sum(column.nbytes for column in data))
            data = list(map_in_order(lambda column: column.take(self._order), data, threads))
            types = None if types is None else types.take(self._order)
        self.values = [frozen(column) for column, is_one in zip(data, is_mesh) if not is_one]
        coordinates = {name: column for name, column, is_one in zip(names, data, is_mesh) if is_one}
        box = frozen(read_box(parts[0])) if parts[0].box else None
        self.cells = MeshColumns(
            None if ids is None else frozen(keys),
            types,
            frozen(copy_numbers_of(keys)),
            coordinates,
            box,
            _proves_3d(parts, box),
            idstr_bits,
        )

    def named(self, name: str) -> Array:
        """The values under a name in the header, or None."""
        labels = self.parts[0].layout.labels
        return self.values[labels.index((name, 0))] if (name, 0) in labels else None

    def error(self, cause: str, remedy: str, row: int | None = None) -> MeshDumpError:
        """At the header, or at a row in sorted order."""
        found = self.parts[0].error(cause, remedy)
        if row is not None:
            row = row if self._order is None else self._order[row]
            found = row_error(self._storage, self.parts, int(row), cause, remedy)
        return GeometryError(*found.args)

    def check_coordinates(self) -> None:
        box = self.cells.box
        if box is None or not (np.isfinite(box).all() and (box[::2] < box[1::2]).all()):
            raise self.error(
                "BOX BOUNDS is missing, or the box has no size in six digits",
                "Give the header the numbers of the deck's create_box line.",
            )
        for name, column in self.cells.coordinates.items():
            if not np.isfinite(column).all():
                row = int(np.isfinite(column).argmin())
                raise self.error(f"{name} is {column[row]}", "Correct the row.", row)


def _read_columns(storage: Storage, parts: Parts) -> tuple[Array, Array, list[Array]]:
    check_size(storage, parts)
    roles, count = parts[0].layout.form.roles, row_count(parts)
    ids, types = (np.empty(count, np.int64) if role in roles else None for role in (ID, TYPE))
    data = [np.empty(count) for _ in range(roles.count(DATA))]

    def place(chunk: Chunk) -> None:
        rows = chunk.rows
        for whole, part in zip((ids, types, *data), (rows.ids, rows.types, *rows.data.T)):
            if whole is not None:
                whole[chunk.block.start : chunk.block.start + len(part)] = part

    list(stream(storage, parts, place))
    return ids, types, data


def _sorted_keys(ids: Array, positions: Sequence[Array], split: Array) -> tuple[Array, Array]:
    """The order of the rows, or None if they are in it; and sorted keys, equal for one cell."""
    within_cell = [] if split is None else [split]
    if ids is None:
        if not positions:
            return None, np.empty(0, np.int64)
        order = np.lexsort([*within_cell, *positions])
        return order, position_numbers([column[order] for column in positions])
    if (ids[1:] > ids[:-1]).all():
        return None, ids
    order = rising_order(ids)
    keys = ids.take(order)
    if within_cell and len(shared := np.flatnonzero(copy_numbers_of(keys))):
        order[shared] = order[shared][np.lexsort([split[order[shared]], keys[shared]])]
    return order, keys


def position_numbers(columns: Sequence[Array]) -> Array:
    """Number sorted rows from 1, with one number for rows that are equal."""
    is_new = np.zeros(len(columns[0]), bool)
    for column in columns:
        is_new[1:] |= column[1:] != column[:-1]
    return np.cumsum(is_new, dtype=np.int64) + 1


def _read_idstr(storage: Storage, parts: Parts) -> tuple[Array, tuple[int, ...]]:
    """Pack paths such as 11-1-9 as SPARTA does, but with as few bits as the step needs."""
    place = parts[0].layout.header.index("idstr")
    paths: list[list[int]] = []
    for entry in parts:
        for block in numbered_blocks(storage, entry):
            for line, row in numbered_rows(block.text, block.line):
                word = row.split()[place]
                fields = word.split(b"-")
                path = [int(f) if f.isdigit() and len(f) < 19 else 0 for f in fields]
                if not all(path) and (word != b"0" or (paths and paths[0] != [0])):
                    cause = f"{quoted(word)} is not an idstr"
                    raise entry.error(cause, "Write the cell's number at each level: 11-1-9.", line)
                paths.append(path)
    if all(path == [0] for path in paths):  # what recent releases write
        return None, ()
    depth = max(map(len, paths))
    bits = [max(p[n] for p in paths if len(p) > n).bit_length() for n in range(min(depth, 64))]
    if sum(bits) > 63:
        raise parts[0].error("an idstr does not fit in a 64-bit integer", "Correct the rows.")
    shifts = [sum(bits[:level]) for level in range(depth)]
    ids = [sum(field << shift for field, shift in zip(path, shifts)) for path in paths]
    return np.array(ids, np.int64), tuple(bits)


def _proves_3d(parts: Parts, box: Array) -> bool:
    """SPARTA refuses all of these in two dimensions. Nothing proves two."""
    entry = parts[0]
    places = set(range(len(entry.layout.header))) - set(entry.layout.value_places)
    names = [entry.layout.header[place] for place in places]
    return bool(
        any("z" in name or name.startswith("v3") for name in names)
        or entry.box_words.lower().split()[2:3] not in ([], ["pp"])
        or (box is not None and not box[4] < 0 < box[5])
    )
