"""Keep the .pvd files of a conversion such that they always name only whole steps of it.

A first conversion writes in place, and each .pvd grows with it. One that replaces an earlier output
of any part writes all parts to staging folders, which take over when all are complete.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

from ...base.errors import MeshDumpError
from .journal import Record, RecordedOptions, SourceEntry, StepChecksums, list_differing_options
from .staging import PvdFiles, finish_killed_take_over, take_over

_PUBLISH_SECONDS = 1.0  # rewriting the .pvd after every tiny step would take quadratic time


class Collection:
    """The finished steps of one .pvd file, and their journal. Only rank 0 uses it."""

    def __init__(self, files: PvdFiles, checksums: StepChecksums, options: RecordedOptions) -> None:
        self.files = files
        self.folder = files.home  # where steps are written; start_collections may choose the stage
        self.records: dict[int, Record] = {}  # by timestep
        self._checksums = checksums
        self._options = options
        self._next_publication = 0.0  # the time.monotonic() from which the .pvd may be rewritten

    def has_same_options(self, folder: Path) -> bool:
        """Return whether this folder has a journal that was written with the current options."""
        options, _ = self.files.get_journal(folder).read()
        return options is not None and not list_differing_options(options, self._options)

    def load_finished_steps(self) -> None:
        """Load the records of an earlier attempt that are still valid. This changes no file.

        Raise if that attempt has no journal, or had other options or data.
        """
        journal = self.files.get_journal(self.folder)
        has_output = self.folder == self.files.home and self.files.path.exists()
        if not has_output and not journal.path.exists():
            return
        options, records = journal.read()
        if options is None:
            raise self._make_resume_error("it has no journal")
        if differing := list_differing_options(options, self._options):
            raise self._make_resume_error(f"the options differ ({', '.join(differing)})")
        self.records = {
            record.timestep: record
            for record in records
            if self._checksums.is_current(record) and self._is_on_disk(record)
        }

    def start(self) -> None:
        """Create the folder, and begin a journal that has only the steps which are kept."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if self.files.path.exists():
            self.publish()  # The .pvd must not name steps whose files are about to be rewritten.
        self.files.get_journal(self.folder).start(self._options, self.records.values())

    def add(
        self, timestep: int, step_time: float, names: Sequence[str], sources: list[SourceEntry]
    ) -> None:
        """Record a finished step in the journal, and update the .pvd if that is due.

        `names` are the step's files, with the .pvtu last. `sources` are the entries of the dump
        that the step was made from.
        """
        sizes = {name: (self.folder / name).stat().st_size for name in names}
        record = Record(timestep, step_time, sizes, sources, self._checksums.arrays)
        self.files.get_journal(self.folder).add(record)
        self.records[timestep] = record
        if time.monotonic() >= self._next_publication:
            self.publish()

    def publish(self) -> None:
        """Rewrite the .pvd file so that it lists the finished steps.

        Nothing is written while the steps go to the staging folder, or if the file would be both
        new and empty.
        """
        if self.folder == self.files.home and (self.records or self.files.path.exists()):
            self.files.write_pvd(self.folder, self.records.values())
        self._next_publication = time.monotonic() + _PUBLISH_SECONDS

    def _is_on_disk(self, record: Record) -> bool:
        """Return whether all files of the step exist, with their recorded sizes."""
        sizes: dict[Path, int] = {self.folder / name: size for name, size in record.sizes.items()}
        return all(file.is_file() and file.stat().st_size == size for file, size in sizes.items())

    def _make_resume_error(self, reason: str) -> MeshDumpError:
        remedy = "Give the earlier options, or convert without --resume."
        return MeshDumpError(f"cannot resume: {reason}", remedy, str(self.files.path))


def start_collections(
    collections: Sequence[Collection], files_of_all_parts: Sequence[PvdFiles], resume: bool
) -> None:
    """Choose the folders to write to, load the steps to resume from, and begin the journals.

    There is a collection for each part of the case, such as the flow or the wall. If any collection
    cannot be resumed, none is started. `files_of_all_parts` also covers the parts that have no step
    this time, since an earlier attempt may have left files for them.
    """
    finish_killed_take_over(files_of_all_parts)
    if resume:
        is_staged = _should_resume_on_stage(collections)
    else:
        is_staged = any(collection.files.path.exists() for collection in collections)
    for collection in collections:
        collection.folder = collection.files.stage if is_staged else collection.files.home
        if resume:
            collection.load_finished_steps()
    if not (resume and is_staged):
        for files in files_of_all_parts:
            files.remove_stage()
    for collection in collections:
        collection.start()


def _should_resume_on_stage(collections: Sequence[Collection]) -> bool:
    """Return whether to resume an unfinished replacement, and not the output that it replaces.

    The staging folder and the visible output each have a journal with the options that they were
    written with. The journal that has the current options is resumed. If both journals have them,
    or neither does, the replacement is resumed.
    """
    staged = [collection for collection in collections if collection.files.is_staged]
    if not staged:
        return False
    if all(collection.has_same_options(collection.files.stage) for collection in staged):
        return True
    return not any(collection.has_same_options(collection.files.home) for collection in collections)


def finish_collections(collections: Sequence[Collection]) -> None:
    """Make each .pvd name all its steps, replacing the earlier output if they were staged."""
    for collection in collections:
        collection.publish()
    take_over(
        [
            collection.files
            for collection in collections
            if collection.folder == collection.files.stage
        ]
    )
