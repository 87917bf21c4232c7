"""The files of one simulation, indexed: all that does not depend on options."""

from __future__ import annotations

from collections.abc import Sequence

from ..base.errors import MeshDumpError, MeshDumpWarning, Report, warn
from ..base.ranks import ONE_RANK, Ranks
from ..index.catalog import Catalog
from ..index.entry import Entry
from ..text.storage import Progress, no_progress
from .interface import Dialect
from .known import DIALECT_OF_KIND, VOCABULARY

_MOST_WARNINGS = 10


def dialect_of(catalog: Catalog, report: Report) -> Dialect:
    examples: dict[type[Dialect], Entry] = {}
    for entry in catalog.entries:
        if entry.layout.kind in DIALECT_OF_KIND:
            examples.setdefault(DIALECT_OF_KIND[entry.layout.kind], entry)
    if len(examples) > 1:
        (one, example), (other, entry), *_ = examples.items()
        raise entry.error(
            f"this is a {other.name} dump, but {example.file.path} is a {one.name} dump",
            "Open them apart, each with a reader of its own.",
        )
    if examples:
        return next(iter(examples))(catalog, report)
    first = catalog.warnings[0]  # every file with no entry has one
    cause = f"{first.cause}, so there is nothing to show"
    raise MeshDumpError(cause, first.remedy, first.path, first.line)


class IndexedFiles:
    """The index of some files, and after `refresh` the dialect that reads them."""

    dialect: Dialect

    def __init__(self, patterns: Sequence[str], report: Report = warn) -> None:
        self.catalog = Catalog(patterns, VOCABULARY)
        self.report = report
        self._reported: set[str] = set()

    def refresh(self, ranks: Ranks = ONE_RANK, progress: Progress = no_progress) -> IndexedFiles:
        """Index what is new on disk, and report each warning once."""
        self.dialect = dialect_of(self.catalog.refresh(ranks, progress), self.report_once)
        fresh = [w for w in self.dialect.timeline.warnings if str(w) not in self._reported]
        self._reported.update(map(str, fresh))
        if len(fresh) > _MOST_WARNINGS:
            more = f"{len(fresh) - _MOST_WARNINGS} more warnings are not shown"
            fresh[_MOST_WARNINGS:] = [MeshDumpWarning(more, "meshdump check lists them all.")]
        for warning in fresh:
            self.report(warning)
        return self

    def report_once(self, warning: MeshDumpWarning) -> None:
        if warning.cause not in self._reported:
            self._reported.add(warning.cause)
            self.report(warning)
