"""Read the rows of a table: chunk by chunk, or whole and sorted by id."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import FloatArray, IntArray, NumberArray
from ..base.errors import MeshDumpError
from ..base.threads import map_in_order, threads_for
from ..index.entry import DATA, ID, TYPE, Entry, Form, Parts, byte_count, row_count
from ..text.numbers import real_number
from ..text.storage import Storage
from . import cpp_parser, word_parser
from .blocks import Block, Chunk, numbered_blocks
from .rows import Rows
from .shared import SharedTable

T = TypeVar("T")


def _blocks_of(storage: Storage, parts: Parts, shared: SharedTable) -> Iterator[Block]:
    """Those that the ranks have not read together."""
    before = 0
    for part, entry in enumerate(parts):
        bytes_done, rows_done = shared.bytes_done[part], shared.rows_done[part]
        if not bytes_done or entry.start + bytes_done < entry.stop:
            for block in numbered_blocks(storage, entry, bytes_done, rows_done):
                yield block._replace(start=before + block.start)
        before += entry.rows


def check_size(storage: Storage, parts: Parts) -> None:
    """Call before sizing an array by entries: their text must be long enough to fill one."""
    for entry in parts:
        entry.check()
        fewest_bytes = 2 * entry.rows * entry.layout.form.width - 1  # a digit and a blank a word
        if entry.size < fewest_bytes and (fault := next(faults_in(storage, entry), None)):
            raise fault.copy()


def faults_in(storage: Storage, entry: Entry) -> Iterator[MeshDumpError]:
    """Slow, and only for messages: an error for each row that cannot be read."""
    for block in numbered_blocks(storage, entry):
        yield from word_parser.faults(block.text, entry.layout.form, entry.file.path, block.line)


def stream(
    storage: Storage,
    parts: Parts,
    work: Callable[[Chunk], T],
    form: Form | None = None,
    into: Rows | None = None,
) -> Iterator[T]:
    """Yield work(chunk) in the order of the files. The work may run on several threads.

    Rows may be parsed straight `into` their place in a whole table, which saves a copy.
    """
    wanted = form or parts[0].layout.form

    def parse(block: Block | Chunk) -> T:
        if isinstance(block, Chunk):
            return work(block)
        room = into.between(block.start, block.start + block.rows) if into else None
        return work(Chunk(block.parsed(wanted, room), block))

    threads = threads_for(byte_count(parts)) if cpp_parser.available() else 1
    shared = SharedTable(storage, parts, wanted)
    blocks: Iterator[Block | Chunk] = chain(shared.chunks(), _blocks_of(storage, parts, shared))
    return map_in_order(parse, blocks, threads)


def read_sorted(
    storage: Storage,
    parts: Parts,
    prepare: Callable[[Chunk], Rows] = lambda chunk: chunk.rows,
    form: Form | None = None,
) -> Rows:
    """All rows of a table, by rising id."""
    check_size(storage, parts)
    table = Rows.empty(form or parts[0].layout.form, row_count(parts))

    list(stream(storage, parts, lambda chunk: _place(table, prepare(chunk), chunk), form, table))
    return _by_id(storage, parts, table)


class SeparateColumns(NamedTuple):
    """The real columns of a table, each in memory of its own, so that each can be freed."""

    ids: IntArray | None
    types: IntArray | None
    data: list[FloatArray]


def read_columns(storage: Storage, parts: Parts) -> SeparateColumns:
    """All rows of a table, in the order of the files."""
    check_size(storage, parts)
    roles = parts[0].layout.form.roles
    whole = Rows.empty(Form(roles.replace(DATA, "")), row_count(parts))
    data = [np.empty(row_count(parts)) for _ in range(roles.count(DATA))]

    def place(chunk: Chunk) -> None:
        rows = chunk.rows
        _place([whole.ids, whole.types, *data], [rows.ids, rows.types, *rows.data.T], chunk)

    list(stream(storage, parts, place))
    ids = whole.ids if ID in roles else None
    return SeparateColumns(ids, whole.types if TYPE in roles else None, data)


def _place(targets: Iterable[NumberArray], sources: Iterable[NumberArray], chunk: Chunk) -> None:
    """Copy a chunk's arrays to their rows in those of the table, unless they were parsed there."""
    for target, source in zip(targets, sources):
        if source.base is not target:
            target[chunk.block.start : chunk.block.start + len(source)] = source


def read_ids(storage: Storage, parts: Parts) -> IntArray:
    return read_sorted(storage, parts, form=parts[0].layout.form.only(ID)).ids


def read_some(storage: Storage, parts: Parts, choose: Callable[[Chunk], Rows]) -> Rows:
    """The rows that `choose` keeps of each chunk, by rising id."""
    check_size(storage, parts)
    chosen = [Rows.empty(parts[0].layout.form, 0), *stream(storage, parts, choose)]
    table = Rows.concatenate(chosen)
    del chosen
    return _by_id(storage, parts, table)


def _by_id(storage: Storage, parts: Parts, table: Rows) -> Rows:
    if (table.ids[1:] > table.ids[:-1]).all():
        return table
    table = table.sorted_by_id()
    firsts = np.append(True, table.ids[1:] != table.ids[:-1])
    if firsts.all():
        return table
    if len(parts) == 1:
        raise repeated_id(storage, parts[0])
    return table.take(np.flatnonzero(firsts))  # parts were joined only if such rows agree


def ids_and_lines(storage: Storage, entry: Entry) -> tuple[IntArray, IntArray]:
    """Slow, and only for messages: each row's id and line number, in the order of the file."""

    def numbered(chunk: Chunk) -> IntArray:
        return np.array([chunk.rows.ids, chunk.block.lines()], np.int64)

    chunks = stream(storage, (entry,), numbered, entry.layout.form.only(ID))
    ids, lines = np.concatenate(list(chunks), axis=1)
    return ids, lines


def row_error(storage: Storage, parts: Parts, row: int, cause: str, remedy: str) -> MeshDumpError:
    """An error at a row, counted from 0 in the order of the files."""
    for entry in parts:
        if row < entry.rows:
            break
        row -= entry.rows
    if not entry.has_blanks:
        return entry.error(cause, remedy, entry.line + 1 + row)
    block = next(each for each in numbered_blocks(storage, entry) if row < each.start + each.rows)
    return entry.error(cause, remedy, block.lines()[row - block.start])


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


def read_box(entry: Entry) -> FloatArray:
    bounds = []
    for line, row in entry.box:
        try:
            numbers = [real_number(word) for word in row.split()]
        except MeshDumpError as error:
            raise entry.error(error.cause, error.remedy, line) from None
        if len(numbers) not in (2, 3):
            raise entry.error(
                f"a line of BOX BOUNDS has {len(numbers)} numbers",
                "Write the low and the high bound, and at most a tilt factor after them.",
                line,
            )
        bounds += numbers[:2]
    return np.array(bounds)
