"""Read the rows of a table: block by block, or whole and sorted by id.

A table can be spread over several files. Its `parts` are its entries, one from each file. A `form`
says how each column is parsed, and None means the form that the entries have themselves. A `source`
holds the storage that reads the text, and the MPI ranks that may share the parsing.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import FloatArray, IntArray, NumberArray
from ..base.errors import MeshDumpError
from ..base.memory import make_room
from ..base.ranks import CannotReadTogether, Ranks, try_together
from ..base.threads import choose_threads_for_size, map_in_order
from . import cpp_parser, numpy_parser, word_parser
from .blocks import Block, ParsedBlock, read_entry_blocks
from .entry import DATA, ID, TYPE, Entry, Form, Parts, count_table_bytes, count_table_rows
from .numbers import parse_real_number
from .rows import Rows
from .spans import OwnRows, TableSource, can_read_together, read_apart, read_together
from .storage import Storage

T = TypeVar("T")


def check_size(storage: Storage, parts: Parts) -> None:
    """Raise if an entry has a known fault, or if its text is too short for its rows and columns.

    Call this before allocating arrays for the entries, so that a bad file cannot exhaust memory.
    """
    for entry in parts:
        entry.check()
        # Each word takes at least a digit and a separator, but the last separator may be missing.
        fewest_bytes = 2 * entry.rows * entry.layout.form.width - 1
        if entry.size < fewest_bytes:
            fault = next(find_row_faults(storage, entry), None)
            if fault:
                raise fault.copy()


def find_row_faults(storage: Storage, entry: Entry) -> Iterator[MeshDumpError]:
    """Yield an error for each row that cannot be read. This is slow, and only for messages."""
    for block in read_entry_blocks(storage, entry):
        yield from word_parser.find_faults(
            block.text, entry.layout.form, entry.file.path, block.line
        )


def for_each_block(
    source: TableSource,
    parts: Parts,
    work: Callable[[ParsedBlock], T],
    form: Form | None = None,
    into: Rows | None = None,
) -> list[T]:
    """Parse a table block by block, and return the results of `work` in the order of the files.

    The work may run on several threads, and it starts over if the ranks fail to read together.
    `form` replaces the form of the entries, for example to read fewer columns. If `into` has room
    for the whole table, rows may be parsed straight into it, which saves a copy.
    """
    form_to_read = form or parts[0].layout.form
    is_threaded = cpp_parser.is_available() or numpy_parser.can_run_on_threads(form_to_read)
    threads = choose_threads_for_size(count_table_bytes(parts)) if is_threaded else 1

    def work_on_shared_blocks(ranks: Ranks) -> list[T]:
        return list(map_in_order(work, read_together(source, parts, form_to_read, ranks), threads))

    ranks = source.get_ranks_for(parts, form_to_read) if can_read_together(parts) else None
    results = try_together(ranks, work_on_shared_blocks)
    if results is not None:
        return results

    # The ranks could not share the parsing, so this process parses the whole table.
    def read_all_blocks() -> Iterator[Block]:
        rows_before = 0
        for entry in parts:
            for block in read_entry_blocks(source.storage, entry):
                yield block._replace(start=rows_before + block.start)
            rows_before += entry.rows

    def parse_and_work(block: Block) -> T:
        target = into.view_range(block.start, block.start + block.rows) if into else None
        return work(ParsedBlock(block.parse(form_to_read, target), block))

    return list(map_in_order(parse_and_work, read_all_blocks(), threads))


def check_rows(storage: Storage, parts: Parts, form: Form | None = None) -> None:
    """Parse all rows in this process without keeping them, and raise at the first faulty one."""
    check_size(storage, parts)
    for_each_block(TableSource(storage), parts, lambda parsed: None, form)


def read_own_rows(
    storage: Storage, parts: Parts, form: Form, ranks: Ranks, room: int = 0
) -> OwnRows:
    """Read this rank's share of a table.

    `room` is the number of unset rows to leave at each end of the arrays, for the caller to fill.

    If any rank meets a fault, each rank checks the whole table block by block. So every rank raises
    the error that a serial read would give, and no rank needs the memory for all rows.
    """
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
    """Return all rows of a table, sorted by id.

    `prepare` may check or convert the rows of each block, but must keep their number. `form`
    replaces the form of the entries.
    """
    check_size(source.storage, parts)
    table = Rows.allocate(form or parts[0].layout.form, count_table_rows(parts))

    def store(parsed: ParsedBlock) -> None:
        _copy_into_table(table, prepare(parsed), parsed)

    for_each_block(source, parts, store, form, table)
    return _sort_and_deduplicate(source.storage, parts, table)


class SeparateColumns(NamedTuple):
    """The columns of a table as separate arrays, so that each array can be freed by itself.

    `ids` and `types` are None if the table has no such column.
    """

    ids: IntArray | None
    types: IntArray | None
    data: list[FloatArray]


def read_columns(source: TableSource, parts: Parts) -> SeparateColumns:
    """Return all rows of a table in the order of the files, with an array for each column."""
    check_size(source.storage, parts)
    make_room(count_table_bytes(parts))
    roles = parts[0].layout.form.roles
    form_without_data = Form(roles.replace(DATA, ""))
    ids, types, _ = Rows.allocate(form_without_data, count_table_rows(parts))
    data = [np.empty(count_table_rows(parts)) for _ in range(roles.count(DATA))]

    def store(parsed: ParsedBlock) -> None:
        rows = parsed.rows
        _copy_into_table([ids, types, *data], [rows.ids, rows.types, *rows.data.T], parsed)

    for_each_block(source, parts, store)
    return SeparateColumns(ids if ID in roles else None, types if TYPE in roles else None, data)


def _copy_into_table(
    targets: Iterable[NumberArray], sources: Iterable[NumberArray], parsed: ParsedBlock
) -> None:
    """Copy each of a block's arrays (`sources`) into the matching array of the table (`targets`).

    `parsed` tells at which row the block starts. A source that is a view of its target was parsed
    in place, and is not copied.
    """
    for target, source in zip(targets, sources):
        if source.base is not target:
            target[parsed.block.start : parsed.block.start + len(source)] = source


def read_ids(source: TableSource, parts: Parts) -> IntArray:
    """Return the ids of a table in rising order, without parsing its other columns."""
    return read_sorted(source, parts, form=parts[0].layout.form.keep_only(ID)).ids


def read_chosen_rows(
    source: TableSource, parts: Parts, choose: Callable[[ParsedBlock], Rows]
) -> Rows:
    """Return the rows that `choose` keeps of each block, sorted by id."""
    check_size(source.storage, parts)
    no_rows = Rows.allocate(parts[0].layout.form, 0)  # gives the shapes if there is no block
    chosen = [no_rows, *for_each_block(source, parts, choose)]
    table = Rows.concatenate(chosen)
    del chosen  # frees the blocks before sorting makes another copy
    return _sort_and_deduplicate(source.storage, parts, table)


def _sort_and_deduplicate(storage: Storage, parts: Parts, table: Rows) -> Rows:
    """Return the rows sorted by id, with each id once.

    A repeated id is an error in a table from one file. In a table from several files the first of
    its rows is kept, since the parts were joined only if such rows agree.
    """
    if (table.ids[1:] > table.ids[:-1]).all():
        return table
    table = table.sort_by_id()
    is_first_with_id = np.append(True, table.ids[1:] != table.ids[:-1])
    if is_first_with_id.all():
        return table
    if len(parts) == 1:
        raise make_repeated_id_error(storage, parts[0])
    return table.take(np.flatnonzero(is_first_with_id))


def read_ids_and_lines(storage: Storage, entry: Entry) -> tuple[IntArray, IntArray]:
    """Return each row's id and line number, in file order. This is slow, and only for messages."""

    def stack_ids_and_lines(parsed: ParsedBlock) -> IntArray:
        return np.array([parsed.rows.ids, parsed.block.list_line_numbers()], np.int64)

    id_form = entry.layout.form.keep_only(ID)
    by_block = for_each_block(TableSource(storage), (entry,), stack_ids_and_lines, id_form)
    ids, lines = np.concatenate(by_block, axis=1)
    return ids, lines


