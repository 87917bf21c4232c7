"""Parse the headers of SPARTA's dumps, and give the reasons why some dumps cannot be shown."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from ..base import limits
from ..base.errors import MeshDumpError
from ..itemfile.entry import DATA, ID, SKIPPED, TYPE, Entry, Form, Layout
from ..itemfile.vocabulary import Refusal, TableHeader

CELLS = "grid cells"
SURFS = "surface elements"
SURFACE_FILE = "surface file"  # a whole file of read_surf or write_surf, which has no ITEM: lines
AXES = "xyz"
LOWER = ["xlo", "ylo", "zlo"]
CENTRE = ["xc", "yc", "zc"]
UPPER = ["xhi", "yhi", "zhi"]
VERTICES = [[f"v{number}{axis}" for axis in AXES] for number in (1, 2, 3)]

_KINDS = {"CELLS": CELLS, "SURFS": SURFS}
_MESH_ROLES = {
    CELLS: {"id": ID, "idstr": SKIPPED, **dict.fromkeys(LOWER + CENTRE + UPPER, DATA)},
    SURFS: {"id": ID, "type": TYPE, **{name: DATA for vertex in VERTICES for name in vertex}},
}


def _parse_layout(item: str, words: str, first_row: Sequence[bytes]) -> Layout:
    return _build_layout(item, words, len(first_row))


@lru_cache(maxsize=64)
def _build_layout(item: str, words: str, first_row_width: int) -> Layout:
    """Return the layout of a table whose header is "ITEM:", the `item`, and the names in `words`.

    Ids, types and coordinates describe the mesh, and only the first column of each such name is
    used. Every other column becomes an array. If its name repeats, the number of its column is
    appended, as in f_1_col7.
    """
    without_comment, _, _ = words.partition(" #")
    kind, names = _KINDS[item], tuple(without_comment.split())
    if fault := _find_header_fault(names, first_row_width):
        return Layout(kind, fault=fault)
    mesh_roles = _MESH_ROLES[kind]
    roles, labels, seen = [], {}, set()
    for place, name in enumerate(names):
        if name in mesh_roles:
            roles.append(SKIPPED if name in seen else mesh_roles[name])
        else:
            roles.append(DATA)
            array_name = f"{name}_col{place + 1}" if name in seen else name
            labels[place] = (array_name, 0)  # The component number 0 marks a scalar.
        seen.add(name)
    form = Form("".join(roles), remedy="Give one number for each name in the header.", commas=True)
    return Layout(
        kind,
        form,
        value_places=tuple(labels),
        labels=tuple(labels.values()),
        header=names,
        may_repeat_ids=True,
    )


def _find_header_fault(names: tuple[str, ...], width: int) -> MeshDumpError | None:
    """Return an error if the header's column names do not fit the first row, or else None.

    `width` is the number of columns in the first row, and is 0 if the table has no rows.
    """
    if max(width, len(names)) > limits.COLUMNS:
        return MeshDumpError(f"more than {limits.COLUMNS} columns", "Check the line ends.")
    if names and width in (0, len(names)):
        return None
    remedy = "Give one name a column, and separate the numbers with blanks."
    if "id" in names and width == len(names) - 1:
        remedy = (
            "SPARTA of 10 Sep 2025 leaves the id out: use another release, or remove that name."
        )
    return MeshDumpError(
        f"the header names {len(names)} columns, but the first row has {width}", remedy
    )


GRID_TABLE = TableHeader("CELLS", CELLS, _parse_layout, is_whole_step=True)
SURFACE_TABLE = TableHeader("SURFS", SURFS, _parse_layout, is_whole_step=True)

REFUSALS = {
    "NUMBER OF TALLIES": Refusal(
        "this is a SPARTA dump tally, a list of single collisions",
        "Sum them on the surface or grid, and write that with dump surf or dump grid.",
    ),
}
SIGNATURES = {
    # A timestep, a count of rows, six boundary codes, the box, and a count of columns.
    rb".{6}\x00\x00.{5}\x00{3}([\x00-\x04]\x00{3}){6}.{48}[^\x00].\x00\x00": Refusal(
        "this is a binary SPARTA dump, which has no column names",
        "Dump to a name that does not end in .bin; one that ends in .gz is as small.",
    ),
}


def is_axisymmetric(entry: Entry) -> bool:
    """Tell whether the boundary code of the lower y face is "a", which makes that face the axis."""
    # The header has a word for each axis, as in "oo ao pp": the codes of its lower and upper face.
    codes_by_axis = dict(zip(AXES, entry.box_words.lower().split()))
    return codes_by_axis.get("y", "").startswith("a")
