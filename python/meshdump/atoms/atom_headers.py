"""Interpret the header of an atom dump: its columns, and the box that scaled positions refer to.

The "place" of a column is its position in a row, counted from 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from ..base import limits
from ..base.arrays import FloatArray, compute_bounds, freeze
from ..base.errors import MeshDumpError
from ..itemfile.entry import DATA, ID, SKIPPED, TYPE, Entry, Form, Label, Layout, format_label
from ..itemfile.numbers import is_number
from ..itemfile.reading import read_box, read_box_rows
from ..itemfile.vocabulary import Refusal, TableHeader, parse_labels
from ..mesh.mesh import PeriodicCell

ATOMS = "atoms"
OLD_HEADER = ("id", "type", "xs", "ys", "zs")  # from before LAMMPS named its columns
# These may follow x, y and z, and the first is preferred. s means scaled, and u unwrapped.
_ENDINGS = ("", "s", "u", "su")
ALWAYS_TEXT = ("element", "typelabel")
_WORDS_OF_BOX_SHAPES = ("xy", "xz", "yz", "abc", "origin")


def _choose_layout(item: str, words: str, first_row: Sequence[bytes]) -> Layout:
    """Return the layout under ITEM: ATOMS, telling text columns from numbers by the first row.

    `words` is the rest of the header line. `item`, the keyword, is always ATOMS and is not used.
    """
    # Digits, signs and the point sort before "A", so most numbers need not be parsed here.
    text_places = tuple(
        place for place, word in enumerate(first_row) if word[:1] >= b"A" and not is_number(word)
    )
    return _make_layout(words, len(first_row), text_places)


@lru_cache(maxsize=64)
def _make_layout(words: str, width: int, text_places: tuple[int, ...]) -> Layout:
    """Return the layout for the column names in `words`, or one with a fault if they do not fit.

    `width` is the number of words in the first row, or 0 without rows. `text_places` are the
    columns in which that row has text; the number parser skips them. Every column but the id, the
    type and the positions becomes a value. A value column with no name, or with a repeated name, is
    named by its number, as in node_col6.
    """
    labels = parse_labels(words)
    if labels:
        names = tuple(map(format_label, labels))
    else:
        unnamed_count = width - len(OLD_HEADER)
        names = OLD_HEADER + ("",) * unnamed_count
    if max(width, len(names)) > limits.COLUMNS:
        return _make_faulty_layout(f"more than {limits.COLUMNS} columns", "Check the line ends.")
    if width not in (0, len(names)):
        cause = f"the header names {len(labels)} columns, but the first row has {width}"
        return _make_faulty_layout(cause, "Give one name a column.")
    position_places = find_position_places(names)
    if not position_places:
        cause = "the dump has no positions of its atoms"
        return _make_faulty_layout(cause, "Dump x y z, or else xs ys zs, xu yu zu or xsu ysu zsu.")
    roles: list[str] = []
    value_labels: dict[int, Label] = {}
    for place, name in enumerate(names):
        is_repeated = bool(name) and name in names[:place]  # as in LIGGGHTS's id type type
        is_text = name in ALWAYS_TEXT or (place in text_places and place not in position_places)
        if name in ("id", "type"):
            if is_repeated or (is_text and name == "type"):
                roles.append(SKIPPED)
            else:
                roles.append(ID if name == "id" else TYPE)
            continue
        roles.append(SKIPPED if is_text else DATA)
        if place not in position_places:
            is_named = bool(name) and not is_repeated
            numbered_label = (f"{name or 'node'}_col{place + 1}", 0)  # Component 0 means a scalar.
            value_labels[place] = labels[place] if is_named else numbered_label
    form = Form("".join(roles), remedy="Give one word for each name in the header.")
    header = names if labels else ()
    return Layout(
        ATOMS,
        form,
        value_places=tuple(value_labels),
        labels=tuple(value_labels.values()),
        header=header,
        may_repeat_ids=True,
    )


def _make_faulty_layout(cause: str, remedy: str) -> Layout:
    """Return a layout whose error is raised only by the steps that use the entry."""
    return Layout(ATOMS, fault=MeshDumpError(cause, remedy))


TABLE = TableHeader("ATOMS", ATOMS, _choose_layout, is_whole_step=True)

_BINARY_DUMP = Refusal(
    "this is a binary dump of LAMMPS or LIGGGHTS",
    "Dump text, to a name that does not end in .bin; one that ends in .gz is as small. "
    "Their tool binary2txt converts the files that you have.",
)
_GRID_DUMP = Refusal(
    "this is a LAMMPS dump grid, which does not say in what order its rows are",
    "Write it with LAMMPS's dump grid/vtk, which ParaView opens.",
)
REFUSALS = dict.fromkeys(("GRID SIZE", "GRID CELLS", "GRID DATA"), _GRID_DUMP)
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


def get_column_names(layout: Layout) -> tuple[str, ...]:
    return layout.header or OLD_HEADER


def find_position_places(names: Sequence[str]) -> list[int]:
    """Return the places of the x, y and z columns. z may be missing; without x or y, return [].

    A name may have an ending, such as the s of xs ys zs. An ending that all axes have is
    preferred. Otherwise each axis uses the first of `_ENDINGS` that it has.
    """
    endings_by_axis = {}
    for axis in "xyz":
        endings = [ending for ending in _ENDINGS if axis + ending in names]
        if endings:
            endings_by_axis[axis] = endings
    if "x" not in endings_by_axis or "y" not in endings_by_axis:
        return []
    for ending in _ENDINGS:
        if all(ending in endings for endings in endings_by_axis.values()):
            return [names.index(axis + ending) for axis in endings_by_axis]
    return [names.index(axis + endings[0]) for axis, endings in endings_by_axis.items()]


def find_text_places(layout: Layout) -> list[int]:
    """Return the places of the columns whose words get numbers: type labels and text values.

    Text columns have the role SKIPPED, because the number parser passes over them.
    """
    names = get_column_names(layout)
    places = [names.index("type")] if "type" in names else []
    places += layout.value_places
    return [place for place in places if layout.form.roles[place] == SKIPPED]


def read_periodic_cell(entry: Entry, if_missing: str = "this step has no box") -> PeriodicCell:
    """Return the origin, the edge vectors and the periodic sides of the entry's BOX BOUNDS.

    If the entry has no box, `if_missing` is the cause that the error gives.

    The conventions are those of the LAMMPS manual page Howto_triclinic, "Triclinic (non-orthogonal)
    simulation boxes". A restricted triclinic box has the origin (xlo, ylo, zlo) and the edges

        a = (xhi - xlo, 0, 0),  b = (xy, yhi - ylo, 0),  c = (xz, yz, zhi - zlo).

    Its header, `BOX BOUNDS xy xz yz`, does not give xlo to zhi. The three lines hold the bounds of
    the axis-aligned box around the tilted one, followed by xy, xz and yz in turn. Therefore

        xlo = xlo_bound - min(0, xy, xz, xy + xz),  ylo = ylo_bound - min(0, yz),
        xhi = xhi_bound - max(0, xy, xz, xy + xz),  yhi = yhi_bound - max(0, yz),

    and the z bounds need no correction. An orthogonal box is the case xy = xz = yz = 0.

    A general triclinic box has the header `BOX BOUNDS abc origin`. Each of its lines holds one edge
    vector and then one coordinate of the origin.

    The header ends in two letters for each axis, which are pp if it is periodic. Old versions wrote
    none. All sides then count as periodic, which is the default of LAMMPS.
    """
    if not entry.box:
        raise entry.make_error(if_missing, "Write ITEM: BOX BOUNDS above the rows.")
    words = entry.box_words.lower().split()
    sides = [word for word in words if word not in _WORDS_OF_BOX_SHAPES]
    is_periodic = tuple(side == "pp" for side in sides[:3]) if len(sides) >= 3 else (True,) * 3
    if "abc" in words:
        rows = np.array(read_box_rows(entry, (4,), "an edge, and a coordinate of the origin"))
        edges, origin = rows[:, :3].copy(), rows[:, 3].copy()
        return PeriodicCell(freeze(origin), freeze(edges), is_periodic)
    low, high = read_box(entry).reshape(3, 2).T
    is_tilted = "xy" in words or any(len(row) == 3 for row in read_box_rows(entry))
    if is_tilted:
        expected = "both bounds and a tilt factor on each line of a triclinic box"
        xy, xz, yz = (tilt for _, _, tilt in read_box_rows(entry, (3,), expected))
    else:
        xy = xz = yz = 0.0
    shifts_of_x = (0, xy, xz, xy + xz)
    low = low - (min(shifts_of_x), min(0, yz), 0)
    high = high - (max(shifts_of_x), max(0, yz), 0)
    lx, ly, lz = high - low
    edges = np.array([(lx, 0, 0), (xy, ly, 0), (xz, yz, lz)])
    return PeriodicCell(freeze(low), freeze(edges), is_periodic)


def read_bounding_box(entry: Entry) -> FloatArray:
    """Return xlo xhi ylo yhi zlo zhi of the axis-aligned box around the simulation box.

    All six are NaN if the entry has no BOX BOUNDS.
    """
    if "abc" not in entry.box_words.lower().split():
        return read_box(entry) if entry.box else np.full(6, np.nan)
    origin, edges, _ = read_periodic_cell(entry)
    unit_cube_corners = np.array(list(product((0, 1), repeat=3)))
    return compute_bounds(origin + unit_cube_corners @ edges)


def unscale_in_place(points: FloatArray, entry: Entry, names: Sequence[str]) -> None:
    """Convert the scaled coordinates among the (n, 3) points into real coordinates.

    `names` are the columns that the points were read from, such as ("xs", "ys", "z").

    Scaled coordinates (xs, or the unwrapped xsu) are fractions of the box edges a, b and c, so the
    position is origin + xs * a + ys * b + zs * c (LAMMPS manual pages dump and Howto_triclinic). A
    tilt couples the axes, so only an orthogonal box may mix scaled and real coordinates.
    """
    is_scaled = ["s" in name for name in names]
    if not any(is_scaled):
        return
    origin, edges, _ = read_periodic_cell(entry, if_missing="scaled positions need a box")
    axes = np.flatnonzero(is_scaled)
    is_tilted = np.count_nonzero(edges - np.diag(np.diag(edges))) > 0
    if is_tilted and not all(is_scaled):
        cause = "some positions are scaled and some are not, in a triclinic box"
        raise entry.make_error(cause, "Dump x y z, or xs ys zs.")
    scaled = points[:, axes]
    for axis in axes:
        # Zero terms are left out, so a NaN or an infinity does not spread to an unrelated axis.
        shifts = (column * length for column, length in zip(scaled.T, edges[axes, axis]) if length)
        points[:, axis] = sum(shifts, origin[axis])
