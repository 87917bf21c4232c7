"""The case that a reader has open, and what Refresh does to it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

from ..base.errors import MeshDumpError, MeshDumpWarning, RepairNote, Report, ReportOnce
from ..base.ranks import Ranks
from ..case.case import Case
from ..case.kinds import CaseKind
from ..itemfile.storage import Progress
from ..options import Options
from .panel import Messages


class OpenCase:
    """Holds a reader's case, and indexes it only on a change of files or a refresh.

    Both events come from properties, which reach every rank, so a server's ranks index together.

    Attributes:
        names: The files or wildcards in the reader's property.
        found: Later files of their series, which Refresh has found.
        rejected: Later files that made the last Refresh fail.
    """

    def __init__(self, kind: CaseKind, messages: Messages) -> None:
        self.names: list[str] = []
        self.found: list[str] = []
        self.rejected: list[str] = []
        self._kind = kind
        self._messages = messages
        self._case: Case | None = None
        self._error: MeshDumpError | None = None  # why there is no case
        # These are the files and the options with which the case was last indexed.
        self._indexed_names: list[str] = []
        self._indexed_options = Options()
        self._warn_once = ReportOnce(messages.warn)
        self._is_refresh_due = False
        self._should_look_for_files = False  # whether that refresh looks for later files

    def clear_names(self) -> None:
        self.names, self.found, self.rejected = [], [], []

    def ask_for_refresh(self, look_for_files: bool) -> None:
        """Note that a refresh is due. With `look_for_files`, it seeks later files of a series."""
        self._is_refresh_due = True
        self._should_look_for_files |= look_for_files

    @property
    def is_refresh_due(self) -> bool:
        return self._is_refresh_due

    def open(self, options: Options, ranks: Ranks, progress: Progress) -> Case:
        """Return the case, or raise the error that has kept it from opening.

        The case is indexed anew if the files, or the options that choose files, have changed. If a
        numbered series has only gained files, a refresh becomes due instead.
        """
        wanted_names = self.names + self.found
        has_same_files = (
            wanted_names == self._indexed_names and options.of_files == self._indexed_options
        )
        # "Find new files" in File > Reload Files only adds names to the property.
        if self._case and _extends_series(self._indexed_names, wanted_names):
            self._is_refresh_due = True
        elif not has_same_files or (self._is_refresh_due and not self._case):
            self._index_anew(options, ranks, progress)
        if self._case is None:
            assert self._error is not None
            raise self._error.copy()
        return self._case

    def refresh(self, case: Case, ranks: Ranks, progress: Progress) -> None:
        """Take in what is new on disk. If that fails, the case and its files stay as they were."""
        looks_for_files = self._should_look_for_files
        self._is_refresh_due = self._should_look_for_files = False
        self.rejected, self._messages.refresh_error = [], ""
        if looks_for_files:
            later = ranks.run_on_first(case.index.find_later_files)
            known = {*self.names, *self.found}
            self.found += [path for path in later if path not in known]
        wanted = self.names + self.found
        try:
            case.refresh(ranks, progress, wanted)
        except MeshDumpError as error:
            self.names, self.found = list(self._indexed_names), []
            kept = set(self.names)
            self.rejected = [name for name in wanted if name not in kept]
            self._messages.fail_refresh(error)
        else:
            self._indexed_names = wanted

    def _index_anew(self, options: Options, ranks: Ranks, progress: Progress) -> None:
        """Drop the case and open it again. An error is stored, for `open` to raise."""
        # ParaView changes a run's options at once, when it picks the default dump of each part.
        earlier = self._case.index if self._case else None
        if self._indexed_names != self.names + self.found:
            earlier = None
            self._warn_once = ReportOnce(self._messages.warn)  # Other files may repeat a warning.
        self._indexed_names, self._indexed_options = self.names + self.found, options.of_files
        self._case, self._error, self.rejected = None, None, []
        self._messages.notes, self._messages.refresh_error = [], ""
        self._is_refresh_due = self._should_look_for_files = False
        # A method of this object would put the case and its arrays into a reference cycle.
        report: Report = self._messages.warn
        if self._kind.is_lenient:
            report = partial(_report_for_run, self._messages.warn, self._warn_once)
        try:
            self._case = Case(
                self._kind, self._indexed_names, options, report, ranks, progress, earlier=earlier
            )
        except MeshDumpError as error:
            self._error = error.copy()


def _report_for_run(warn: Report, warn_once: Report, warning: MeshDumpWarning) -> None:
    """Pass a note on a repair to `warn`, and any other warning to `warn_once`.

    ParaView indexes a run a second time when it picks the default dump of each part, and that must
    not repeat the warnings.
    """
    if isinstance(warning, RepairNote):  # The summary's notes start afresh with each index.
        warn(warning)
    else:
        warn_once(warning)


def _extends_series(names: Sequence[str], new_names: Sequence[str]) -> bool:
    """Tell whether the new names only add files that differ from open ones in their numbers."""
    old, new = set(names), set(new_names)
    if not old < new:  # a proper subset
        return False
    # With every number set to 0, dump.100 and dump.200 have the same name.
    old_series, new_series = (
        {re.sub("[0-9]+", "0", name) for name in name_set} for name_set in (old, new)
    )
    return old_series == new_series