def make_row_error(
    storage: Storage, parts: Parts, row: int, cause: str, remedy: str
) -> MeshDumpError:
    """Return an error at the line of a row, which is counted from 0 in the order of the files."""
    # Find the entry that holds the row, and make `row` count from that entry's first row.
    for entry in parts:
        if row < entry.rows:
            break
        row -= entry.rows
    if not entry.has_blanks:
        return entry.make_error(cause, remedy, entry.line + 1 + row)
    blocks = read_entry_blocks(storage, entry)
    block = next(block for block in blocks if row < block.start + block.rows)
    return entry.make_error(cause, remedy, block.list_line_numbers()[row - block.start])


def make_repeated_id_error(storage: Storage, entry: Entry) -> MeshDumpError:
    """Return an error at the first row that repeats an id. The entry must have such a row."""
    ids, lines = read_ids_and_lines(storage, entry)
    _, first_occurrences = np.unique(ids, return_index=True)
    is_repeat = np.ones(len(ids), bool)
    is_repeat[first_occurrences] = False
    repeating_row = int(is_repeat.argmax())
    original_row = int((ids == ids[repeating_row]).argmax())
    return entry.make_error(
        f"id {ids[repeating_row]} is repeated; it first stands on line {lines[original_row]}",
        "Give each row of an entry its own id, written with all its digits.",
        int(lines[repeating_row]),
    )


def read_box(entry: Entry) -> FloatArray:
    """Return (xlo, xhi, ylo, yhi, zlo, zhi) as written, or an empty array if there is no box."""
    bounds = []
    for low, high, *_tilt in read_box_rows(entry):
        bounds += [low, high]
    return np.array(bounds)


def read_box_rows(
    entry: Entry,
    widths: Container[int] = (2, 3),
    expected: str = "the low and the high bound, and at most a tilt factor after them",
) -> list[list[float]]:
    """Return the numbers on each line of the entry's BOX BOUNDS.

    `widths` are the allowed counts of numbers on a line. For any other count, raise an error whose
    advice is "Write <expected>."
    """
    rows = []
    for line, row in entry.box:
        try:
            rows.append([parse_real_number(word) for word in row.split()])
        except MeshDumpError as error:
            raise entry.make_error(error.cause, error.remedy, line) from None
        if len(rows[-1]) not in widths:
            cause = f"a line of BOX BOUNDS has {len(rows[-1])} numbers"
            raise entry.make_error(cause, f"Write {expected}.", line)
    return rows
