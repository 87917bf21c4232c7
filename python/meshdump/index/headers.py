"""The words of ITEM: lines, for reading and for writing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from .. import limits
from ..errors import MeshDumpError, quoted
from ..shapes import ELEMENT_SHAPES, HEXAHEDRON, QUAD, TETRA, TRIANGLE
from ..text.lines import with_plain_blanks
from .entry import ELEMENT_VALUES, NODE_VALUES, NODES, Label, Layout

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
TIMESTEP = "TIMESTEP"
BOX = "BOX BOUNDS"
COUNT = "NUMBER OF "
ASIDES = ("UNITS", "TIME")
ATOM_ITEMS = (COUNT + "ATOMS", "ATOMS")
ITEMS = (TIMESTEP, BOX, *ASIDES, *KIND_OF_WORD, *(COUNT + word for word in KIND_OF_WORD))

_BLANK = r"[\s\ufeff]"
_ITEM = re.compile(
    "{0}*({1})(?={0}|#|$)".format(_BLANK, "|".join(ITEMS + ATOM_ITEMS).replace(" ", _BLANK + "+")),
    re.IGNORECASE,
)
_LABEL = re.compile(r'"((?:[^"]|"")*)"(?:\[([0-9]{1,9})\])?(?!\S)|(#.*)|(\S+)')
_COMPONENT = re.compile(r"(.+)\[([0-9]{1,9})\]")
_PLAIN_NAME = re.compile(r'[^\s"#\[\]:]+')
_NODE_COLUMNS = ["id", "type", "x", "y", "z"]


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def split_item(text: bytes) -> tuple[str, str]:
    """Split what follows "ITEM:" into a name of ITEMS, or "", and the words after it."""
    words = decoded(text)
    if match := _ITEM.match(words):
        return " ".join(match[1].upper().split()), words[match.end() :].strip()
    return "", words.strip()


def has_foreign_names(words: str) -> bool:
    return not words.isascii() and not all(name.isascii() for name, _ in _labels(words))


def is_cut_item(words: str) -> bool:
    start = " ".join(words.upper().split())
    return any(item.startswith(start) for item in ITEMS)


def is_cut_keyword(text: bytes) -> bool:
    return b"ITEM:".startswith(with_plain_blanks(text).strip().upper())


def unknown_item(words: str, line: int) -> MeshDumpError:
    return MeshDumpError(
        f"unknown entry {quoted('ITEM: ' + words)}",
        f"Correct or remove it; known are {', '.join(KIND_OF_WORD)}.",
        line=line,
    )


@lru_cache(maxsize=64)
def layout_of(item: str, words: str, first_row_width: int) -> Layout:
    """Describe the rows under a header. An entry with no rows has a first row of width 0."""
    kind = KIND_OF_WORD[item]
    if kind == QUAD.name and first_row_width == 2 + HEXAHEDRON.corners:
        kind = HEXAHEDRON.name  # as LAMMPS wrote in the first half of 2012
    if kind in ELEMENT_SHAPES:
        return Layout(kind, 2 + ELEMENT_SHAPES[kind].corners)
    labels = _labels(words)
    names = [name.lower() for name, _ in labels]
    if kind == NODES:
        if names != _NODE_COLUMNS and sorted(names) == sorted(_NODE_COLUMNS):
            return _misfit(kind, f"the columns are {quoted(words)}", "Write id type x y z.")
        return Layout(kind, len(_NODE_COLUMNS))
    if max(first_row_width, len(labels)) > limits.COLUMNS:
        return _misfit(kind, f"more than {limits.COLUMNS} columns", "Check the line ends.")
    if names[:1] != ["id"]:
        if "id" in names and len(names) == first_row_width:
            return _misfit(kind, "the id is not the first column", "Write the id first.")
        return Layout(kind, max(first_row_width, 1))
    if 0 < first_row_width < len(labels):
        return _misfit(
            kind,
            f"the header names {len(labels)} columns, but the first row has {first_row_width}",
            'Give one name a column; put a name with blanks in "quotes".',
        )
    return Layout(kind, first_row_width or len(labels), labels[1:])


def _misfit(kind: str, cause: str, remedy: str) -> Layout:
    return Layout(kind, 1, (), MeshDumpError(cause, remedy))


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
