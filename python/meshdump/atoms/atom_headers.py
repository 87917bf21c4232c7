"""What the header of an atom dump says: the columns, and the box of scaled positions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import FloatArray, bounds_of
from ..base.errors import MeshDumpError
from ..itemfile.entry import DATA, ID, SKIPPED, TYPE, Entry, Form, Label, Layout, spelled
from ..itemfile.numbers import is_number
from ..itemfile.reading import box_rows, read_box
from ..itemfile.vocabulary import Refusal, TableHeader, labels_in

ATOMS = "atoms"
OLD_HEADER = ("id", "type", "xs", "ys", "zs")  # from before LAMMPS named its columns
_ENDINGS = ("", "s", "u", "su")  # of x, y and z, the best first; s is scaled and u unwrapped
ALWAYS_TEXT = ("element", "typelabel")


def _layout_of(item: str, words: str, first_row: Sequence[bytes]) -> Layout:
    maybe_texts = (n for n, word in enumerate(first_row) if word[:1] >= b"A")
    texts = (n for n in maybe_texts if not is_number(first_row[n]))
    return _layout(words, len(first_row), tuple(texts))


@lru_cache(maxsize=64)
def _layout(words: str, width: int, text_places: tuple[int, ...]) -> Layout:
    labels = labels_in(words)
    names = tuple(map(spelled, labels)) or OLD_HEADER + ("",) * (width - len(OLD_HEADER))
    if max(width, len(names)) > limits.COLUMNS:
        return _misfit(f"more than {limits.COLUMNS} columns", "Check the line ends.")
    if width not in (0, len(names)):
        cause = f"the header names {len(labels)} columns, but the first row has {width}"
        return _misfit(cause, "Give one name a column.")
    positions = position_places(names)
    if not positions:
        cause = "the dump has no positions of its atoms"
        return _misfit(cause, "Dump x y z, or else xs ys zs, xu yu zu or xsu ysu zsu.")
    roles: list[str] = []
    values: dict[int, Label] = {}
    for place, name in enumerate(names):
        is_repeated = bool(name) and name in names[:place]  # as in LIGGGHTS's id type type
        is_text = name in ALWAYS_TEXT or (place in text_places and place not in positions)
        if name in ("id", "type"):
            is_skipped = is_repeated or (is_text and name == "type")
            roles.append(SKIPPED if is_skipped else ID if name == "id" else TYPE)
            continue
        roles.append(SKIPPED if is_text else DATA)
        if place not in positions:
            is_named = bool(name) and not is_repeated
            values[place] = labels[place] if is_named else (f"{name or 'node'}_col{place + 1}", 0)
    form = Form("".join(roles), remedy="Give one word for each name in the header.")
    header = names if labels else ()
    return Layout(ATOMS, form, tuple(values), tuple(values.values()), None, header, True)


def _misfit(cause: str, remedy: str) -> Layout:
    return Layout(ATOMS, fault=MeshDumpError(cause, remedy))


TABLE = TableHeader("ATOMS", ATOMS, _layout_of, is_whole_step=True)

_BINARY_DUMP = Refusal(
    "this is a binary dump of LAMMPS or LIGGGHTS",
    "Dump text, to a name that does not end in .bin; one that ends in .gz is as small. "
    "Their tool binary2txt converts the files that you have.",
)
_GRID_DUMP = Refusal(
    "this is a LAMMPS dump grid, which does not say in what order its rows are",
    "Write it with LAMMPS's dump grid/vtk, which ParaView opens.",
)
REFUSALS = {
    **dict.fromkeys(("GRID SIZE", "GRID CELLS", "GRID DATA"), _GRID_DUMP),
    "NUMBER OF ENTRIES": Refusal(
        "this is a LAMMPS dump local, a list of bonds or pairs that has no positions",
        "Open the run's dump atom or dump custom.",
    ),
}
SIGNATURES = {
    rb".{8}DUMPGRID": _GRID_DUMP,
    rb".{8}DUMP(ATOM|CUSTOM)": _BINARY_DUMP,
    # A timestep, a count of atoms, a triclinic flag, six boundary codes, the box with or without
    # its tilts, and a count of columns.
    rb".{6}\x00\x00.{5}\x00{3}[\x00\x01]\x00{3}([\x00-\x03]\x00{3}){6}"
    rb".{48}(.{24})?[^\x00].\x00\x00": _BINARY_DUMP,
    # Three numbers in the first line, with at most a word such as an element before each.
    rb"([ \t]*([A-Za-z]\w*[ \t]+)?[-+.\d][-+.\deE]*(?=\s)){3}": Refusal(
        "this file has rows of numbers but no ITEM: lines, as after 'dump_modify header no'",
        "Without them it has no timesteps, counts or names. Dump it again with its headers.",
    ),
}


def names_of(layout: Layout) -> tuple[str, ...]:
    return layout.header or OLD_HEADER


def position_places(names: Sequence[str]) -> list[int]:
    """Of x, y and, if there is one, z; or none. All are of one kind if that can be."""
    endings = [[end for end in _ENDINGS if axis + end in names] for axis in "xyz"]
    if not endings[0] or not endings[1]:
        return []
    endings = list(filter(None, endings))
    common = [end for end in endings[0] if all(end in each for each in endings)]
    return [names.index(axis + (common or own)[0]) for axis, own in zip("xyz", endings)]


def text_places(layout: Layout) -> list[int]:
    """Of the columns whose words get numbers: values, and a type that is a label."""
    names = names_of(layout)
    of_type = [names.index("type")] if "type" in names else []
    return [n for n in (*of_type, *layout.value_places) if layout.form.roles[n] == SKIPPED]


class Cell(NamedTuple):
    """The periodic cell: a corner, and a row for each of the edges that start there."""

    origin: FloatArray
    edges: FloatArray


def cell_of(entry: Entry) -> Cell:
    """A triclinic header has the box around the cell, and a tilt after each pair of bounds."""
    if not entry.box:
        raise entry.error("scaled positions need a box", "Write ITEM: BOX BOUNDS above the atoms.")
    if "abc" in entry.box_words.lower().split():
        rows = np.array(box_rows(entry, (4,), "an edge, and a coordinate of the origin"))
        return Cell(rows[:, 3], rows[:, :3])
    low, high = read_box(entry).reshape(3, 2).T
    is_tilted = "xy" in entry.box_words.lower().split() or any(
        len(row) == 3 for row in box_rows(entry)
    )
    if is_tilted:
        expected = "both bounds and a tilt factor on each line of a triclinic box"
        xy, xz, yz = (row[2] for row in box_rows(entry, (3,), expected))
    else:
        xy = xz = yz = 0.0
    shifts_of_x = (0, xy, xz, xy + xz)
    low = low - (min(shifts_of_x), min(0, yz), 0)
    x, y, z = high - (max(shifts_of_x), max(0, yz), 0) - low
    return Cell(low, np.array([(x, 0, 0), (xy, y, 0), (xz, yz, z)]))


def box_of(entry: Entry) -> FloatArray:
    """Around the cell; NaN if there is none."""
    if "abc" not in entry.box_words.lower().split():
        return read_box(entry) if entry.box else np.full(6, np.nan)
    origin, edges = cell_of(entry)
    return bounds_of(origin + np.array(list(product((0, 1), repeat=3))) @ edges)


def unscale(points: FloatArray, entry: Entry) -> None:
    """Turn the scaled coordinates among the points into real ones."""
    names = names_of(entry.layout)
    is_scaled = ["s" in names[place] for place in position_places(names)]
    if not any(is_scaled):
        return
    origin, edges = cell_of(entry)
    axes = np.flatnonzero(is_scaled)
    is_tilted = np.count_nonzero(edges - np.diag(np.diag(edges))) > 0
    if is_tilted and not all(is_scaled):
        cause = "some positions are scaled and some are not, in a triclinic box"
        raise entry.error(cause, "Dump x y z, or xs ys zs.")
    scaled = points[:, axes]
    for axis in axes:
        shifts = (column * length for column, length in zip(scaled.T, edges[axes, axis]) if length)
        points[:, axis] = sum(shifts, origin[axis])
