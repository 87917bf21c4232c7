"""The entries of all files of a dump."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ..base import limits
from ..base.errors import MeshDumpError, MeshDumpWarning
from ..base.ranks import ONE_RANK, Ranks
from ..base.threads import map_in_order, thread_count
from .entry import UNKNOWN, Entry
from .files import TextFile
from .jumps import doubtful_jumps, is_named_step, starts_with_named_step
from .paths import expand, later_files
from .scanner import Scanner, feed_around_holes, not_a_dump
from .storage import Progress, Storage, no_progress
from .vocabulary import Vocabulary, first_timestep, recognise_other_format

_BYTES_AFTER_A_JUMP = 4096
_SMALL_ARCHIVE_BYTES = 1 << 16  # for smaller ones, and for plain files, threads only add work
_JUST_BEGUN = "is cut short before its first whole entry"
_WAIT = "Reload when it is complete: a run writes compressed output in large bursts."


class Scan(NamedTuple):
    """What indexing one file found."""

    scanner: Scanner  # stopped after the last whole line
    entries: list[Entry]
    warnings: list[MeshDumpWarning]


class Catalog:
    """The files that some names and wildcards stand for, each with its entries."""

    def __init__(self, patterns: Sequence[str], vocabulary: Vocabulary, exact: bool) -> None:
        self._exact = exact
        self._exact_paths: set[str] = set()
        self.vocabulary = vocabulary
        self.patterns = list(patterns)
        self.storage = Storage()
        self.scans: dict[str, Scan] = {}

    def copy_for(self, patterns: Sequence[str]) -> Catalog:
        """Return a catalog of these names that can reuse this one's scans without changing it."""
        catalog = Catalog(patterns, self.vocabulary, self._exact)
        catalog.scans, catalog.storage = self.scans, self.storage
        catalog._exact_paths = self._exact_paths
        return catalog

    def __getstate__(self) -> dict[str, object]:
        """Pickle the entries, but not the open decompressors."""
        return {**vars(self), "storage": Storage()}

    def refresh(self, ranks: Ranks = ONE_RANK, progress: Progress = no_progress) -> Catalog:
        """Index what is new. Each rank scans its share of the files."""
        earlier = {
            path: scan
            for path, scan in self.scans.items()
            if not (path in self._exact_paths and scan.scanner.is_estimate)
        }
        paths = ranks.run_on_first(lambda: expand(self.patterns))
        scan_files = partial(self._scan_files, earlier=earlier)

        def scan_last_two() -> dict[str, Scan]:
            """They show how a series is written. The very last may have more steps to come."""
            if self._exact or len(paths) < 2:
                return {}
            if not starts_with_named_step(paths[0], self.vocabulary):
                return {}
            return scan_files(paths[-2:], may_be_one_step=False, progress=no_progress)

        found = ranks.run_on_first(scan_last_two)
        examples = [each.entries for each in found.values() if each.entries]
        is_one_step_a_file = bool(examples) and all(map(is_named_step, examples))
        mine = [path for path in paths if path not in found][ranks.rank :: ranks.size]
        for share in ranks.run_on_all(partial(scan_files, mine, is_one_step_a_file, progress)):
            found.update(share)
        self.scans = {path: found[path] for path in paths}
        return self

    def _scan_files(
        self,
        paths: Sequence[str],
        may_be_one_step: bool,
        progress: Progress,
        earlier: Mapping[str, Scan],
    ) -> dict[str, Scan]:
        """Archives side by side. Other files in turn, so that each learns from the one before."""

        def scan(path: str, storage: Storage, before: Sequence[Entry] = ()) -> Scan:
            exact = self._exact or path in self._exact_paths
            return scan_file(
                path, self.vocabulary, storage, earlier.get(path), exact, may_be_one_step, before
            )

        def scan_apart(path: str) -> tuple[Scan, Storage]:
            storage = Storage()  # which only one thread can use
            return scan(path, storage), storage

        scans: dict[str, Scan] = {}
        size = sum(os.path.getsize(path) for path in paths if os.path.isfile(path))
        is_work = len(paths) > 1 and size > len(paths) * _SMALL_ARCHIVE_BYTES
        threads = thread_count() if is_work and TextFile(paths[0]).coding.compression else 1
        if threads == 1:
            entries_before: list[Entry] = []
            with self.storage.reporting(progress, size):
                for path in paths:
                    scans[path] = scan(path, self.storage, entries_before)
                    entries_before = scans[path].entries
            return scans
        for path, (done, storage) in zip(paths, map_in_order(scan_apart, paths, threads)):
            scans[path] = done
            self.storage.take_bookmarks(storage)
            progress(len(scans) / len(paths))
        return scans

    def distrust(self, path: str | None) -> bool:
        """Have `refresh` scan this file exactly. False if it has been scanned so already."""
        if path is None or path not in self.scans or not self.scans[path].scanner.is_estimate:
            return False
        self._exact_paths.add(path)
        return True

    def has_readable_file(self) -> bool:
        """Tell whether any file is still as it was indexed, which none is after a new run."""
        for scan in self.scans.values():
            with suppress(MeshDumpError):
                scan.scanner.file.verify()
                return True
        return False

    def later_files(self) -> list[str]:
        """New files of the numbered series that were named file by file."""
        named = set(map(os.path.abspath, self.patterns)) & self.scans.keys()
        timesteps = {path: {e.timestep for e in self.scans[path].entries} for path in named}
        return later_files(timesteps, first_timestep)

    @property
    def entries(self) -> list[Entry]:
        return [entry for scan in self.scans.values() for entry in scan.entries]

    @property
    def warnings(self) -> list[MeshDumpWarning]:
        return [warning for scan in self.scans.values() for warning in scan.warnings]


