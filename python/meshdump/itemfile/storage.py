"""Read any part of a file's text, whether the file is plain or compressed."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, Callable

import numpy as np

from ..base import limits
from .decoding import Coding, Cursor
from .files import TextFile
from .lines import convert_line_ends

BLOCK_BYTES = limits.LINE_BYTES
_USUAL_LINE_BYTES = 1024
_BOOKMARK_SPACING = 4 << 20
_MOST_BOOKMARKS = 256  # about 40 kB each, and the input that zlib had not used yet
# Each kind of entry can keep a cursor of its own, so no order of kinds makes one go back.
_MOST_CURSORS = 8

Progress = Callable[[float], None]


def ignore_progress(fraction: float) -> None:
    """Ignore a report of progress, for callers that show none."""


class Storage:
    """A reader of the decoded text of files, for use by one thread.

    An archive can only be unpacked forward, so the storage keeps a bounded number of places to
    resume from: the cursors of the latest reads, and bookmarks, which are copies of a cursor taken
    at regular distances.
    """

    def __init__(self) -> None:
        # Cursors and bookmarks are filed under the `identity` of their TextFile.
        self._cursors: list[tuple[Hashable, Cursor]] = []  # the most recently used comes last
        self._bookmarks: dict[Hashable, list[Cursor]] = {}  # in the order of their offsets
        self._spacing = _BOOKMARK_SPACING  # the least distance between bookmarks, in bytes
        self._on_block: Callable[[int], None] | None = None  # set while progress is reported

    def read_blocks(
        self, file: TextFile, start: int = 0, stop: int | None = None
    ) -> Iterator[bytes]:
        """Yield blocks of whole lines. Text with no line end comes last, as a block of its own."""
        with file.open_unchanged() as handle:
            yield from self.read_blocks_from(file, handle, start, stop)

    def read_blocks_from(
        self,
        file: TextFile,
        handle: BinaryIO,
        start: int,
        stop: int | None,
        first_bytes: int | None = None,
    ) -> Iterator[bytes]:
        """Yield blocks of whole lines from an open file, with Unix line ends.

        Text with no line end comes last, as a block of its own. For callers that may stop early,
        the first read takes only `first_bytes`, and each further read doubles up to the usual size.

        `start` and `stop` are byte offsets in the decoded text. A `stop` of None means the file's
        end.
        """
        # This array is made only to be freed. After freeing so large an allocation, glibc reuses
        # the memory of blocks instead of unmapping it, which saves a tenth of a first read's time.
        np.empty(4 * BLOCK_BYTES, np.uint8)
        block_size = min(first_bytes or BLOCK_BYTES, BLOCK_BYTES)
        while stop is None or start < stop:
            size = block_size if stop is None else min(block_size, stop - start)
            block = self._read(file, handle, start, size)
            is_full = len(block) == block_size
            if is_full and block.endswith(b"\r"):
                block = block[:-1] + b" "  # its LF may follow, so leave it to the next block
            block = convert_line_ends(block)
            end_of_lines = block.rfind(b"\n") + 1
            can_read_more = is_full and block_size < BLOCK_BYTES
            if not end_of_lines and not can_read_more:
                if block:
                    yield block
                return
            block_size = min(2 * block_size, BLOCK_BYTES)
            if end_of_lines:
                yield block[:end_of_lines]
                start += end_of_lines
                self.count_as_read(end_of_lines)

    def read_text_at(self, file: TextFile, handle: BinaryIO, offset: int, size: int) -> bytes:
        """Return `size` bytes of a plain file with Unix line ends, or fewer at the file's end."""
        size = max(0, min(size, file.stamp.size - offset))
        if not size:
            return b""  # an absurd count can give an offset that seek refuses
        handle.seek(offset)
        text = handle.read(size + 1)  # one more, which tells a CR LF from a CR
        return convert_line_ends(text)[:size] if b"\r" in text else text[:size]

    def count_as_read(self, size: int) -> None:
        """Add `size` bytes to the progress that is being reported, if any is."""
        if self._on_block:
            self._on_block(size)

    def take_bookmarks(self, other: Storage) -> None:
        """Adopt the bookmarks of another storage, such as one that a thread has used."""
        self._bookmarks.update(other._bookmarks)
        self._thin_out_bookmarks()

    def read_head(self, file: TextFile, size: int) -> bytes:
        """Return the first `size` decoded bytes of a file, with their line ends unchanged."""
        with file.open_unchanged() as handle:
            return self._read(file, handle, 0, size)

    @contextmanager
    def report_progress(self, progress: Progress, expected_bytes: int) -> Iterator[None]:
        """Within the `with` block, report the fraction of the expected bytes that has been read."""
        bytes_read = 0

        def add_bytes(size: int) -> None:
            nonlocal bytes_read
            bytes_read += size
            progress(min(1.0, bytes_read / max(expected_bytes, 1)))

        self._on_block = add_bytes
        try:
            yield
        finally:
            self._on_block = None

    def is_cut_archive(self, file: TextFile, offset: int) -> bool:
        """Tell whether the file is an archive that ends in the middle of its compressed data.

        This unpacks from `offset` to the end, which is quick if a read has just got there.
        """
        if not file.coding.compression:
            return False
        cursor = self._take_cursor(file, offset)
        with file.open_unchanged(was_just_checked=True) as handle:
            while cursor.read(handle, file.stamp.size, offset, BLOCK_BYTES):
                offset += BLOCK_BYTES
        return cursor.ends_inside_archive

    def _read(self, file: TextFile, handle: BinaryIO, offset: int, size: int) -> bytes:
        """Return up to `size` decoded bytes from `offset` on, leaving bookmarks in an archive."""
        if file.coding == Coding():  # a plain file
            return _read_plain(handle, offset, max(0, min(size, file.stamp.size - offset)))
        cursor = self._take_cursor(file, offset)
        # Unpack up to the offset in stages, so that bookmarks are left along the way.
        for waypoint in range(cursor.offset + self._spacing, offset, self._spacing):
            cursor.read(handle, file.stamp.size, waypoint, 0)
            self._leave_bookmark(file, cursor)
        data = cursor.read(handle, file.stamp.size, offset, size)
        self._leave_bookmark(file, cursor)
        self._cursors = [*self._cursors, (file.identity, cursor)][-_MOST_CURSORS:]
        return data

    def _take_cursor(self, file: TextFile, offset: int) -> Cursor:
        """Return the cursor that is nearest before or at `offset`, for the caller alone to move.

        If that is a recently used cursor, it is removed from the list of recent cursors. If it is a
        bookmark, a copy is returned. If there is neither, a new cursor starts at the file's
        beginning.
        """
        recent = [cursor for identity, cursor in self._cursors if identity == file.identity]
        bookmarks = self._bookmarks.get(file.identity, ())
        usable = [cursor for cursor in (*recent, *bookmarks) if cursor.offset <= offset]
        if not usable:
            return Cursor(file.path, file.coding)
        nearest = max(usable, key=lambda cursor: cursor.offset)
        if nearest not in recent:
            return nearest.bookmark()
        self._cursors.remove((file.identity, nearest))
        return nearest

    def _leave_bookmark(self, file: TextFile, cursor: Cursor) -> None:
        """Keep a copy of the cursor if it is far enough past the file's last bookmark."""
        bookmarks = self._bookmarks.get(file.identity, [])
        last_offset = bookmarks[-1].offset if bookmarks else 0
        if not cursor.can_bookmark or cursor.offset < last_offset + self._spacing:
            return
        self._bookmarks[file.identity] = [*bookmarks, cursor.bookmark()]
        self._thin_out_bookmarks()

    def _thin_out_bookmarks(self) -> None:
        """Drop every other bookmark and double their spacing, until they are within the limit."""
        while sum(map(len, self._bookmarks.values())) > _MOST_BOOKMARKS:
            self._spacing *= 2
            self._bookmarks = {key: kept[1::2] for key, kept in self._bookmarks.items()}


def _read_plain(handle: BinaryIO, offset: int, size: int) -> bytes:
    """Read up to `size` bytes of a plain file.

    A full block stops at a line end if one is near, which saves copying the block to trim it.
    """
    if size == BLOCK_BYTES:
        handle.seek(offset + size - _USUAL_LINE_BYTES)
        last_newline = handle.read(_USUAL_LINE_BYTES).rfind(b"\n")
        if last_newline >= 0:
            size -= _USUAL_LINE_BYTES - (last_newline + 1)
    handle.seek(offset)
    return handle.read(size)
