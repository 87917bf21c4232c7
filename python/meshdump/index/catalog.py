"""The entries of all files of a dump."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

from ..base import limits
from ..base.errors import MeshDumpError, MeshDumpWarning
from ..base.ranks import ONE_RANK, Ranks
from ..text.file_series import later_files
from ..text.files import TextFile
from ..text.paths import expand
from ..text.storage import Progress, Storage, no_progress
from .entry import Entry
from .layout import UNKNOWN
from .scanner import Scanner, not_a_dump
from .sniff import first_timestep, known_binary
from .vocabulary import Vocabulary


class Scan(NamedTuple):
    """What indexing one file found."""

    scanner: Scanner  # stopped after the last whole line
    entries: list[Entry]
    warnings: list[MeshDumpWarning]


class Catalog:
    """The files that some names and wildcards stand for, each with its entries."""

    def __init__(self, patterns: Sequence[str], vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.patterns = list(patterns)
        self.storage = Storage()
        self.scans: dict[str, Scan] = {}

    def refresh(self, ranks: Ranks = ONE_RANK, progress: Progress = no_progress) -> Catalog:
        """Index what is new. Each rank scans its share of the files."""
        earlier, self.scans = self.scans, {}
        paths = ranks.run_on_first(lambda: expand(self.patterns))
        mine = paths[ranks.rank :: ranks.size]

        def scan_mine() -> dict[str, Scan]:
            size = sum(os.path.getsize(path) for path in mine if os.path.isfile(path))
            with self.storage.reporting(progress, size):
                return {
                    path: scan_file(path, self.vocabulary, self.storage, earlier.get(path))
                    for path in mine
                }

        found = {
            path: scan for share in ranks.run_on_all(scan_mine) for path, scan in share.items()
        }
        self.scans = {path: found[path] for path in paths}
        return self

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
    path: str, vocabulary: Vocabulary, storage: Storage, earlier: Scan | None = None
) -> Scan:
    if earlier and earlier.scanner.file.follow_growth():
        scanner = earlier.scanner
    else:
        scanner = Scanner(TextFile(path), vocabulary)
    try:
        scan = _scan_to_end(scanner, storage)
    except MeshDumpError as error:
        refusal = None if scanner.found_header else known_binary(path, vocabulary)
        raise MeshDumpError(*refusal, path) if refusal else error from None
    if scanner.skipped_blank_check and any(entry.layout.fault for entry in scan.entries):
        return _scan_to_end(Scanner(scanner.file, vocabulary, may_skip_blank_check=False), storage)
    return scan


def _scan_to_end(scanner: Scanner, storage: Storage) -> Scan:
    file, path = scanner.file, scanner.file.path
    fragment = b""
    for block in storage.blocks(file, scanner.offset):
        if block.endswith(b"\n"):
            scanner.feed(block)
        else:
            fragment = block
    if len(fragment) >= limits.LINE_BYTES:
        if b"\0" in fragment and not scanner.found_header:
            raise not_a_dump(file, fragment)
        raise MeshDumpError(
            f"a line is longer than the limit of {limits.LINE_BYTES} bytes",
            "Check that this is a text file with one row a line.",
            path,
            scanner.line,
        )
    archive_is_cut = storage.ends_inside_archive(file)
    done = scanner.finished(b"" if archive_is_cut else fragment)
    if archive_is_cut:
        cause = f"the {file.coding.compression} archive is cut short; its whole entries were kept"
        done.warnings.append(MeshDumpWarning(cause, "Reload when it is complete.", path, done.line))
    elif not done.found_header:
        if done.has_title or b"\0" in fragment:
            raise not_a_dump(file, fragment)
        remedy = scanner.vocabulary.empty_file_remedy
        done.warnings.append(MeshDumpWarning("the file is empty", remedy, path))
    if done.entries and all(entry.layout.kind == UNKNOWN for entry in done.entries):
        done.entries[0].check()
    return Scan(scanner, done.entries, done.warnings)
