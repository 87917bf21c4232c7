"""The headers of mesh dumps, for reading and for writing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from ..base import limits
from ..base.errors import MeshDumpError, quoted
from ..base.shapes import HEXAHEDRON, QUAD, SHAPES
from ..itemfile.entry import DATA, ID, TYPE, Form, Label, Layout, spelled
from ..itemfile.vocabulary import BOX, COUNT, TIME, TIMESTEP, TableHeader, labels_in

# An entry's kind is one of these, or the name of an element shape.
NODES = "nodes"
NODE_VALUES = "node values"
ELEMENT_VALUES = "element values"

WORD_OF_KIND = {
    NODES: "NODES",
    **{shape.name: shape.word for shape in SHAPES.values()},
    NODE_VALUES: "NODE VALUES",
    ELEMENT_VALUES: "ELEMENT VALUES",
}
_OTHER_WORDS = {"SQUARES": "QUADS", "CUBES": "HEXES", "PRISMS": "WEDGES"}
_KIND_OF_WORD = {
    word.replace(usual, other): kind
    for kind, word in WORD_OF_KIND.items()
    for usual, other in [("", ""), *_OTHER_WORDS.items()]
}

_PLAIN_NAME = re.compile(r'[^\s"#\[\]:]+')
_USUAL_NAMES = {
    **dict.fromkeys(("node", "node_id", "nodeid", "element", "element_id", "elem_id"), "id"),
    "node_type": "type",
}
_NODE_COLUMNS = ["id", "type", "x", "y", "z"]


def _elements(shape: str) -> Layout:
    nodes = SHAPES[shape].node_count
    remedy = f"Write the id, the type and {nodes} node ids."
    return Layout(shape, Form(ID + TYPE + DATA * nodes, whole=True, remedy=remedy))


# As LAMMPS wrote in the first half of 2012.
CUBES_UNDER_SQUARES = _elements(HEXAHEDRON.name)._replace(header=(QUAD.word,))


def layout_of(item: str, words: str, first_row: Sequence[bytes]) -> Layout:
    return _layout(item, words, len(first_row))


@lru_cache(maxsize=64)
def _layout(item: str, words: str, first_row_width: int) -> Layout:
    """Describe the rows under a header. An entry with no rows has a first row of width 0."""
    kind = _KIND_OF_WORD[item]
    if item == QUAD.word and first_row_width == 2 + HEXAHEDRON.node_count:
        return CUBES_UNDER_SQUARES
    if kind in SHAPES:
        return _elements(kind)
    labels = labels_in(words)
    words_alone = [word for label in labels for word in spelled(label).split(",") if word]
    names = [_USUAL_NAMES.get(name.lower(), name.lower()) for name in words_alone]
    if kind == NODES:
        return _nodes(words, names, first_row_width)
    if max(first_row_width, len(labels)) > limits.COLUMNS:
        return _misfit(kind, f"more than {limits.COLUMNS} columns", "Check the line ends.")
    if not labels or labels[0][0].lower() != "id":
        if "id" in names[1:] and names[0] != "id" and len(names) == first_row_width:
            return _misfit(kind, "the id is not the first column", "Write the id first.")
        # Such columns have always been named by number, so their names are only offered.
        count = max(first_row_width, 1) - 1
        offered = words_alone[-count:] if len(names) - count in (0, 1) and count else []
        return _values(kind, count + 1)._replace(header=tuple(offered))
    if 0 < first_row_width < len(labels):
        return _misfit(
            kind,
            f"the header names {len(labels)} columns, but the first row has {first_row_width}",
            'Give one name a column; put a name with blanks in "quotes".',
        )
    return _values(kind, first_row_width or len(labels), labels[1:])


def _nodes(words: str, names: list[str], width: int) -> Layout:
    """Other words than one name a column are a remark. Only an unusual header is kept."""
    remedy = "Write id type x y z, or name the columns in the header, as in ITEM: NODES id x y."
    are_columns = len(names) == (width or len(names)) and {"x", "y"} <= set(names)
    if are_columns and names != _NODE_COLUMNS:
        if "id" in names and len(set(names) & set(_NODE_COLUMNS)) == len(names):
            roles = "".join({"id": ID, "type": TYPE}.get(name, DATA) for name in names)
            return Layout(NODES, Form(roles, remedy=remedy), header=tuple(names))
        if names[2:] not in (["x", "y"], ["x", "y", "z"]) or names[1] == "id":
            return _misfit(NODES, f"the columns are {quoted(words)}", remedy)
    is_flat = width == 4 and "z" not in names
    return Layout(NODES, Form(ID + TYPE + DATA * (2 if is_flat else 3), remedy=remedy))


def _values(kind: str, width: int, labels: tuple[Label, ...] = ()) -> Layout:
    return Layout(kind, Form(ID + DATA * (width - 1)), tuple(range(1, width)), labels)


def _misfit(kind: str, cause: str, remedy: str) -> Layout:
    return Layout(kind, fault=MeshDumpError(cause, remedy))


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


def time_text(time: float) -> str:
    return f"ITEM: {TIME}\n{time!r}\n"


def _spelled_label(label: Label) -> str:
    name, component = label
    if not _PLAIN_NAME.fullmatch(name):
        name = '"' + name.replace('"', '""') + '"'
    return f"{name}[{component}]" if component else name


def _words_of_count(kind: str) -> tuple[str, ...]:
    """LAMMPS has counted its squares as cubes, and its cubes as squares."""
    mixed_up = (QUAD.name, HEXAHEDRON.name)
    kinds = mixed_up if kind in mixed_up else (kind,)
    return tuple(word for word, its_kind in _KIND_OF_WORD.items() if its_kind in kinds)


TABLES = [
    TableHeader(word, kind, layout_of, _words_of_count(kind))
    for word, kind in _KIND_OF_WORD.items()
]
