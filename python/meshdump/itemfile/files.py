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
from .decoding import Coding, detect

_WINDOWS = 16
_WINDOW_BYTES = 4096
_APPEND_SECONDS = 0.02
HOW_TO_RELOAD = "Press Refresh, or open it again."


@contextmanager
def opened(path: str, remedy: str = "Check the path and its permissions.") -> Iterator[BinaryIO]:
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
    """A file's size, modification time and sampled checksum."""

    size: int
    modified: int
    sample: int

    @classmethod
    def of(cls, handle: BinaryIO) -> Stamp:
        status = os.fstat(handle.fileno())
        return cls(status.st_size, status.st_mtime_ns, _sample(handle, status.st_size))

    def is_untouched(self, handle: BinaryIO) -> bool:
        status = os.fstat(handle.fileno())
        return (status.st_size, status.st_mtime_ns) == (self.size, self.modified)

    def still_fits(self, handle: BinaryIO) -> bool:
        """Whether the file is the same, or has only been appended to."""
        status = os.fstat(handle.fileno())
        untouched = (status.st_size, status.st_mtime_ns) == (self.size, self.modified)
        if not untouched and status.st_size == self.size:
            time.sleep(_APPEND_SECONDS)  # an append under way sets the time before the size
            status = os.fstat(handle.fileno())
        return (untouched or status.st_size > self.size) and (
            _sample(handle, self.size) == self.sample
        )


def _sample(handle: BinaryIO, size: int) -> int:
    """A checksum of windows spread over the first `size` bytes; of all, in a small file."""
    if size <= _WINDOWS * _WINDOW_BYTES:
        handle.seek(0)
        return zlib.crc32(handle.read(size))
    checksum = 0
    for window in range(_WINDOWS):
        handle.seek((size - _WINDOW_BYTES) * window // (_WINDOWS - 1))
        checksum = zlib.crc32(handle.read(_WINDOW_BYTES), checksum)
    return checksum


class TextFile:
    """One input file as it was when indexed. It holds no descriptor, and can be pickled."""

    def __init__(self, path: str) -> None:
        self.path = path
        with opened(path) as handle:
            self.stamp = Stamp.of(handle)
            self.coding: Coding = detect(handle, path, self.stamp.size)
        # Stays the same while the file only grows.
        self.identity = (path, self.stamp)

    def follow_growth(self) -> bool:
        """Take in what was appended. False if the file changed in any other way."""
        with opened(self.path) as handle:
            if not self.stamp.still_fits(handle):
                return False
            self.stamp = Stamp.of(handle)
            return detect(handle, self.path, self.stamp.size) == self.coding

    @contextmanager
    def unchanged(self, was_just_checked: bool = False) -> Iterator[BinaryIO]:
        """Open the file, and fail if it was rewritten before or during the block."""
        with opened(self.path, HOW_TO_RELOAD) as handle:
            if not self.stamp.is_untouched(handle):
                self._check(handle)
            yield handle
            if not (was_just_checked and self.stamp.is_untouched(handle)):
                self._check(handle)

    def verify(self) -> None:
        with opened(self.path, HOW_TO_RELOAD) as handle:
            self._check(handle)

    def _check(self, handle: BinaryIO) -> None:
        if not self.stamp.still_fits(handle):
            raise MeshDumpError(
                "the file was replaced or shortened after it was opened", HOW_TO_RELOAD, self.path
            )
