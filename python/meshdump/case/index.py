"""Index the files of all parts of a case. This is all that does not depend on the other options."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..base.errors import (
    DuplicatesNote,
    Fallback,
    MeshDumpError,
    MeshDumpWarning,
    Report,
    ReportOnce,
)
from ..base.ranks import ONE_RANK, Ranks
from ..dialect.interface import Dialect
from ..dialect.provider import Provider
from ..itemfile.catalog import Catalog
from ..itemfile.storage import Progress
from .dialects import VOCABULARY
from .kinds import CaseKind, find_kind

_MOST_WARNINGS = 10  # from one indexing


class Reporter:
    """Tells the user of each warning once, for as long as the case is open."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._new_warnings: list[MeshDumpWarning] = []
        self._keep_if_new = ReportOnce(self._new_warnings.append)
        # Reading meets the same fault at step after step, each time on another line.
        self.report_by_cause = ReportOnce(report, wherever_it_is=True)

    def report_new(self, warnings: Sequence[MeshDumpWarning]) -> None:
        """Report the warnings that no earlier indexing has given, up to a limit."""
        for warning in warnings:
            self._keep_if_new(warning)
        new = list(self._new_warnings)
        self._new_warnings.clear()
        if len(new) > _MOST_WARNINGS:
            more = f"{len(new) - _MOST_WARNINGS} more warnings are not shown"
            new[_MOST_WARNINGS:] = [MeshDumpWarning(more, "meshdump check lists them all.")]
        for warning in new:
            self._report(warning)


class Notes:
    """The sentences that a lenient case has for its summary, on what it has left out or changed."""

    def __init__(self, kind: CaseKind, reporter: Reporter, texts: Sequence[str]) -> None:
        self._is_lenient = kind.is_lenient
        self._reporter = reporter
        self.texts = list(texts)

    def add_note(self, warning: MeshDumpWarning) -> bool:
        """Add a note if the warning is usual in a lenient case. Return whether to report it.

        A fallback is both noted and reported. A warning on duplicates is only noted.
        """
        if not self._is_lenient:
            return True
        text = f"Note: {warning.cause}."
        if isinstance(warning, Fallback):  # ParaView shows the remedy nowhere else.
            text = f"{text} {warning.remedy}".rstrip()
        if isinstance(warning, (Fallback, DuplicatesNote)) and text not in self.texts:
            self.texts.append(text)
        return not isinstance(warning, DuplicatesNote)

    def report(self, warning: MeshDumpWarning) -> None:
        """Note or report a warning that has come up while the case is read."""
        if self.add_note(warning):
            self._reporter.report_by_cause(warning)


