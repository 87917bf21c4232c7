"""Read any part of a file's text, whether the file is plain or compressed."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, Callable

import numpy as np

from ..base import limits
from .decoding import Coding, Cursor
from .files import TextFile
from .lines import with_unix_line_ends

BLOCK_BYTES = limits.LINE_BYTES
_USUAL_LINE_BYTES = 1024
_BOOKMARK_SPACING = 4 << 20
_MOST_BOOKMARKS = 256  # about 40 kB each, and the input that zlib had not used yet
# Each kind of entry can keep a cursor of its own, so no order of kinds makes one go back.
_MOST_CURSORS = 8

Progress = Callable[[float], None]


def no_progress(fraction: float) -> None:
    """For callers that show none."""


class Storage:
    """Reads the text of files. In archives it keeps a bounded number of places to go on from."""

    def __init__(self) -> None:
        self._cursors: list[tuple[Hashable, Cursor]] = []
        self._bookmarks: dict[Hashable, list[Cursor]] = {}
        self._spacing = _BOOKMARK_SPACING
        self._on_block: Callable[[int], None] | None = None

    def blocks(self, file: TextFile, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        """Yield blocks of whole lines. Text with no line end comes last, as a block of its own."""
        with file.unchanged() as handle:
            yield from self.blocks_from(file, handle, start, stop)

    def blocks_from(
        self,
        file: TextFile,
        handle: BinaryIO,
        start: int,
        stop: int | None,
        first_bytes: int | None = None,
    ) -> Iterator[bytes]:
        """The same from an open file. For callers that may stop, blocks grow from `first_bytes`."""
        # Once it has freed so large an array, glibc reuses the memory of blocks instead of
        # unmapping it. That saves a tenth of a first frame.
        np.empty(4 * BLOCK_BYTES, np.uint8)
        most = min(first_bytes or BLOCK_BYTES, BLOCK_BYTES)
        while stop is None or start < stop:
            size = most if stop is None else min(most, stop - start)
            block = self._read(file, handle, start, size)
            is_full = len(block) == most
            if is_full and block.endswith(b"\r"):
                block = block[:-1] + b" "  # its LF may follow, so leave it to the next block
            block = with_unix_line_ends(block)
            whole = block.rfind(b"\n") + 1
            if not whole and not (is_full and most < BLOCK_BYTES):
                if block:
                    yield block
                return
            most = min(2 * most, BLOCK_BYTES)
            if whole:
                yield block[:whole]
                start += whole
                self.count_as_read(whole)

    def text_at(self, file: TextFile, handle: BinaryIO, offset: int, size: int) -> bytes:
        """Some bytes of a plain file, wherever its lines end; fewer only at its end."""
        size = max(0, min(size, file.stamp.size - offset))
        if not size:
            return b""  # an absurd count can give an offset that seek refuses
        handle.seek(offset)
        text = handle.read(size + 1)  # one more, which tells a CR LF from a CR
        return with_unix_line_ends(text)[:size] if b"\r" in text else text[:size]

    def count_as_read(self, size: int) -> None:
        if self._on_block:
            self._on_block(size)

    def take_bookmarks(self, other: Storage) -> None:
        self._bookmarks.update(other._bookmarks)
        self._thin_out_bookmarks()

    def head(self, file: TextFile, size: int) -> bytes:
        """The first bytes, with their line ends as they are."""
        with file.unchanged() as handle:
            return self._read(file, handle, 0, size)

    @contextmanager
    def reporting(self, progress: Progress, expected_bytes: int) -> Iterator[None]:
        """Report what part of the expected bytes has been read."""
        done = 0

        def on_block(size: int) -> None:
            nonlocal done
            done += size
            progress(min(1.0, done / max(expected_bytes, 1)))

        self._on_block = on_block
        try:
            yield
        finally:
            self._on_block = None

    def is_cut_archive(self, file: TextFile, offset: int) -> bool:
        """Unpacks from the offset to the end, which is quick if a read has just got there."""
        if not file.coding.compression:
            return False
        cursor = self._take_cursor(file, offset)
        with file.unchanged(was_just_checked=True) as handle:
            while cursor.read(handle, file.stamp.size, offset, BLOCK_BYTES):
                offset += BLOCK_BYTES
        return cursor.ends_inside_archive

    def _read(self, file: TextFile, handle: BinaryIO, offset: int, size: int) -> bytes:
        if file.coding == Coding():
            return _read_plain(handle, offset, max(0, min(size, file.stamp.size - offset)))
        cursor = self._take_cursor(file, offset)
        for waypoint in range(cursor.offset + self._spacing, offset, self._spacing):
            cursor.read(handle, file.stamp.size, waypoint, 0)
            self._leave_bookmark(file, cursor)
        data = cursor.read(handle, file.stamp.size, offset, size)
        self._leave_bookmark(file, cursor)
        self._cursors = [*self._cursors, (file.identity, cursor)][-_MOST_CURSORS:]
        return data

    def _take_cursor(self, file: TextFile, offset: int) -> Cursor:
        live = [cursor for identity, cursor in self._cursors if identity == file.identity]
        behind = [
            cursor
            for cursor in (*live, *self._bookmarks.get(file.identity, ()))
            if cursor.offset <= offset
        ]
        if not behind:
            return Cursor(file.path, file.coding)
        nearest = max(behind, key=lambda cursor: cursor.offset)
        if nearest not in live:
            return nearest.bookmark()
        self._cursors.remove((file.identity, nearest))
        return nearest

    def _leave_bookmark(self, file: TextFile, cursor: Cursor) -> None:
        marks = self._bookmarks.get(file.identity, [])
        if not cursor.can_bookmark or cursor.offset < self._spacing + (
            marks[-1].offset if marks else 0
        ):
            return
        self._bookmarks[file.identity] = [*marks, cursor.bookmark()]
        self._thin_out_bookmarks()

    def _thin_out_bookmarks(self) -> None:
        while sum(map(len, self._bookmarks.values())) > _MOST_BOOKMARKS:
            self._spacing *= 2
            self._bookmarks = {key: kept[1::2] for key, kept in self._bookmarks.items()}


def _read_plain(handle: BinaryIO, offset: int, size: int) -> bytes:
    """Stop at a line end where one is near, which saves copying the block to trim it."""
    if size == BLOCK_BYTES:
        handle.seek(offset + size - _USUAL_LINE_BYTES)
        if whole := handle.read(_USUAL_LINE_BYTES).rfind(b"\n") + 1:
            size += whole - _USUAL_LINE_BYTES
    handle.seek(offset)
    return handle.read(size)
