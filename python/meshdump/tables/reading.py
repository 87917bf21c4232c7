"""Stream an entry's rows through the fastest parser that can read them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..cores import map_in_order, threads_for
from ..errors import MeshDumpError
from ..index.entry import NODES, Entry
from ..shapes import ELEMENT_SHAPES
from ..text.lines import count_lines, count_lines_and_rows, numbered_rows
from ..text.storage import Storage
from . import bulk, native, words
from .rows import ONLY_IDS, Form, Rows

T = TypeVar("T")


class Block(NamedTuple):
    text: bytes
    line: int  # the number of its first line
    start: int  # the position of its first row in the entry
    rows: int


class Chunk(NamedTuple):
    """Parsed rows that still know where they stood."""

    rows: Rows
    block: Block

    def lines(self) -> list[int]:
        return [line for line, _ in numbered_rows(self.block.text, self.block.line)]


def form_of(entry: Entry) -> Form:
    kind, width = entry.layout.kind, entry.layout.width
    typed = kind == NODES or kind in ELEMENT_SHAPES
    return Form(typed, width - 1 - typed, whole=kind in ELEMENT_SHAPES)


def numbered_blocks(storage: Storage, entry: Entry) -> Iterator[Block]:
    line, start = entry.line + 1, 0
    for text in storage.blocks(entry.file, entry.start, entry.stop):
        if not text.endswith(b"\n"):
            text += b"\n"
        if entry.has_blanks:
            lines, rows = count_lines_and_rows(text, 0, len(text))
        else:
            lines = rows = count_lines(text, 0, len(text))
        if start + rows > entry.rows:
            raise _changed(entry)
        yield Block(text, line, start, rows)
        line, start = line + lines, start + rows
    if start < entry.rows:
        raise _changed(entry)


def _changed(entry: Entry) -> MeshDumpError:
    return entry.error(
        "the entry changed after the file was opened, or has blank lines in place of rows",
        "Reload the file; if this stays, correct the count.",
    )


def check_size(storage: Storage, entry: Entry) -> None:
    """Call before sizing an array by an entry: its text must be long enough to fill one."""
    entry.check()
    if entry.stop - entry.start + 1 < 2 * entry.rows * entry.layout.width:
        for block in numbered_blocks(storage, entry):
            for fault in words.faults(block.text, form_of(entry), entry.file.path, block.line):
                raise fault


def stream(
    storage: Storage, entry: Entry, work: Callable[[Chunk], T], form: Form | None = None
) -> Iterator[T]:
    """Yield work(chunk) in the order of the file. The work may run on several threads."""
    wanted = form or form_of(entry)
    use_native = native.available()

    def parse(block: Block) -> T:
        text = block.text
        rows = native.parse(text, wanted, block.rows) if use_native else bulk.parse(text, wanted)
        if rows is None:
            rows = words.parse(text, wanted, entry.file.path, block.line)
        if len(rows.ids) != block.rows:
            raise _changed(entry)
        return work(Chunk(rows, block))

    threaded = use_native or bulk.runs_on_threads(wanted)
    threads = threads_for(entry.stop - entry.start) if threaded else 1
    return map_in_order(parse, numbered_blocks(storage, entry), threads)


def read_sorted(
    storage: Storage,
    entry: Entry,
    prepare: Callable[[Chunk], Rows] = lambda chunk: chunk.rows,
    form: Form | None = None,
) -> Rows:
    """All rows of an entry, by rising id."""
    check_size(storage, entry)
    table = Rows.empty(form or form_of(entry), entry.rows)

    def place(chunk: Chunk) -> None:
        for whole, part in zip(table, prepare(chunk)):
            whole[chunk.block.start : chunk.block.start + len(part)] = part

    list(stream(storage, entry, place, form))
    return _by_id(storage, entry, table)


def read_some(storage: Storage, entry: Entry, choose: Callable[[Chunk], Rows]) -> Rows:
    """The rows that `choose` keeps of each chunk, by rising id."""
    check_size(storage, entry)
    parts = [Rows.empty(form_of(entry), 0), *stream(storage, entry, choose)]
    table = Rows.concatenate(parts)
    del parts
    return _by_id(storage, entry, table)


def _by_id(storage: Storage, entry: Entry, table: Rows) -> Rows:
    if (table.ids[1:] > table.ids[:-1]).all():
        return table
    table = table.sorted_by_id()
    if (table.ids[1:] == table.ids[:-1]).any():
        raise repeated_id(storage, entry)
    return table


def ids_and_lines(storage: Storage, entry: Entry) -> tuple[Array, Array]:
    """Slow, and only for messages: each row's id and line number, in the order of the file."""

    def numbered(chunk: Chunk) -> Array:
        return np.array([chunk.rows.ids, chunk.lines()], np.int64)

    ids, lines = np.concatenate(list(stream(storage, entry, numbered, ONLY_IDS)), axis=1)
    return ids, lines


def repeated_id(storage: Storage, entry: Entry) -> MeshDumpError:
    ids, lines = ids_and_lines(storage, entry)
    repeats = np.ones(len(ids), bool)
    repeats[np.unique(ids, return_index=True)[1]] = False
    second = int(repeats.argmax())
    first = int((ids == ids[second]).argmax())
    return entry.error(
        f"id {ids[second]} is repeated; it first stands on line {lines[first]}",
        "Give each row of an entry its own id, written with all its digits.",
        int(lines[second]),
    )