class CaseIndex:
    """The parts of a case as they were on disk at one moment. A refresh makes a new index.

    Attributes:
        catalogs: The entries of each part's files.
        dialects: The dialect of each part that has a step, in the order of the ports.
        stand_ins: What some of those parts show before their first step.
        hidden_steps: Timesteps that are left off the time axis.
        failures: Why a part of a lenient case is left out.
    """

    def __init__(self, kind: CaseKind, provider: Provider, reporter: Reporter) -> None:
        self.kind = kind
        self.provider = provider
        self.notes = Notes(kind, reporter, provider.notes)
        self.catalogs: dict[str, Catalog] = {}
        self.dialects: dict[str, Dialect] = {}
        self.stand_ins: dict[str, Dialect] = {}
        self.hidden_steps: set[int] = set()
        self.failures: dict[str, MeshDumpError] = {}
        self._reporter = reporter

    def __reduce__(self) -> tuple[Callable[..., CaseIndex], tuple[object, ...]]:
        """Pickle the entries, so that a copy has the same steps, but none of the cached arrays."""
        return _unpickle, (self.kind, self.provider, self._reporter, self.catalogs)

    def scan_files(
        self, earlier: Mapping[str, Catalog], exact: bool, ranks: Ranks, progress: Progress
    ) -> None:
        """Find the entries of each part. What the `earlier` catalogs have is not scanned again."""
        for part, patterns in self.provider.list_files().items():
            catalog = Catalog(patterns, VOCABULARY, exact)
            if part in earlier and patterns:
                catalog = earlier[part].copy_for(patterns)
            with self._leave_out_on_error(part):
                self.catalogs[part] = catalog.refresh(ranks, progress) if patterns else catalog

    def make_dialects(self, ranks: Ranks) -> None:
        """Fill `dialects`, `stand_ins` and `hidden_steps` from the catalogs.

        A stand-in shows what is known without a dump, such as a wall that the log describes. It
        becomes the dialect of a part with no readable dump, and is otherwise kept in `stand_ins`.
        """
        dumped: dict[str, Dialect] = {}  # by part, the dialects that the catalogs give
        for part, catalog in self.catalogs.items():
            with self._leave_out_on_error(part):
                if made := self.provider.make_part(part, catalog, dumped, self.notes.report, ranks):
                    dumped[part] = made
        self.hidden_steps = self.provider.find_hidden_steps(dumped)
        for part in self.kind.parts:
            stand_in = self._make_stand_in(part, dumped)
            if dialect := dumped.get(part, stand_in):
                self.dialects[part] = dialect
            if stand_in and part in dumped:
                self.stand_ins[part] = stand_in

    def report_warnings(self) -> None:
        """Tell the user what indexing has found."""
        warnings = list(self.provider.warnings)
        for part, error in self.failures.items():
            warnings.append(make_left_out_warning(part, error))
        for dialect in self.dialects.values():
            warnings += dialect.timeline.warnings
        self._reporter.report_new([warning for warning in warnings if self.notes.add_note(warning)])

    def find_logs(self, geometry_files: tuple[str, ...], ranks: Ranks) -> None:
        """Have the first rank look for each dump's log, so that the others need not."""
        for dialect in self.dialects.values():
            dialect.find_log_facts(geometry_files, ranks)

    def find_later_files(self) -> list[str]:
        """Return the new files of the numbered series that were named file by file."""
        return [path for catalog in self.catalogs.values() for path in catalog.find_later_files()]

    def distrust(self, path: str | None) -> bool:
        """Have the next index scan this file exactly, with no jumps over long tables.

        Return False if that cannot help, as when the file has been scanned exactly already.
        """
        return any(catalog.distrust(path) for catalog in self.catalogs.values())

    def _make_stand_in(self, part: str, dumped: Mapping[str, Dialect]) -> Dialect | None:
        """Return what a part shows where it has no dump, or None if there is no such thing.

        `dumped` has the dialects of the parts that have a dump. An error is recorded only if this
        part is not among them, since the part then has nothing to show.
        """
        no_files = Catalog([], VOCABULARY, exact=True)
        try:
            return self.provider.make_stand_in(part, no_files, dumped, self.notes.report)
        except MeshDumpError as error:
            if part not in dumped:
                self.failures.setdefault(part, error.copy())
            return None

    @contextmanager
    def _leave_out_on_error(self, part: str) -> Iterator[None]:
        """Record an error as the part's failure if the case is lenient, and otherwise raise it."""
        try:
            yield
        except MeshDumpError as error:
            if not self.kind.is_lenient:
                raise _point_to_other_kind(error, self.kind) from None
            self.failures[part] = error.copy()


def make_left_out_warning(part: str, error: MeshDumpError) -> Fallback:
    cause = f"the {part} cannot be shown: {error.cause}"
    return Fallback(cause, error.remedy, error.path, error.line)


def _point_to_other_kind(error: MeshDumpError, kind: CaseKind) -> MeshDumpError:
    """Return the error, or a clearer error if a run's log was opened as a dump."""
    if error.path is None or not os.path.isfile(error.path):
        return error
    other = find_kind([error.path])
    if other == kind:
        return error
    remedy = (
        f"Open it alone, with meshdump.open_run or ParaView's {other.label}. "
        "If a wildcard has matched it, narrow that."
    )
    return MeshDumpError(f"this is the log of {other.name}, not a mesh dump", remedy, error.path)


def _unpickle(
    kind: CaseKind, provider: Provider, reporter: Reporter, catalogs: dict[str, Catalog]
) -> CaseIndex:
    """Rebuild a pickled index from its catalogs. The dialects are made anew, with empty caches."""
    index = CaseIndex(kind, provider, reporter)
    index.catalogs = catalogs
    index.make_dialects(ONE_RANK)
    return index
