"""The .pvd file and its folder: at every moment it names only whole steps of one conversion.

A first conversion writes in place, and the .pvd grows with it. One that replaces an earlier
output writes to a folder of its own, which takes over when it is complete.
"""

from __future__ import annotations

import errno
import os
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...base.errors import MeshDumpError
from ...base.ranks import Ranks
from ..output import Output, replacing, temporary_name
from .journal import Journal, Record, RecordedOptions, Source, StepChecksums
from .vtk_xml import pvd_text

_PUBLISH_SECONDS = 1.0  # rewriting the .pvd after every tiny step would take quadratic time

if sys.platform == "win32":
    import msvcrt

    _OPEN_FLAGS = os.O_RDWR | os.O_CREAT | os.O_TEMPORARY  # or it could not be removed while open

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _is_held_by_another(error: OSError) -> bool:
        return error.errno != errno.EINVAL  # Windows gives EACCES, but Wine sets no number

else:
    import fcntl

    _OPEN_FLAGS = os.O_RDWR | os.O_CREAT

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _is_held_by_another(error: OSError) -> bool:
        return error.errno == errno.EWOULDBLOCK


class Collection:
    """A .pvd file, its folder of steps and its journal. Only rank 0 uses it."""

    def __init__(self, output: Output, checksums: StepChecksums, options: RecordedOptions) -> None:
        self._output = output
        self._checksums = checksums
        self._options = options
        self._home = output.path.with_name("vtk_data")
        self._stage = self._home / f"{output.path.stem}.new"
        self._taking_over = self._stage / "complete"
        self.folder = self._home
        self.records: dict[int, Record] = {}
        self._next_publication = 0.0

    def open(self, resume: bool) -> None:
        if self._taking_over.exists():
            self._take_over()
        if resume and self._journal(self._stage).path.exists():
            self.folder = self._stage
        if resume and (self._output.path.exists() or self._journal(self.folder).path.exists()):
            self.records = self._finished_steps()
        else:
            self._remove_stage()
            self.folder = self._stage if self._output.path.exists() else self._home
        self.folder.mkdir(parents=True, exist_ok=True)
        if self._output.path.exists():
            self.publish()  # steps that will be redone leave the .pvd first
        self._journal(self.folder).start(self._options, self.records.values())

    def add(
        self, timestep: int, step_time: float, names: Sequence[str], sources: list[Source]
    ) -> None:
        sizes = {name: (self.folder / name).stat().st_size for name in names}
        record = Record(timestep, step_time, sizes, sources, self._checksums.arrays)
        self._journal(self.folder).add(record)
        self.records[timestep] = record
        if time.monotonic() >= self._next_publication:
            self.publish()

    def publish(self) -> None:
        if self.folder == self._home and (self.records or self._output.path.exists()):
            self._write_pvd(self._home, list(self.records.values()))
        self._next_publication = time.monotonic() + _PUBLISH_SECONDS

    def finish(self) -> None:
        if self.folder == self._home:
            self.publish()
        else:
            self._taking_over.touch()
            self._take_over()

    def _journal(self, folder: Path) -> Journal:
        return Journal(self._output.check(folder / f"{self._output.path.stem}.journal"))

    def _finished_steps(self) -> dict[int, Record]:
        options, records = self._journal(self.folder).read()
        if options != self._options:
            earlier = options or {}
            names = {**self._options, **earlier}
            differing = [name for name in names if earlier.get(name) != self._options.get(name)]
            reason = (
                f"the options differ ({', '.join(differing)})" if options else "it has no journal"
            )
            raise MeshDumpError(
                f"cannot resume: {reason}",
                "Give the earlier options, or convert without --resume.",
                str(self._output.path),
            )
        return {
            record.timestep: record
            for record in records
            if self._checksums.is_current(record) and self._is_on_disk(record)
        }

    def _is_on_disk(self, record: Record) -> bool:
        files = {self.folder / name: size for name, size in record.sizes.items()}
        return all(file.is_file() and file.stat().st_size == size for file, size in files.items())

    def _write_pvd(self, folder: Path, records: Sequence[Record]) -> None:
        prefix = folder.relative_to(self._output.path.parent).as_posix()
        steps = sorted((record.time, f"{prefix}/{list(record.sizes)[-1]}") for record in records)
        with replacing(self._output.path) as handle:
            handle.write(pvd_text(steps))

    def _take_over(self) -> None:
        """Safe to repeat after a kill at any line."""
        options, records = self._journal(self._stage).read()
        names = {name for record in records for name in record.sizes}
        old_names = {name for old in self._journal(self._home).read()[1] for name in old.sizes}
        self._write_pvd(self._stage, records)
        for name in names:
            _link_or_copy(self._stage / name, self._output.check(self._home / name))
        self._write_pvd(self._home, records)
        for name in old_names - names:
            self._output.check(self._home / name).unlink(missing_ok=True)
        self._journal(self._home).start(options or {}, records)
        self._taking_over.unlink()
        self._remove_stage()

    def _remove_stage(self) -> None:
        if self._stage.exists():
            for file in self._stage.iterdir():
                self._output.check(file).unlink()
            self._stage.rmdir()


def _link_or_copy(source: Path, target: Path) -> None:
    temporary = temporary_name(target)
    try:
        os.link(source, temporary)
    except OSError:  # a file system without hard links
        shutil.copyfile(source, temporary)
    os.replace(temporary, target)
    temporary.unlink(missing_ok=True)  # left if both were already the same file


@contextmanager
def locked(output: Output, ranks: Ranks) -> Iterator[None]:
    """Let one conversion at a time write a PVD, since two would mix their steps and journals.

    Every rank calls this, and rank 0 holds the lock. The system ends it if that process is killed.
    """
    with ExitStack() as at_end:
        ranks.run_on_first(lambda: _take_lock(output, at_end))
        yield


def _take_lock(output: Output, at_end: ExitStack) -> None:
    path = output.check(output.path.with_name(f".{output.path.stem}.lock"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, _OPEN_FLAGS, 0o666)
    except OSError:
        return  # the first write of the output says what is wrong with its folder
    at_end.callback(os.close, descriptor)
    if _is_in_use(path, descriptor):
        raise MeshDumpError(
            "another conversion is writing this output",
            "Wait for it, or choose another name. If mpirun started both, they are not ranks of "
            "one job: run mdump2pvd.py with a pvbatch that has MPI, and with that MPI's mpirun.",
            str(output.path),
        )
    at_end.callback(_remove, path)


def _is_in_use(path: Path, descriptor: int) -> bool:
    try:
        _lock(descriptor)
        # A holder removes the file as it ends, and a third process may then lock a new one.
        return not os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return True
    except OSError as error:
        return _is_held_by_another(error)  # some cluster file systems have no locks


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
