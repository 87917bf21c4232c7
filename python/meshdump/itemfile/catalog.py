"""Index the entries in all files of a dump, and update that index as the files grow."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ..base import limits
from ..base.errors import MeshDumpError, MeshDumpWarning
from ..base.ranks import ONE_RANK, Ranks
from ..base.threads import choose_thread_count, map_in_order
from .entry import UNKNOWN, Entry
from .files import TextFile
from .jumps import find_doubtful_jumps, is_named_step, starts_with_named_step
from .paths import expand, find_later_files
from .scanner import Scanner, feed_around_holes, make_not_a_dump_error
from .storage import Progress, Storage, ignore_progress
from .vocabulary import Vocabulary, read_first_timestep, recognise_other_format

_BYTES_AFTER_A_JUMP = 4096  # a small first read, since the next header may allow another jump
_SMALL_ARCHIVE_BYTES = 1 << 16  # for smaller ones, and for plain files, threads only add work
_ADVICE_TO_WAIT = "Reload when it is complete: a run writes compressed output in large bursts."


class Scan(NamedTuple):
    """The entries and warnings of one file, with the scanner that can resume if the file grows."""

    scanner: Scanner  # stopped after the last whole line
    entries: list[Entry]
    warnings: list[MeshDumpWarning]


class Catalog:
    """The index of the files that some names and wildcards stand for.

    Unless `exact` is set, scans may take shortcuts that rely on the row counts in the headers.
    Those counts are checked when the rows are parsed. The main shortcut is a jump, which moves past
    a long table without reading it. An archive is a compressed file.
    """

    def __init__(self, patterns: Sequence[str], vocabulary: Vocabulary, exact: bool) -> None:
        self._exact = exact
        self._exact_paths: set[str] = set()  # files in which a shortcut is suspected of failing
        self.vocabulary = vocabulary  # the ITEM: headers that are known
        self.patterns = list(patterns)  # file names and wildcards
        self.storage = Storage()  # reads the text of the files
        self.scans: dict[str, Scan] = {}  # by absolute path

    def copy_for(self, patterns: Sequence[str]) -> Catalog:
        """Return a catalog for other file names, which starts with the scans of this catalog.

        Refreshing the new catalog does not replace the scans of this catalog.
        """
        catalog = Catalog(patterns, self.vocabulary, self._exact)
        catalog.scans, catalog.storage = self.scans, self.storage
        catalog._exact_paths = self._exact_paths
        return catalog

    def __getstate__(self) -> dict[str, object]:
        """Pickle the entries, but not the open decompressors."""
        return {**vars(self), "storage": Storage()}

    def refresh(self, ranks: Ranks = ONE_RANK, progress: Progress = ignore_progress) -> Catalog:
        """Index new files and newly appended text, and return this catalog.

        Each rank scans its share of the files, and all ranks receive all results.
        """
        # An earlier scan is reused, unless it took shortcuts that have since been distrusted.
        earlier = {
            path: scan
            for path, scan in self.scans.items()
            if not (path in self._exact_paths and scan.scanner.is_estimate)
        }
        paths = ranks.run_on_first(lambda: expand(self.patterns))
        scan_files = partial(self._scan_files, earlier=earlier)

        def scan_last_two() -> dict[str, Scan]:
            """Scan the last two files of a numbered series, to see whether each holds one step.

            The last file alone would not show that, since more steps may yet be appended to it.
            """
            if self._exact or len(paths) < 2:
                return {}
            if not starts_with_named_step(paths[0], self.vocabulary):
                return {}
            return scan_files(paths[-2:], may_be_one_step=False, progress=ignore_progress)

        scans = ranks.run_on_first(scan_last_two)
        entries_of_last_files = [scan.entries for scan in scans.values() if scan.entries]
        has_one_step_per_file = bool(entries_of_last_files) and all(
            map(is_named_step, entries_of_last_files)
        )
        remaining_paths = [path for path in paths if path not in scans]
        own_paths = remaining_paths[ranks.rank :: ranks.size]
        scan_own_files = partial(scan_files, own_paths, has_one_step_per_file, progress)
        for scans_of_rank in ranks.run_on_all(scan_own_files):
            scans.update(scans_of_rank)
        self.scans = {path: scans[path] for path in paths}
        return self

    def _scan_files(
        self,
        paths: Sequence[str],
        may_be_one_step: bool,
        progress: Progress,
        earlier: Mapping[str, Scan],
    ) -> dict[str, Scan]:
        """Scan files, resuming from their `earlier` scans where possible, and return scans by path.

        Large archives are scanned on several threads. Other files are scanned in turn, so that the
        table sizes in one file can predict those in the next.

        `may_be_one_step` says that other files of the series hold one step each, so that a scan may
        presume the same of these files.
        """

        def scan(path: str, storage: Storage, previous_entries: Sequence[Entry] = ()) -> Scan:
            exact = self._exact or path in self._exact_paths
            return scan_file(
                path,
                self.vocabulary,
                storage,
                earlier.get(path),
                exact,
                may_be_one_step,
                previous_entries,
            )

        def scan_with_own_storage(path: str) -> tuple[Scan, Storage]:
            storage = Storage()  # threads cannot share one
            return scan(path, storage), storage

        scans: dict[str, Scan] = {}
        total_bytes = sum(os.path.getsize(path) for path in paths if os.path.isfile(path))
        are_large = len(paths) > 1 and total_bytes > len(paths) * _SMALL_ARCHIVE_BYTES
        threads = (
            choose_thread_count() if are_large and TextFile(paths[0]).coding.compression else 1
        )
        if threads == 1:
            entries_before: list[Entry] = []
            with self.storage.report_progress(progress, total_bytes):
                for path in paths:
                    scans[path] = scan(path, self.storage, entries_before)
                    entries_before = scans[path].entries
            return scans
        results = map_in_order(scan_with_own_storage, paths, threads)
        for path, (file_scan, storage) in zip(paths, results):
            scans[path] = file_scan
            self.storage.take_bookmarks(storage)
            progress(len(scans) / len(paths))
        return scans

    def distrust(self, path: str | None) -> bool:
        """Make the next `refresh` scan this file without shortcuts.

        Return False if that would change nothing, because the file is not in this catalog or its
        scan took no shortcut.
        """
        if path is None or path not in self.scans or not self.scans[path].scanner.is_estimate:
            return False
        self._exact_paths.add(path)
        return True

    def has_readable_file(self) -> bool:
        """Tell whether at least one file is unchanged, or has only grown, since it was indexed.

        The answer is False after a new simulation has overwritten all files.
        """
        for scan in self.scans.values():
            with suppress(MeshDumpError):
                scan.scanner.file.verify()
                return True
        return False

    def find_later_files(self) -> list[str]:
        """Return new files that continue the series of the files that were named without wildcards.

        For example, dump.300 is found if the user has opened dump.100 and dump.200.
        """
        named_paths = set(map(os.path.abspath, self.patterns)) & self.scans.keys()
        timesteps_by_path = {}
        for path in named_paths:
            timesteps_by_path[path] = {entry.timestep for entry in self.scans[path].entries}
        return find_later_files(timesteps_by_path, read_first_timestep)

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
    """Index one file, resuming from its `earlier` scan if the file has only grown since.

    Unless `exact` is set, the scanner may jump over long tables and assume that they have no blank
    lines. If a fault then shows, the file is scanned again exactly. If only a jump looks doubtful,
    the file is scanned again without that jump.

    `may_be_one_step` says that other files of the series hold one step each, and
    `entries_of_file_before` helps to predict where tables end.

    `earlier` is None for a file that has not been scanned before.
    """
    if earlier and earlier.scanner.can_resume and earlier.scanner.file.follow_growth():
        scanner = earlier.scanner.copy()  # so that a fault in the new text spoils nothing
    else:
        scanner = Scanner(
            TextFile(path), vocabulary, exact, may_be_one_step, entries_of_file_before
        )
    # A rank that has no rows may write nothing at all, and its file is then complete.
    if not scanner.file.stamp.size and (entry := vocabulary.whole_file(scanner.file)):
        return Scan(scanner, [entry], [])
    doubted_starts: set[int] = set()  # byte offsets of the tables that must not be jumped over
    while True:
        try:
            scan = _scan_to_end(scanner, storage)
        except MeshDumpError as error:
            # A file with no ITEM: line may be of another format that a dialect reads as a whole.
            entry = None if scanner.found_header else vocabulary.whole_file(scanner.file)
            if entry:
                return Scan(Scanner(scanner.file, vocabulary, exact), [entry], [])
            if not scanner.is_estimate:
                refusal = None if scanner.found_header else recognise_other_format(path, vocabulary)
                if refusal:
                    raise MeshDumpError(refusal.cause, refusal.remedy, path) from None
                raise error from None
            # A shortcut may have caused the error, so try again without shortcuts.
            scanner = Scanner(scanner.file, vocabulary, exact=True)
            continue
        is_faulty = scanner.is_estimate and any(entry.layout.fault for entry in scan.entries)
        doubts = set(find_doubtful_jumps(scan.entries, scanner.jumped)) if scanner.jumped else set()
        if not is_faulty and not doubts:
            return scan
        doubted_starts |= doubts
        scanner = Scanner(scanner.file, vocabulary, exact=is_faulty)
        scanner.not_to_jump = set(doubted_starts)


def _feed_whole_lines(scanner: Scanner, storage: Storage) -> bytes:
    """Feed the rest of the file to the scanner, and return the text after the last line end.

    The outer loop restarts reading at the scanner's offset. That is needed after the scanner has
    jumped over a table, and after a block with no line end, of which the scanner consumes only the
    text up to the last NUL byte.
    """
    file = scanner.file
    with file.open_unchanged(was_just_checked=True) as handle:
        read = partial(storage.read_text_at, file, handle)
        while not scanner.has_left_archive_unread:
            first_bytes = _BYTES_AFTER_A_JUMP if scanner.may_jump else None
            for block in storage.read_blocks_from(file, handle, scanner.offset, None, first_bytes):
                has_consumed_text = feed_around_holes(scanner, block)
                if not has_consumed_text:
                    return block
                if not block.endswith(b"\n") or scanner.jump(read):
                    break
            else:  # the end of the file was reached
                break
    return b""


def _scan_to_end(scanner: Scanner, storage: Storage) -> Scan:
    """Scan the rest of the file, and add warnings if it is empty or is a cut archive.

    Raise if the file is no dump, or if none of its entries is of a known kind.
    """
    file, path = scanner.file, scanner.file.path
    unterminated_line = _feed_whole_lines(scanner, storage)
    if len(unterminated_line) >= limits.LINE_BYTES:
        raise MeshDumpError(
            f"a line is longer than the limit of {limits.LINE_BYTES} bytes",
            "Check that this is a text file with one row a line.",
            path,
            scanner.line,
        )
    was_read_to_end = not scanner.has_left_archive_unread
    is_archive_cut = was_read_to_end and storage.is_cut_archive(file, scanner.offset)
    finished = scanner.copy_and_finish(b"" if is_archive_cut else unterminated_line)
    if is_archive_cut:
        if finished.entries:
            state = "is cut short; its whole entries were kept"
        else:
            state = "is cut short before its first whole entry"
        cause = f"the {file.coding.compression} archive {state}"
        finished.warnings.append(MeshDumpWarning(cause, _ADVICE_TO_WAIT, path, finished.line))
    elif not finished.found_header and not finished.has_holes:
        if finished.has_title:
            raise make_not_a_dump_error(file, unterminated_line)
        remedy = (
            _ADVICE_TO_WAIT
            if path.endswith(".gz")
            else scanner.vocabulary.advise_on_empty_file(path)
        )
        finished.warnings.append(MeshDumpWarning("the file is empty", remedy, path))
    if finished.entries and all(entry.layout.kind == UNKNOWN for entry in finished.entries):
        finished.entries[0].check()  # raises the error that names the unknown item
    return Scan(scanner, finished.entries, finished.warnings)
