"""Open input files, and notice when one is no longer what was indexed."""

from __future__ import annotations

import os
import stat
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple

from ..base.errors import MeshDumpError
from .decoding import Coding, detect_coding

_WINDOWS = 16  # the number of places at which a large file is sampled for its checksum
_WINDOW_BYTES = 4096
_APPEND_SECONDS = 0.02  # the wait for a write that is under way
HOW_TO_RELOAD = "Press Refresh, or open it again."


@contextmanager
def open_regular_file(
    path: str, remedy: str = "Check the path and its permissions."
) -> Iterator[BinaryIO]:
    """Open a regular file for unbuffered reading, and turn any OSError into a MeshDumpError."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise MeshDumpError(
                "this is a folder, pipe or device, not a file",
                "Name the dump files themselves, or use a wildcard.",
                path,
            )
        with open(path, "rb", buffering=0) as handle:
            yield handle
    except OSError as error:
        raise MeshDumpError(f"cannot read the file: {error.strerror}", remedy, path) from None


class Stamp(NamedTuple):
    """The size, modification time and sampled checksum by which a change to a file is noticed."""

    size: int
    modified: int  # in nanoseconds
    checksum: int

    @classmethod
    def from_handle(cls, handle: BinaryIO) -> Stamp:
        status = os.fstat(handle.fileno())
        return cls(status.st_size, status.st_mtime_ns, _compute_checksum(handle, status.st_size))

    def is_untouched(self, handle: BinaryIO) -> bool:
        """Tell whether the file still has this size and modification time, without reading it."""
        status = os.fstat(handle.fileno())
        return (status.st_size, status.st_mtime_ns) == (self.size, self.modified)

    def is_same_or_grown(self, handle: BinaryIO) -> bool:
        """Tell whether the file is unchanged, or has only been appended to."""
        status = os.fstat(handle.fileno())
        is_untouched = (status.st_size, status.st_mtime_ns) == (self.size, self.modified)
        if not is_untouched and status.st_size == self.size:
            time.sleep(_APPEND_SECONDS)  # an append under way sets the time before the size
            status = os.fstat(handle.fileno())
        if not is_untouched and status.st_size <= self.size:
            return False  # the file was written to and did not grow, so it was rewritten
        return _compute_checksum(handle, self.size) == self.checksum


def _compute_checksum(handle: BinaryIO, size: int) -> int:
    """Return the CRC-32 of windows spread evenly over the first `size` bytes.

    If the windows would cover all those bytes, the checksum is that of all of them.
    """
    if size <= _WINDOWS * _WINDOW_BYTES:
        handle.seek(0)
        return zlib.crc32(handle.read(size))
    checksum = 0
    for window in range(_WINDOWS):
        handle.seek((size - _WINDOW_BYTES) * window // (_WINDOWS - 1))
        checksum = zlib.crc32(handle.read(_WINDOW_BYTES), checksum)
    return checksum


class TextFile:
    """One input file as it was when indexed. It holds no descriptor, and can be pickled.

    The `stamp` serves to notice changes, and the `coding` gives the compression and the text
    encoding. With `is_binary`, the coding is not detected and the file counts as plain.
    """

    def __init__(self, path: str, is_binary: bool = False) -> None:
        self.path = path
        with open_regular_file(path) as handle:
            self.stamp = Stamp.from_handle(handle)
            self.coding = Coding() if is_binary else detect_coding(handle, path, self.stamp.size)
        # This cache key stays the same while the file only grows.
        self.identity = (path, self.stamp)

    def follow_growth(self) -> bool:
        """Extend the stamp to appended bytes. Return False if the file changed in any other way."""
        with open_regular_file(self.path) as handle:
            if not self.stamp.is_same_or_grown(handle):
                return False
            self.stamp = Stamp.from_handle(handle)
            return detect_coding(handle, self.path, self.stamp.size) == self.coding

    @contextmanager
    def open_unchanged(self, was_just_checked: bool = False) -> Iterator[BinaryIO]:
        """Open the file, and raise if it was rewritten before or during the `with` block.

        The checksum is normally compared at the end of the block. With `was_just_checked`, that is
        skipped if the size and the modification time are still the same.
        """
        with open_regular_file(self.path, HOW_TO_RELOAD) as handle:
            if not self.stamp.is_untouched(handle):
                self._raise_if_rewritten(handle)
            yield handle
            if not (was_just_checked and self.stamp.is_untouched(handle)):
                self._raise_if_rewritten(handle)

    def verify(self) -> None:
        """Raise if the file has changed in any other way than by growing."""
        with open_regular_file(self.path, HOW_TO_RELOAD) as handle:
            self._raise_if_rewritten(handle)

    def _raise_if_rewritten(self, handle: BinaryIO) -> None:
        if not self.stamp.is_same_or_grown(handle):
            raise MeshDumpError(
                "the file was replaced or shortened after it was opened", HOW_TO_RELOAD, self.path
            )
