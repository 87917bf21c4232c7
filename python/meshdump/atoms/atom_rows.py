"""Parse the rows in one piece of a table's bytes, and learn what the other pieces hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, joined
from ..base.errors import MeshDumpError
from ..base.ranks import ONE_RANK, Ranks, try_together
from ..base.threads import map_in_order, threads_for
from ..itemfile import cpp_parser
from ..itemfile.blocks import Block, miscounted
from ..itemfile.entry import ID, SKIPPED, Form, Parts, byte_count
from ..itemfile.lines import tidied
from ..itemfile.reading import check_rows, check_size
from ..itemfile.rows import Rows
from ..itemfile.spans import Span, TableSource, blocks_in, divided, most_rows_in
from ..itemfile.storage import Storage
from ..mesh.piece import Piece
from .atom_headers import text_places

_BLANK = ord(" ")
_BYTES_OF_A_KEY = 8
_MOST_PADDED_BYTES = 64  # of a word, in an array that gives every row as many


class Words(NamedTuple):
    """A text column of one block: its distinct words, and which of them each row has."""

    distinct: list[bytes]
    of_rows: IntArray


class ParsedPiece(NamedTuple):
    rows: Rows
    words: dict[int, list[Words]]  # by the place of a text column, block by block
    rows_by_part: Counter[int]

    def distinct_words(self, place: int) -> set[bytes]:
        return {word for block in self.words[place] for word in block.distinct}


class Survey(NamedTuple):
    """What holds for all pieces of a table."""

    first_rows: list[int]  # of each piece
    words: dict[int, set[bytes]]
    ranks: Ranks  # that have all ids between them
    ids: IntArray  # those that this process has


def parse_piece(storage: Storage, parts: Parts, piece: Piece, form: Form) -> ParsedPiece:
    check_size(storage, parts)
    spans = divided(parts, piece.of)[piece.number]
    # Only the pages that are written take memory, so the rows need not be counted first.
    room = Rows.empty(form, most_rows_in(spans))
    layout = parts[0].layout
    places = text_places(layout)

    def parse(span_and_block: tuple[Span, Block]) -> tuple[int, int, list[Words]]:
        span, block = span_and_block
        target = room.between(block.start, block.start + block.rows)
        if len(target.ids) < block.rows:
            raise miscounted(span.entry)
        for column, parsed in zip(target, block.parsed(form, target)):
            if parsed is not column:
                column[:] = parsed
        return span.part, block.rows, _words_in(block, layout.form.width, places)

    threads = threads_for(byte_count(parts) // piece.of) if cpp_parser.available() else 1
    try:
        blocks = list(map_in_order(parse, blocks_in(storage, spans), threads))
    except MeshDumpError:
        check_rows(storage, parts)  # which knows the line
        raise
    rows_by_part: Counter[int] = Counter()
    for part, count, _ in blocks:
        rows_by_part[part] += count
    words = {place: [each[n] for _, _, each in blocks if each] for n, place in enumerate(places)}
    return ParsedPiece(room.between(0, sum(rows_by_part.values())), words, rows_by_part)


def parse_keys(storage: Storage, parts: Parts, piece: Piece) -> ParsedPiece:
    """The ids and the text alone."""
    form = parts[0].layout.form
    keys = form.only(ID) if ID in form.roles else Form(SKIPPED, ignore_rest=True)
    return parse_piece(storage, parts, piece, keys)


def survey(source: TableSource, parts: Parts, piece: Piece, own: ParsedPiece) -> Survey:
    """The ranks tell each other. A process that is alone looks through the other pieces itself."""

    def outline(parsed: ParsedPiece) -> tuple[Counter[int], dict[int, set[bytes]]]:
        return parsed.rows_by_part, {place: parsed.distinct_words(place) for place in parsed.words}

    ranks, ids = ranks_of(source, parts, piece), own.rows.ids.ravel()
    outlines = try_together(ranks, lambda ranks: ranks.exchange(outline(own)))
    if ranks is None or outlines is None:
        ranks = ONE_RANK
        pieces = [
            own if n == piece.number else parse_keys(source.storage, parts, Piece(n, piece.of))
            for n in range(piece.of)
        ]
        ids, outlines = joined([each.rows.ids.ravel() for each in pieces]), [*map(outline, pieces)]
    counts, words = zip(*outlines)
    for part, entry in enumerate(parts):
        if sum(each[part] for each in counts) != entry.rows:
            raise miscounted(entry)
    first_rows = np.cumsum([0, *(sum(each.values()) for each in counts)]).tolist()
    all_words = {place: set().union(*(each[place] for each in words)) for place in own.words}
    return Survey(first_rows, all_words, ranks, ids)


def ranks_of(source: TableSource, parts: Parts, piece: Piece) -> Ranks | None:
    """Return the ranks that each read one piece, or None if this process reads its piece alone."""
    if piece.of != source.lockstep.ranks.size:
        return None
    return source.lockstep.ranks_for((parts[0].file.path, parts[0].start, len(parts)))


def _words_in(block: Block, width: int, places: Sequence[int]) -> list[Words]:
    """The rows have been parsed, so each has `width` words."""
    if not places or not block.rows:
        return []
    codes = np.frombuffer(b" " + tidied(block.text), np.uint8)
    is_in_word = codes > _BLANK
    starts = np.append(np.flatnonzero(is_in_word[1:] > is_in_word[:-1]) + 1, len(codes))
    if len(starts) != block.rows * width + 1:
        raise miscounted(block.entry)
    found = []
    for place in places:
        first, next_word = starts[place:-1:width], starts[place + 1 :: width]
        size = max(int((next_word - first).max()), _BYTES_OF_A_KEY)
        if size > _MOST_PADDED_BYTES:
            found.append(_number_long_words(codes.tobytes(), first, next_word))
            continue
        # Each word is filled up with the blank that follows it, and then with zeros.
        letters = codes[np.minimum(first[:, None] + np.arange(size), next_word[:, None] - 1)]
        letters[letters <= _BLANK] = 0
        words = letters.view(f"S{size}").ravel()
        keys = letters.view(np.uint64).ravel() if size == _BYTES_OF_A_KEY else words
        _, examples, of_rows = np.unique(keys, return_index=True, return_inverse=True)
        found.append(Words(words[examples].tolist(), of_rows))
    return found


def _number_long_words(text: bytes, starts: IntArray, stops: IntArray) -> Words:
    """Take the words one by one, which is slow, but needs no more memory than their text."""
    numbers: dict[bytes, int] = {}
    words = (text[start:stop].rstrip() for start, stop in zip(starts.tolist(), stops.tolist()))
    of_rows = np.array([numbers.setdefault(word, len(numbers)) for word in words])
    return Words(list(numbers), of_rows)
