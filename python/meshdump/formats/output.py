"""Put files in place whole or not at all, never over an input, and report a full disk."""

from __future__ import annotations

import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Callable

from ..base.errors import MeshDumpError, import_optional

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    """Turn an OSError in the block into a MeshDumpError that says `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise MeshDumpError(
            f"cannot write: {error.strerror or error}",
            "Check the free space, the quota and the permissions.",
            str(path),
        ) from None


def make_temporary_path(path: Path) -> Path:
    """Return a random path in the same folder, hidden so that no wildcard picks it up."""
    short_name = path.name[:100]  # so that the longer name stays within the file system's limit
    return path.with_name(f".{short_name}.{secrets.token_hex(4)}.part")


@contextmanager
def replace_atomically(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file, which atomically replaces `path` if the block ends without error."""
    temporary = make_temporary_path(path)
    try:
        with explain_write_errors(path):
            with temporary.open("xb") as handle:
                yield handle
            os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


class Output:
    """The path that a conversion writes to, and the inputs that it must not overwrite."""

    def __init__(self, path: str, inputs: Iterable[str]) -> None:
        self.path = Path(os.path.abspath(path))
        self._inputs: set[tuple[int, int]] = set()  # the device and inode of each input
        self.protect(inputs)

    def protect(self, inputs: Iterable[str]) -> None:
        """Add files that must not be overwritten, and raise if the output is one of them."""
        for name in inputs:
            identity = _identify_file(Path(name))
            if identity is not None:
                self._inputs.add(identity)
        self.check(self.path)

    def check(self, path: Path) -> Path:
        """Return `path` if it may be written. Raise if it is an input or a folder."""
        if _identify_file(path) in self._inputs:
            raise MeshDumpError(
                "the output would overwrite an input", "Choose another output name.", str(path)
            )
        if os.path.isdir(path):
            raise MeshDumpError("the output is a folder", "Name a file.", str(path))
        return path

    @contextmanager
    def stage_files(self) -> Iterator[Path]:
        """Yield a path with the output's name in a temporary folder.

        If the block ends without an error, every file in that folder moves to the output's folder.
        """
        stage = make_temporary_path(self.path)
        try:
            with explain_write_errors(self.path):
                stage.mkdir(parents=True)
                yield stage / self.path.name
                # Files with the output's suffix move last, because they may refer to the other
                # files, as an .xdmf file refers to its .h5 file.
                files = sorted(stage.iterdir(), key=lambda file: file.suffix == self.path.suffix)
                targets = [self.check(self.path.with_name(file.name)) for file in files]
                for file, target in zip(files, targets):
                    os.replace(file, target)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def _identify_file(path: Path) -> tuple[int, int] | None:
    """Return the device and inode, which all links to a file share, or None if stat fails."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


class _ErrorKeepingFile(io.FileIO):
    """A file that stores a write error for `raise_failure` instead of raising it at once.

    HDF5 writes from destructors, where an exception is lost or crashes the process.
    """

    failure: OSError | None = None

    def write(self, data: ReadableBuffer) -> int:
        """Write all of `data`, or nothing more after a failure. Always report full success."""
        unwritten = memoryview(data).cast("B")
        size = len(unwritten)
        try:
            while unwritten and not self.failure:
                unwritten = unwritten[super().write(unwritten) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        """Resize the file. Store an error for `raise_failure`, and report success anyway."""
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error.with_traceback(None)
            return size or 0

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def create_hdf5(path: Path, extra: str) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Yield a new h5py file, and a function that raises if a write has failed so far.

    `extra` is the extra of this package that the user is told to install if h5py is missing.
    """
    h5py = import_optional("h5py", extra)
    with _ErrorKeepingFile(path, "w+") as handle:
        try:
            with h5py.File(handle, "w") as file:
                yield file, handle.raise_failure
        finally:
            handle.raise_failure()
