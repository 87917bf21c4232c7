"""Interpret the `ITEM:` headers of mesh dumps, and format them for writing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from ..base import limits
from ..base.errors import MeshDumpError, quote_input
from ..base.shapes import HEXAHEDRON, QUAD, SHAPES
from ..itemfile.entry import DATA, ID, TYPE, Form, Label, Layout, format_label
from ..itemfile.vocabulary import BOX, COUNT, TIME, TIMESTEP, TableHeader, parse_labels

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
_SYNONYMS = {"SQUARES": "QUADS", "CUBES": "HEXES", "PRISMS": "WEDGES"}


def _map_words_to_kinds() -> dict[str, str]:
    """Return the kind of entry for each header word, including synonyms such as QUADS."""
    kinds = {}
    for kind, word in WORD_OF_KIND.items():
        kinds[word] = kind
        for usual, synonym in _SYNONYMS.items():
            kinds[word.replace(usual, synonym)] = kind
    return kinds


_KIND_OF_WORD = _map_words_to_kinds()

_PLAIN_NAME = re.compile(r'[^\s"#\[\]:]+')
_STANDARD_NAMES = {
    **dict.fromkeys(("node", "node_id", "nodeid", "element", "element_id", "elem_id"), "id"),
    "node_type": "type",
}
_NODE_COLUMNS = ["id", "type", "x", "y", "z"]


def _make_element_layout(shape: str) -> Layout:
    nodes = SHAPES[shape].node_count
    remedy = f"Write the id, the type and {nodes} node ids."
    return Layout(shape, Form(ID + TYPE + DATA * nodes, whole=True, remedy=remedy))


# In the first half of 2012, LAMMPS wrote cells of eight nodes under ITEM: SQUARES.
CUBES_UNDER_SQUARES = _make_element_layout(HEXAHEDRON.name)._replace(header=(QUAD.word,))


def _choose_layout(item: str, words: str, first_row: Sequence[bytes]) -> Layout:
    return _make_layout(item, words, len(first_row))


@lru_cache(maxsize=64)
def _make_layout(item: str, words: str, first_row_width: int) -> Layout:
    """Return the layout of the rows under a header.

    `item` is the header's keyword, such as NODES, and `words` is the rest of its line. An entry
    with no rows has a `first_row_width` of 0. A bad header gives a layout with a fault.
    """
    kind = _KIND_OF_WORD[item]
    if item == QUAD.word and first_row_width == CUBES_UNDER_SQUARES.form.width:
        return CUBES_UNDER_SQUARES
    if kind in SHAPES:
        return _make_element_layout(kind)
    labels = parse_labels(words)
    header_words: list[str] = []
    for label in labels:
        header_words += [word for word in format_label(label).split(",") if word]
    names = [_STANDARD_NAMES.get(name.lower(), name.lower()) for name in header_words]
    if kind == NODES:
        return _make_node_layout(words, names, first_row_width)
    if max(first_row_width, len(labels)) > limits.COLUMNS:
        return _make_faulty_layout(
            kind, f"more than {limits.COLUMNS} columns", "Check the line ends."
        )
    label_names = [name.lower() for name, _ in labels]
    if not label_names or label_names[0] != "id":
        return _make_unnamed_value_layout(kind, header_words, names, first_row_width)
    if 0 < first_row_width < len(labels):
        return _make_faulty_layout(
            kind,
            f"the header names {len(labels)} columns, but the first row has {first_row_width}",
            'Give one name a column; put a name with blanks in "quotes".',
        )
    return _make_value_layout(kind, first_row_width or len(labels), labels[1:])


def _make_unnamed_value_layout(
    kind: str, header_words: list[str], names: list[str], width: int
) -> Layout:
    """Return the layout of values whose header does not start with "id".

    Such columns are named by number. If the header has a word for each value, with or without a
    word for the id, the layout keeps those words so that the summary can offer them as names.
    `names` are the `header_words` in their standard spelling. `width` is the number of words in
    the first row, or 0 without rows.
    """
    if "id" in names[1:] and names[0] != "id" and len(names) == width:
        return _make_faulty_layout(kind, "the id is not the first column", "Write the id first.")
    value_count = max(width - 1, 0)  # The first column is the id.
    offered = []
    if value_count and len(names) in (value_count, value_count + 1):
        offered = header_words[-value_count:]
    return _make_value_layout(kind, value_count + 1)._replace(header=tuple(offered))


def _make_node_layout(words: str, names: list[str], width: int) -> Layout:
    """Return the layout of a NODES entry whose first row has `width` words, or 0 without rows.

    `words` is the text after the keyword, and `names` are its words in their standard spelling.
    They count as column names only if there is one for each column, and x and y are among them.
    Otherwise they are a remark, and the columns are id type x y z, or id type x y if there are
    four. The layout keeps the names only if they set another order or choice of columns.
    """
    remedy = "Write id type x y z, or name the columns in the header, as in ITEM: NODES id x y."
    has_name_for_each_column = width == 0 or len(names) == width
    are_columns = has_name_for_each_column and {"x", "y"} <= set(names)
    if are_columns and names != _NODE_COLUMNS:
        are_known_and_distinct = len(set(names) & set(_NODE_COLUMNS)) == len(names)
        if "id" in names and are_known_and_distinct:
            roles = "".join({"id": ID, "type": TYPE}.get(name, DATA) for name in names)
            return Layout(NODES, Form(roles, remedy=remedy), header=tuple(names))
        # Other names are accepted for the id and the type, if the usual order fits: "n mat x y z".
        _, type_name, *axis_names = names
        if axis_names not in (["x", "y"], ["x", "y", "z"]) or type_name == "id":
            return _make_faulty_layout(NODES, f"the columns are {quote_input(words)}", remedy)
    is_flat = width == 4 and "z" not in names
    return Layout(NODES, Form(ID + TYPE + DATA * (2 if is_flat else 3), remedy=remedy))


def _make_value_layout(kind: str, width: int, labels: tuple[Label, ...] = ()) -> Layout:
    """Return the layout of rows that have an id and then `width - 1` values."""
    return Layout(kind, Form(ID + DATA * (width - 1)), tuple(range(1, width)), labels)


def _make_faulty_layout(kind: str, cause: str, remedy: str) -> Layout:
    """Return a layout whose error is raised only by the steps that use the entry."""
    return Layout(kind, fault=MeshDumpError(cause, remedy))


def format_header(
    kind: str, timestep: int, rows: int, labels: Sequence[Label] = (), box: str = ""
) -> str:
    """Return all lines of an entry that stand above its rows.

    `labels` name the value columns. `box` is the text under BOX BOUNDS, with its final newline.
    """
    word = WORD_OF_KIND[kind]
    text = f"ITEM: {TIMESTEP}\n{timestep}\nITEM: {COUNT}{word}\n{rows}\n"
    if box:
        text += f"ITEM: {BOX}\n{box}"
    names = ["id", *map(_quote_label, labels)] if labels else []
    return text + " ".join(["ITEM:", word, *names]) + "\n"


def format_time_item(time: float) -> str:
    return f"ITEM: {TIME}\n{time!r}\n"


def _quote_label(label: Label) -> str:
    """Spell a label for a header, with its name in quotes if it has special characters.

    A label is a name and a component number, which is 0 for a scalar. For example, ("my v", 2)
    gives `"my v"[2]`.
    """
    name, component = label
    if not _PLAIN_NAME.fullmatch(name):
        name = '"' + name.replace('"', '""') + '"'
    return f"{name}[{component}]" if component else name


def _list_count_words(kind: str) -> tuple[str, ...]:
    """Return the words that may follow NUMBER OF in an entry of this kind.

    LAMMPS has counted its squares as cubes and its cubes as squares, so either word fits both.
    """
    mixed_up = (QUAD.name, HEXAHEDRON.name)
    kinds = mixed_up if kind in mixed_up else (kind,)
    return tuple(word for word, its_kind in _KIND_OF_WORD.items() if its_kind in kinds)


TABLES = [
    TableHeader(word, kind, _choose_layout, _list_count_words(kind))
    for word, kind in _KIND_OF_WORD.items()
]
