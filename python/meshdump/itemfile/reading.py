"""Read the rows of a table: block by block, or whole and sorted by id."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import FloatArray, IntArray, NumberArray
from ..base.errors import MeshDumpError
from ..base.ranks import CannotReadTogether, Ranks, try_together
from ..base.threads import map_in_order, threads_for
from . import cpp_parser, numpy_parser, word_parser
from .blocks import Block, ParsedBlock, numbered_blocks
from .entry import DATA, ID, TYPE, Entry, Form, Parts, byte_count, row_count
from .numbers import real_number
from .rows import Rows
from .spans import OwnRows, TableSource, can_read_together, read_apart, read_together
from .storage import Storage

T = TypeVar("T")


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


def for_each_block(
    source: TableSource,
    parts: Parts,
    work: Callable[[ParsedBlock], T],
    form: Form | None = None,
    into: Rows | None = None,
) -> list[T]:
    """The result of the work for each block of rows, in the order of the files.

    The work may run on several threads, and starts over if the ranks part. Rows may be parsed
    straight `into` their place in a whole table, which saves a copy.
    """
    wanted = form or parts[0].layout.form
    is_threaded = cpp_parser.available() or numpy_parser.runs_on_threads(wanted)
    threads = threads_for(byte_count(parts)) if is_threaded else 1

    def work_on_shared_blocks(ranks: Ranks) -> list[T]:
        return list(map_in_order(work, read_together(source, parts, wanted, ranks), threads))

    ranks = source.ranks_for(parts, wanted) if can_read_together(parts) else None
    results = try_together(ranks, work_on_shared_blocks)
    if results is not None:
        return results

    def blocks() -> Iterator[Block]:
        rows_before = 0
        for entry in parts:
            for block in numbered_blocks(source.storage, entry):
                yield block._replace(start=rows_before + block.start)
            rows_before += entry.rows

    def parse(block: Block) -> T:
        room = into.between(block.start, block.start + block.rows) if into else None
        return work(ParsedBlock(block.parsed(wanted, room), block))

    return list(map_in_order(parse, blocks(), threads))


def check_rows(storage: Storage, parts: Parts, form: Form | None = None) -> None:
    """Parse all rows alone, to raise the error of the first that has a fault."""
    check_size(storage, parts)
    for_each_block(TableSource(storage), parts, lambda parsed: None, form)


def read_own_rows(
    storage: Storage, parts: Parts, form: Form, ranks: Ranks, room: int = 0
) -> OwnRows:
    """As `read_apart`. A fault gives all ranks the error of a serial read, in little memory."""
    check_size(storage, parts)
    try:
        return read_apart(storage, parts, form, ranks, room)
    except CannotReadTogether:
        check_rows(storage, parts, form)
        raise


def read_sorted(
    source: TableSource,
    parts: Parts,
    prepare: Callable[[ParsedBlock], Rows] = lambda parsed: parsed.rows,
    form: Form | None = None,
) -> Rows:
    """All rows of a table, by rising id."""
    check_size(source.storage, parts)
    table = Rows.empty(form or parts[0].layout.form, row_count(parts))
    for_each_block(
        source, parts, lambda parsed: _place(table, prepare(parsed), parsed), form, table
    )
    return _by_id(source.storage, parts, table)


class SeparateColumns(NamedTuple):
    """The real columns of a table, each in memory of its own, so that each can be freed."""

    ids: IntArray | None
    types: IntArray | None
    data: list[FloatArray]


def read_columns(source: TableSource, parts: Parts) -> SeparateColumns:
    """All rows of a table, in the order of the files."""
    check_size(source.storage, parts)
    roles = parts[0].layout.form.roles
    whole = Rows.empty(Form(roles.replace(DATA, "")), row_count(parts))
    data = [np.empty(row_count(parts)) for _ in range(roles.count(DATA))]

    def place(parsed: ParsedBlock) -> None:
        rows = parsed.rows
        _place([whole.ids, whole.types, *data], [rows.ids, rows.types, *rows.data.T], parsed)

    for_each_block(source, parts, place)
    ids = whole.ids if ID in roles else None
    return SeparateColumns(ids, whole.types if TYPE in roles else None, data)


def _place(
    targets: Iterable[NumberArray], sources: Iterable[NumberArray], parsed: ParsedBlock
) -> None:
    """Copy a block's arrays to their rows in those of the table, unless they were parsed there."""
    for target, source in zip(targets, sources):
        if source.base is not target:
            target[parsed.block.start : parsed.block.start + len(source)] = source


def read_ids(source: TableSource, parts: Parts) -> IntArray:
    return read_sorted(source, parts, form=parts[0].layout.form.only(ID)).ids


def read_some(source: TableSource, parts: Parts, choose: Callable[[ParsedBlock], Rows]) -> Rows:
    """The rows that `choose` keeps of each block, by rising id."""
    check_size(source.storage, parts)
    chosen = [Rows.empty(parts[0].layout.form, 0), *for_each_block(source, parts, choose)]
    table = Rows.concatenate(chosen)
    del chosen
    return _by_id(source.storage, parts, table)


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

    def numbered(parsed: ParsedBlock) -> IntArray:
        return np.array([parsed.rows.ids, parsed.block.lines()], np.int64)

    by_block = for_each_block(TableSource(storage), (entry,), numbered, entry.layout.form.only(ID))
    ids, lines = np.concatenate(by_block, axis=1)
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
    return np.array([bound for row in box_rows(entry) for bound in row[:2]])


def box_rows(
    entry: Entry,
    widths: Container[int] = (2, 3),
    expected: str = "the low and the high bound, and at most a tilt factor after them",
) -> list[list[float]]:
    rows = []
    for line, row in entry.box:
        try:
            rows.append([real_number(word) for word in row.split()])
        except MeshDumpError as error:
            raise entry.error(error.cause, error.remedy, line) from None
        if len(rows[-1]) not in widths:
            cause = f"a line of BOX BOUNDS has {len(rows[-1])} numbers"
            raise entry.error(cause, f"Write {expected}.", line)
    return rows
