"""The headers of mesh dumps, for reading and for writing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from ...base import limits
from ...base.errors import MeshDumpError, quoted
from ...base.shapes import ELEMENT_SHAPES, HEXAHEDRON, QUAD, TETRA, TRIANGLE
from ...index.entry import DATA, ID, TYPE, Form, Label, Layout
from ...index.vocabulary import BOX, COUNT, TIMESTEP, Refusal, Table

# An entry's kind is one of these, or the name of an element shape.
NODES = "nodes"
NODE_VALUES = "node values"
ELEMENT_VALUES = "element values"

WORD_OF_KIND = {
    NODES: "NODES",
    TRIANGLE.name: "TRIANGLES",
    QUAD.name: "SQUARES",
    TETRA.name: "TETS",
    HEXAHEDRON.name: "CUBES",
    NODE_VALUES: "NODE VALUES",
    ELEMENT_VALUES: "ELEMENT VALUES",
}
KIND_OF_WORD = {word: kind for kind, word in WORD_OF_KIND.items()}

_LABEL = re.compile(r'"((?:[^"]|"")*)"(?:\[([0-9]{1,9})\])?(?!\S)|(#.*)|(\S+)')
_COMPONENT = re.compile(r"(.+)\[([0-9]{1,9})\]")
_PLAIN_NAME = re.compile(r'[^\s"#\[\]:]+')
_NODE_COLUMNS = ["id", "type", "x", "y", "z"]


@lru_cache(maxsize=64)
def layout_of(item: str, words: str, first_row_width: int) -> Layout:
    """Describe the rows under a header. An entry with no rows has a first row of width 0."""
    kind = KIND_OF_WORD[item]
    if kind == QUAD.name and first_row_width == 2 + HEXAHEDRON.corners:
        kind = HEXAHEDRON.name  # as LAMMPS wrote in the first half of 2012
    if kind in ELEMENT_SHAPES:
        corners = ELEMENT_SHAPES[kind].corners
        remedy = f"Write the id, the type and {corners} node ids."
        return Layout(kind, Form(ID + TYPE + DATA * corners, whole=True, remedy=remedy))
    labels = _labels(words)
    names = [name.lower() for name, _ in labels]
    if kind == NODES:
        if names != _NODE_COLUMNS and sorted(names) == sorted(_NODE_COLUMNS):
            return _misfit(kind, f"the columns are {quoted(words)}", "Write id type x y z.")
        return Layout(kind, Form(ID + TYPE + DATA * 3, remedy="Write id type x y z."))
    if max(first_row_width, len(labels)) > limits.COLUMNS:
        return _misfit(kind, f"more than {limits.COLUMNS} columns", "Check the line ends.")
    if names[:1] != ["id"]:
        if "id" in names and len(names) == first_row_width:
            return _misfit(kind, "the id is not the first column", "Write the id first.")
        return _values(kind, max(first_row_width, 1))
    if 0 < first_row_width < len(labels):
        return _misfit(
            kind,
            f"the header names {len(labels)} columns, but the first row has {first_row_width}",
            'Give one name a column; put a name with blanks in "quotes".',
        )
    return _values(kind, first_row_width or len(labels), labels[1:])


def _values(kind: str, width: int, labels: tuple[Label, ...] = ()) -> Layout:
    return Layout(kind, Form(ID + DATA * (width - 1)), tuple(range(1, width)), labels)


def _misfit(kind: str, cause: str, remedy: str) -> Layout:
    return Layout(kind, fault=MeshDumpError(cause, remedy))


def _labels(words: str) -> tuple[Label, ...]:
    labels: list[Label] = []
    for in_quotes, number, comment, bare in _LABEL.findall(words):
        if comment:
            break
        if not bare:
            labels.append((in_quotes.replace('""', '"'), int(number or 0)))
        elif (match := _COMPONENT.fullmatch(bare)) and int(match[2]):
            labels.append((match[1], int(match[2])))
        else:
            labels.append((bare, 0))
    return tuple(labels)


def header_text(
    kind: str, timestep: int, rows: int, labels: Sequence[Label] = (), box: str = ""
) -> str:
    """All lines of an entry above its rows."""
    word = WORD_OF_KIND[kind]
    names = ["id", *map(_spelled_label, labels)] if labels else []
    return (
        f"ITEM: {TIMESTEP}\n{timestep}\nITEM: {COUNT}{word}\n{rows}\n"
        + (f"ITEM: {BOX}\n{box}" if box else "")
        + " ".join(["ITEM:", word, *names])
        + "\n"
    )


def _spelled_label(label: Label) -> str:
    name, component = label
    if not _PLAIN_NAME.fullmatch(name):
        name = '"' + name.replace('"', '""') + '"'
    return f"{name}[{component}]" if component else name


_ALSO_COUNTED_AS = {"SQUARES": "CUBES", "CUBES": "SQUARES"}
TABLES = [
    Table(word, kind, layout_of, _ALSO_COUNTED_AS.get(word, ""))
    for word, kind in KIND_OF_WORD.items()
]
REFUSALS = dict.fromkeys(
    (COUNT + "ATOMS", "ATOMS"),
    Refusal(
        "this is a LAMMPS atom dump or a SPARTA particle dump, not a mesh dump",
        "Open it with a reader for atom dumps. Meshes come from LAMMPS's fix balance with 'out', "
        "and from SPARTA's dump grid and dump surf.",
    ),
)
