"""Parse the rows in one piece of a table's bytes, and learn what the other pieces hold.

The "parts" of a table are its entries in several files, usually one file for each MPI rank. A
"piece" is the share of a step that one reading process is asked for. A "block" is a batch of
rows that is parsed at once. The "place" of a column is its index in a row, counted from 0.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, concatenate_integers
from ..base.errors import MeshDumpError
from ..base.memory import make_room
from ..base.ranks import ONE_RANK, Ranks, try_together
from ..base.threads import choose_threads_for_size, map_in_order
from ..itemfile import cpp_parser
from ..itemfile.blocks import Block, make_miscount_error
from ..itemfile.entry import ID, SKIPPED, Form, Parts, count_table_bytes
from ..itemfile.lines import tidy_text
from ..itemfile.reading import check_rows, check_size
from ..itemfile.rows import Rows
from ..itemfile.spans import (
    Span,
    TableSource,
    compute_row_limit,
    divide_into_spans,
    read_span_blocks,
)
from ..itemfile.storage import Storage
from ..mesh.piece import Piece
from .atom_headers import find_text_places

_BLANK = ord(" ")
_BYTES_OF_A_KEY = 8  # Words up to this size are compared as 64-bit integers, which is faster.
_MOST_PADDED_BYTES = 64  # Padding every row's word to a greater size would take too much memory.


class TextColumn(NamedTuple):
    """A text column of one block: its distinct words, and which of them each row has."""

    distinct: list[bytes]
    word_of_row: IntArray  # indices into `distinct`


class ParsedPiece(NamedTuple):
    """The numbers and words in one piece of a table, and how many rows came from each part."""

    rows: Rows
    words: dict[int, list[TextColumn]]  # by the place of a text column, block by block
    rows_by_part: Counter[int]

    def collect_words(self, place: int) -> set[bytes]:
        return {word for block in self.words[place] for word in block.distinct}


class TableSurvey(NamedTuple):
    """What a piece needs to know about the whole table."""

    first_rows: list[int]  # the number of rows before each piece, and then the total
    words: dict[int, set[bytes]]  # all distinct words, by the place of their text column
    ranks: Ranks  # the processes that have all ids between them
    ids: IntArray  # the ids that this process has


class _PieceSummary(NamedTuple):
    """What one piece contributes to the survey of its table."""

    rows_by_part: Counter[int]
    words: dict[int, set[bytes]]


class _BlockSummary(NamedTuple):
    """What parsing a block gives besides its numbers, which go straight into the piece's arrays."""

    part: int  # the index of the block's entry among the parts
    row_count: int
    text_columns: list[TextColumn]  # empty if the block has no rows


