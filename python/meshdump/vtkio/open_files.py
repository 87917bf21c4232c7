"""The files that the reader of single dumps has open, and what Refresh does to them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Callable

from ..base.errors import MeshDumpError
from ..base.ranks import Ranks
from ..case.indexed_files import IndexedFiles
from ..itemfile.storage import Progress
from .mpi import cooperating_ranks
from .panel import Messages

# It raises if the reader's properties cannot be applied to the files.
OptionsCheck = Callable[[IndexedFiles], object]


class OpenFiles:
    """Indexes when the names change or a reload is asked for, and never for another reason.

    So all ranks of a server index together.
    """

    def __init__(self, messages: Messages) -> None:
        self.names: list[str] = []
        self.found: list[str] = []  # later files of a series
        self.rejected: list[str] = []  # later files that made the last reload fail
        self._messages = messages
        self._indexed: IndexedFiles | None = None
        self._needs_refresh = False
        self._looks_for_files = False
        self._error: MeshDumpError | None = None  # set while there is no index to show

    def clear_names(self) -> None:
        self.names, self.found, self.rejected = [], [], []

    def reload(self, look_for_files: bool) -> None:
        self._needs_refresh = True
        self._looks_for_files |= look_for_files

    def indexed(
        self, geometry_files: tuple[str, ...], check_options: OptionsCheck, progress: Progress
    ) -> IndexedFiles:
        """Return the index. If a reload fails, show the error and return the index from before."""
        ranks = cooperating_ranks()
        wanted = self.names + self.found
        files = None if self._error else self._indexed
        if self._indexed is None or self._indexed.catalog.patterns != wanted:
            self._needs_refresh = True
            # "Find new files" in File > Reload Files only adds names to the property.
            if files is None or not _extends_series(files.catalog.patterns, wanted):
                self._indexed, files = IndexedFiles(wanted, self._messages.warn), None
                self._messages.notes = []
        assert self._indexed is not None
        if self._looks_for_files:
            self._looks_for_files = False
            later = ranks.run_on_first(self._indexed.catalog.later_files)
            self.found += [path for path in later if path not in wanted]
        if self._needs_refresh:
            self._needs_refresh = False
            self._error, self.rejected, self._messages.refresh_error = None, [], ""
            if files is None:
                self._index_anew(self._indexed, ranks, progress)
            else:
                check = partial(_check_on_all_ranks, files, geometry_files, check_options, ranks)
                self._refresh_or_keep(files, check, ranks, progress)
        if self._error:
            raise self._error.copy()
        self._indexed.dialect.run(geometry_files, ranks)
        return self._indexed

    def _index_anew(self, files: IndexedFiles, ranks: Ranks, progress: Progress) -> None:
        files.catalog.patterns = self.names + self.found
        try:
            files.refresh(ranks, progress)
        except MeshDumpError as error:
            self._error = error.copy()

    def _refresh_or_keep(
        self, files: IndexedFiles, check: Callable[[], None], ranks: Ranks, progress: Progress
    ) -> None:
        # New steps that the properties refuse are a failure only if they would spoil a picture.
        has_picture = False
        with suppress(MeshDumpError):
            check()
            has_picture = has_readable_file(files, ranks)
        wanted = self.names + self.found
        try:
            with files.undoing_on_error():
                files.catalog.patterns = wanted
                files.refresh(ranks, progress)
                if has_picture:
                    check()
        except MeshDumpError as error:
            self.names, self.found = list(files.catalog.patterns), []
            kept = set(self.names)
            self.rejected = [name for name in wanted if name not in kept]
            self._messages.fail_refresh(error)


def has_readable_file(files: IndexedFiles, ranks: Ranks) -> bool:
    """Tell whether the index is still good for any file, which it is not after a new run."""

    def look() -> bool:
        for scan in files.catalog.scans.values():
            with suppress(MeshDumpError):
                scan.scanner.file.verify()
                return True
        return False

    return ranks.run_on_first(look)


def _check_on_all_ranks(
    files: IndexedFiles, geometry_files: tuple[str, ...], check_options: OptionsCheck, ranks: Ranks
) -> None:
    """Raise on all ranks if the check fails on one, so that all keep the same index."""

    def check() -> None:
        check_options(files)

    files.dialect.run(geometry_files, ranks)
    ranks.run_on_all(check)


def _extends_series(names: Sequence[str], new_names: Sequence[str]) -> bool:
    """Tell whether the new names only add files that differ from open ones in their numbers."""
    old, new = set(names), set(new_names)
    old_series, new_series = ({re.sub("[0-9]+", "0", name) for name in each} for each in (old, new))
    return old < new and old_series == new_series
