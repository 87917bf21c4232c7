"""Stream an entry's rows through the fastest parser that can read them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..cores import map_in_order, thread_count
from ..errors import MeshDumpError
from ..index.entry import NODES, Entry
from ..shapes import ELEMENT_SHAPES
from ..text.lines import count_lines, numbered_rows
from ..text.storage import BLOCK_BYTES, Storage
from . import bulk, native, words
from .rows import ONLY_IDS, Form, Rows

T = TypeVar("T")


class Chunk(NamedTuple):
    """Parsed rows that still know where they stood."""

    rows: Rows
    text: bytes
    line: int

    def line_of(self, row: int) -> int:
        return next(islice(numbered_rows(self.text, self.line), row, None))[0]


def form_of(entry: Entry) -> Form:
    kind, width = entry.layout.kind, entry.layout.width
    typed = kind == NODES or kind in ELEMENT_SHAPES
    return Form(typed, width - 1 - typed, whole=kind in ELEMENT_SHAPES)


def numbered_blocks(storage: Storage, entry: Entry) -> Iterator[tuple[bytes, int, int]]:
    """Each block of an entry's text, with its first line's number and its number of lines."""
    line = entry.line + 1
    for block in storage.blocks(entry.file, entry.start, entry.stop):
        lines = count_lines(block, 0, len(block))
        yield block, line, lines
        line += lines


def stream(
    storage: Storage, entry: Entry, work: Callable[[Chunk], T], form: Form | None = None
) -> Iterator[T]:
    """Yield work(chunk) in the order of the file. The work may run on several threads."""
    entry.check()
    wanted = form or form_of(entry)
    use_native = native.available()

    def parse(numbered: tuple[bytes, int, int]) -> tuple[int, T]:
        block, line, lines = numbered
        rows = native.parse(block, wanted, lines) if use_native else bulk.parse(block, wanted)
        if rows is None:
            rows = words.parse(block, wanted, entry.file.path, line)
        return len(rows.ids), work(Chunk(rows, block, line))

    threaded = use_native and entry.stop - entry.start > 2 * BLOCK_BYTES
    blocks = numbered_blocks(storage, entry)
    seen = 0
    for count, result in map_in_order(parse, blocks, thread_count() if threaded else 1):
        seen += count
        if seen > entry.rows:
            break
        yield result
    if seen != entry.rows:
        raise entry.error("the entry changed after the file was opened", "Reload the file.")


def read_sorted(
    storage: Storage,
    entry: Entry,
    prepare: Callable[[Chunk], Rows] = lambda chunk: chunk.rows,
    form: Form | None = None,
) -> Rows:
    """All rows of an entry, by rising id."""
    entry.check()
    table = Rows.empty(form or form_of(entry), entry.rows)
    filled = 0
    for rows in stream(storage, entry, prepare, form):
        for whole, part in zip(table, rows):
            whole[filled : filled + len(part)] = part
        filled += len(rows.ids)
    return _by_id(storage, entry, table)


def read_some(storage: Storage, entry: Entry, choose: Callable[[Chunk], Rows]) -> Rows:
    """The rows that `choose` keeps of each chunk, by rising id."""
    entry.check()
    parts = [Rows.empty(form_of(entry), 0), *stream(storage, entry, choose)]
    table = Rows.concatenate(parts)
    del parts
    return _by_id(storage, entry, table)


def _by_id(storage: Storage, entry: Entry, table: Rows) -> Rows:
    if (table.ids[1:] > table.ids[:-1]).all():
        return table
    table = table.take(np.argsort(table.ids))
    if (table.ids[1:] == table.ids[:-1]).any():
        raise repeated_id(storage, entry)
    return table


def ids_and_lines(storage: Storage, entry: Entry) -> tuple[Array, Array]:
    """Slow, and only for messages: each row's id and line number, in the order of the file."""

    def numbered(chunk: Chunk) -> Array:
        lines = [line for line, _ in numbered_rows(chunk.text, chunk.line)]
        return np.array([chunk.rows.ids, lines], np.int64)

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