def scan_file(
    path: str,
    vocabulary: Vocabulary,
    storage: Storage,
    earlier: Scan | None,
    exact: bool,
    may_be_one_step: bool = False,
    entries_of_file_before: Sequence[Entry] = (),
) -> Scan:
    """Jumps and uncounted blank lines are taken on trust only while the result looks sound.

    A fault has the file scanned again exactly, and a doubtful jump has that table read.
    """
    if earlier and earlier.scanner.can_go_on and earlier.scanner.file.follow_growth():
        scanner = earlier.scanner.copy()  # so that a fault in the new text spoils nothing
    else:
        scanner = Scanner(
            TextFile(path), vocabulary, exact, may_be_one_step, entries_of_file_before
        )
    doubted: set[int] = set()
    while True:
        try:
            scan = _scan_to_end(scanner, storage)
        except MeshDumpError as error:
            if not scanner.found_header and (entry := vocabulary.whole_file(scanner.file)):
                return Scan(Scanner(scanner.file, vocabulary, exact), [entry], [])
            if not scanner.is_estimate:
                refusal = None if scanner.found_header else recognise_other_format(path, vocabulary)
                raise MeshDumpError(*refusal, path) if refusal else error from None
            scanner = Scanner(scanner.file, vocabulary, exact=True)
            continue
        is_faulty = scanner.is_estimate and any(entry.layout.fault for entry in scan.entries)
        doubts = set(doubtful_jumps(scan.entries, scanner.jumped)) if scanner.jumped else set()
        if not is_faulty and not doubts:
            return scan
        doubted |= doubts
        scanner = Scanner(scanner.file, vocabulary, exact=is_faulty)
        scanner.not_to_jump = set(doubted)


def _feed_whole_lines(scanner: Scanner, storage: Storage) -> bytes:
    """Returns the text after the last line end."""
    file = scanner.file
    with file.unchanged(was_just_checked=True) as handle:
        read = partial(storage.text_at, file, handle)
        while not scanner.has_left_archive_unread:
            first_bytes = _BYTES_AFTER_A_JUMP if scanner.may_jump else None
            for block in storage.blocks_from(file, handle, scanner.offset, None, first_bytes):
                if not feed_around_holes(scanner, block):
                    return block
                if not block.endswith(b"\n") or scanner.jump(read):
                    break
            else:
                break
    return b""


def _scan_to_end(scanner: Scanner, storage: Storage) -> Scan:
    file, path = scanner.file, scanner.file.path
    fragment = _feed_whole_lines(scanner, storage)
    if len(fragment) >= limits.LINE_BYTES:
        raise MeshDumpError(
            f"a line is longer than the limit of {limits.LINE_BYTES} bytes",
            "Check that this is a text file with one row a line.",
            path,
            scanner.line,
        )
    is_read = not scanner.has_left_archive_unread
    archive_is_cut = is_read and storage.is_cut_archive(file, scanner.offset)
    done = scanner.finished(b"" if archive_is_cut else fragment)
    if archive_is_cut:
        state = "is cut short; its whole entries were kept" if done.entries else _JUST_BEGUN
        cause = f"the {file.coding.compression} archive {state}"
        done.warnings.append(MeshDumpWarning(cause, _WAIT, path, done.line))
    elif not done.found_header and not done.has_holes:
        if done.has_title:
            raise not_a_dump(file, fragment)
        remedy = _WAIT if path.endswith(".gz") else scanner.vocabulary.advise_on_empty_file(path)
        done.warnings.append(MeshDumpWarning("the file is empty", remedy, path))
    if done.entries and all(entry.layout.kind == UNKNOWN for entry in done.entries):
        done.entries[0].check()
    return Scan(scanner, done.entries, done.warnings)
