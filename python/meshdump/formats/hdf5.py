"""Open an HDF5 file for writing, so that a full disk is reported."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from ..base.errors import require

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _ErrorKeepingFile(io.FileIO):
    """HDF5 writes from destructors, where an error is lost or crashes it. This keeps it."""

    failure: OSError | None = None

    def write(self, data: ReadableBuffer) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error.with_traceback(None)
            return size or 0

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def writing_hdf5(path: Path, extra: str) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Yield the h5py file, and a function that raises if a write has failed so far."""
    h5py = require("h5py", extra)
    with _ErrorKeepingFile(path, "w+") as handle:
        try:
            with h5py.File(handle, "w") as file:
                yield file, handle.raise_failure
        finally:
            handle.raise_failure()