def parse_piece(storage: Storage, parts: Parts, piece: Piece, form: Form) -> ParsedPiece:
    """Parse the rows in one piece's share of a table's bytes, in the order of the files.

    `form` says which numbers to read. The text columns are always read.
    """
    check_size(storage, parts)
    spans = divide_into_spans(parts, piece.of)[piece.number]
    make_room(count_table_bytes(parts) // piece.of)
    # Only the pages that are written take memory, so the rows need not be counted first.
    buffer = Rows.allocate(form, compute_row_limit(spans))
    layout = parts[0].layout
    text_places = find_text_places(layout)

    def parse(span_and_block: tuple[Span, Block]) -> _BlockSummary:
        """Parse a block into its rows of the buffer, and extract its text columns."""
        span, block = span_and_block
        target = buffer.view_range(block.start, block.start + block.rows)
        if len(target.ids) < block.rows:
            raise make_miscount_error(span.entry)
        for column, parsed in zip(target, block.parse(form, target)):
            if parsed is not column:  # The parser has not written straight into the target.
                column[:] = parsed
        return _BlockSummary(
            span.part, block.rows, _extract_words(block, layout.form.width, text_places)
        )

    # Threads pay only with the C++ parser.
    threads = (
        choose_threads_for_size(count_table_bytes(parts) // piece.of)
        if cpp_parser.is_available()
        else 1
    )
    try:
        blocks = list(map_in_order(parse, read_span_blocks(storage, spans), threads))
    except MeshDumpError:
        check_rows(storage, parts)  # This raises the error again, with its line number.
        raise
    rows_by_part: Counter[int] = Counter()
    words: dict[int, list[TextColumn]] = {place: [] for place in text_places}
    for block in blocks:
        rows_by_part[block.part] += block.row_count
        for place, text_column in zip(text_places, block.text_columns):
            words[place].append(text_column)
    return ParsedPiece(buffer.view_range(0, sum(rows_by_part.values())), words, rows_by_part)


def parse_keys(storage: Storage, parts: Parts, piece: Piece) -> ParsedPiece:
    """Parse only the ids and the text columns of a piece."""
    form = parts[0].layout.form
    # Without an id column, the form reads no numbers, but the rows are still counted.
    keys = form.keep_only(ID) if ID in form.roles else Form(SKIPPED, ignore_rest=True)
    return parse_piece(storage, parts, piece, keys)


def survey_table(source: TableSource, parts: Parts, piece: Piece, own: ParsedPiece) -> TableSurvey:
    """Collect the row counts and words of all pieces, and check the counts against the headers.

    `own` is this process's piece. Ranks that read together exchange what they have found. A process
    that is alone parses the ids and words of the other pieces itself.
    """
    ranks = get_ranks(source, parts, piece)
    ids = own.rows.ids.ravel()
    summaries = try_together(ranks, lambda ranks: ranks.exchange(_summarize_piece(own)))
    if ranks is None or summaries is None:
        ranks = ONE_RANK
        pieces = [
            own
            if number == piece.number
            else parse_keys(source.storage, parts, Piece(number, piece.of))
            for number in range(piece.of)
        ]
        ids = concatenate_integers([parsed.rows.ids.ravel() for parsed in pieces])
        summaries = [_summarize_piece(parsed) for parsed in pieces]
    for part, entry in enumerate(parts):
        if sum(summary.rows_by_part[part] for summary in summaries) != entry.rows:
            raise make_miscount_error(entry)
    first_rows = [0]
    all_words: dict[int, set[bytes]] = {place: set() for place in own.words}
    for summary in summaries:
        first_rows.append(first_rows[-1] + sum(summary.rows_by_part.values()))
        for place, words in all_words.items():
            words.update(summary.words[place])
    return TableSurvey(first_rows, all_words, ranks, ids)


def _summarize_piece(parsed: ParsedPiece) -> _PieceSummary:
    words = {place: parsed.collect_words(place) for place in parsed.words}
    return _PieceSummary(parsed.rows_by_part, words)


def get_ranks(source: TableSource, parts: Parts, piece: Piece) -> Ranks | None:
    """Return the ranks that each read one piece, or None if this process reads its piece alone.

    The ranks check that they all work on the same table, which is identified by its first file,
    its offset in that file and its number of parts.
    """
    if piece.of != source.lockstep.ranks.size:
        return None
    return source.lockstep.get_ranks_for((parts[0].file.path, parts[0].start, len(parts)))


def _extract_words(block: Block, width: int, places: Sequence[int]) -> list[TextColumn]:
    """Return the text columns at these places of a block, or none if the block has no rows.

    The block has already been parsed, so each row has `width` words, and word k of row r is word
    `r * width + k` of the block. The words of a column are padded to one size for `np.unique`.
    """
    if not places or not block.rows:
        return []
    # The leading blank makes the first word start after a blank, as all other words do.
    text_bytes = np.frombuffer(b" " + tidy_text(block.text), np.uint8)
    is_in_word = text_bytes > _BLANK
    # These are the offsets at which words start, followed by the end of the text.
    starts = np.append(np.flatnonzero(is_in_word[1:] > is_in_word[:-1]) + 1, len(text_bytes))
    if len(starts) != block.rows * width + 1:
        raise make_miscount_error(block.entry)
    columns = []
    for place in places:
        word_starts, next_starts = starts[place:-1:width], starts[place + 1 :: width]
        size = max(int((next_starts - word_starts).max()), _BYTES_OF_A_KEY)
        if size > _MOST_PADDED_BYTES:
            columns.append(_number_long_words(text_bytes.tobytes(), word_starts, next_starts))
            continue
        # Each word is filled up with the blank that follows it, and then with zeros.
        letters = text_bytes[
            np.minimum(word_starts[:, None] + np.arange(size), next_starts[:, None] - 1)
        ]
        letters[letters <= _BLANK] = 0
        words = letters.view(f"S{size}").ravel()
        keys = letters.view(np.uint64).ravel() if size == _BYTES_OF_A_KEY else words
        _, first_rows_of_words, word_of_row = np.unique(
            keys, return_index=True, return_inverse=True
        )
        columns.append(TextColumn(words[first_rows_of_words].tolist(), word_of_row))
    return columns


def _number_long_words(text: bytes, starts: IntArray, stops: IntArray) -> TextColumn:
    """Number the words between `starts` and `stops` of the text, in the order they first appear.

    Taking them one by one is slow, but needs no more memory than their text.
    """
    numbers: dict[bytes, int] = {}
    words = (text[start:stop].rstrip() for start, stop in zip(starts.tolist(), stops.tolist()))
    word_of_row = np.array([numbers.setdefault(word, len(numbers)) for word in words])
    return TextColumn(list(numbers), word_of_row)
